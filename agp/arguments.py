"""Checks on the estimator's arguments, and the defaults behind ``None``."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from agp.sampling.joint import Settings

# Enough for the paper's functions at p = 10,000. Two chains are the fewest that can disagree.
_CHAINS, _BURN_IN, _DRAWS = 2, 200, 400
# A noise variance this many times y's own can only be a mistake of units.
_LARGEST_NOISE = 1e6


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def count(name: str, value: Any, least: int) -> int:
    if not _is(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _one_of(name: str, value: Any, *options: str) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}.")


def check_level(level: Any) -> float:
    if not _is(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.9, not {level!r}.")
    return float(level)


def check_jobs(n_jobs: Any) -> int | None:
    if n_jobs is not None and (not _is(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, or a whole number other than 0, not {n_jobs!r}.")
    return None if n_jobs is None else int(n_jobs)


def seed_from(random_state: Any) -> int:
    """An integer is its own seed. Otherwise one is drawn; for None, from NumPy's global generator."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**32, dtype=np.int64))
    if not _is(random_state, Integral) or random_state < 0:
        raise ValueError(
            f"random_state must be None, a whole number from 0, or a NumPy generator, not {random_state!r}."
        )
    return int(random_state)


def _chain_lengths(n_iter: Any, burn_in: Any) -> tuple[int, int]:
    if n_iter is None:
        burn_in = _BURN_IN if burn_in is None else count("burn_in", burn_in, 0)
        return burn_in + _DRAWS, burn_in
    n_iter = count("n_iter", n_iter, 1)
    burn_in = n_iter * _BURN_IN // (_BURN_IN + _DRAWS) if burn_in is None else count("burn_in", burn_in, 0)
    if burn_in >= n_iter:
        raise ValueError(f"burn_in ({burn_in}) must be less than n_iter ({n_iter}), which includes it.")
    return n_iter, burn_in


def sampler_settings(parameters: dict[str, Any], y_scale: float) -> Settings:
    """Check the estimator's parameters, and turn them into the sampler's."""
    _one_of("method", parameters["method"], "joint")
    _one_of("phi", parameters["phi"], "lars", "bayes")
    if not isinstance(parameters["verbose"], Integral | np.bool_):
        raise ValueError(f"verbose must be True or False, not {parameters['verbose']!r}.")
    noise, n_chains = parameters["noise_variance"], parameters["n_chains"]
    if noise is not None and not (
        _is(noise, Real) and 0 <= float(noise) / y_scale / y_scale <= _LARGEST_NOISE
    ):
        raise ValueError(
            f"noise_variance must be None, or from 0 to {_LARGEST_NOISE:g} times y's variance, not {noise!r}."
        )
    n_iter, burn_in = _chain_lengths(parameters["n_iter"], parameters["burn_in"])
    return Settings(
        n_components=count("n_components", parameters["n_components"], 1),
        n_chains=_CHAINS if n_chains is None else count("n_chains", n_chains, 1),
        n_iter=n_iter,
        burn_in=burn_in,
        lars=parameters["phi"] == "lars",
        noise_variance=None if noise is None else float(noise) / y_scale / y_scale,
    )
