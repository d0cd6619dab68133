"""Checks on the estimator's arguments, and the defaults behind ``None``."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from agp.data.arguments import count, is_number
from agp.data.schema import Schema
from agp.families import FAMILIES
from agp.sampling.methods import METHODS, Method
from agp.sampling.settings import Settings

# A noise variance this many times y's own can only be a mistake of units.
_LARGEST_NOISE = 1e6
# For an estimator that has no such argument.
_DEFAULTS = {"method": "joint", "noise_model": "auto", "noise_variance": None}


def one_of(name: str, value: Any, *options: str) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}.")


def share(name: str, value: Any, example: float) -> float:
    if not is_number(value, Real) or not 0 < value < 1:
        raise ValueError(f"{name} must be between 0 and 1, such as {example}, not {value!r}.")
    return float(value)


def is_latent(scale: Any) -> bool:
    one_of("scale", scale, "response", "latent")
    return scale == "latent"


def quantiles(name: str, values: Any) -> list[float]:
    values = [values] if is_number(values, Real) else list(values)
    if not values or not all(is_number(value, Real) and 0 <= value <= 1 for value in values):
        raise ValueError(f"{name} must be from 0 to 1, such as 0.25, not {values!r}.")
    return [float(value) for value in values]


def plain(value: Any) -> Any:
    """An argument in the types that JSON has."""
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def require_plain_data(X: np.ndarray, schema: Schema) -> None:
    """For the paper's sampler."""
    found = {"categorical columns": bool(schema.levels), "missing values (NaN)": np.isnan(X).any()}
    for what in filter(found.get, found):
        raise ValueError(f"method='paper' cannot take {what}. Use the default, method='joint'.")


def _chain_lengths(n_iter: Any, burn_in: Any, method: Method) -> tuple[int | None, int]:
    if n_iter is None:
        burn_in = method.burn_in if burn_in is None else count("burn_in", burn_in, 0)
        return None if method.n_draws is None else burn_in + method.n_draws, burn_in
    n_iter = count("n_iter", n_iter, 1)
    burn_in = int(n_iter * method.burn_in_share) if burn_in is None else count("burn_in", burn_in, 0)
    if burn_in >= n_iter:
        raise ValueError(f"burn_in ({burn_in}) must be less than n_iter ({n_iter}), which includes it.")
    return n_iter, burn_in


def _standardised_noise(noise: Any, unit: float | None) -> float | None:
    if noise is None:
        return None
    if is_number(noise, Real) and 0 <= noise < np.inf:
        scaled = float(noise) / unit / unit if unit else 0.0
        if scaled <= _LARGEST_NOISE:
            return scaled
    raise ValueError(
        f"noise_variance must be None, or from 0 to {_LARGEST_NOISE:g} times y's variance, not {noise!r}."
    )


def _observation(parameters: dict[str, Any]) -> str:
    if not (family := FAMILIES[parameters["family"]]).has_noise:
        for name in ["noise_model", "noise_variance"]:
            if parameters[name] != _DEFAULTS[name]:
                raise ValueError(
                    f"{family.article.capitalize()} response has no noise, so {name} must be "
                    f"{_DEFAULTS[name]!r}."
                )
        return family.name
    if parameters["noise_model"] != "auto":
        return parameters["noise_model"]
    return "robust" if parameters["noise_variance"] is None and parameters["method"] != "paper" else "normal"


def sampler_settings(parameters: dict[str, Any], unit: float | None = None) -> Settings:
    """Check the estimator's parameters, and turn them into the sampler's. With no data yet, only check."""
    parameters = _DEFAULTS | parameters
    one_of("family", parameters["family"], *FAMILIES)
    one_of("method", parameters["method"], *METHODS)
    one_of("phi", parameters["phi"], "lars", "bayes")
    if parameters["method"] == "paper" and parameters["phi"] != "lars":
        raise ValueError("phi must be 'lars' when method is 'paper', which never samples it.")
    one_of("noise_model", parameters["noise_model"], "auto", "normal", "robust")
    if parameters["method"] == "paper" and parameters["noise_model"] == "robust":
        raise ValueError("noise_model cannot be 'robust' when method is 'paper', whose noise is normal.")
    for name in ["warm_start", "verbose"]:
        if not isinstance(parameters[name], Integral | np.bool_):
            raise ValueError(f"{name} must be True or False, not {parameters[name]!r}.")
    for name in [
        "covariates",
        "random_intercepts",
        "random_slopes",
        "modifiers",
        "treatment",
        "variable_groups",
    ]:
        if parameters["method"] == "paper" and parameters[name] is not None:
            raise ValueError(f"{name} must be None when method is 'paper', which has no place for them.")
    if parameters["method"] == "paper" and not (family := FAMILIES[parameters["family"]]).is_measured:
        raise ValueError(f"method='paper' cannot take {family.article} response. Use method='joint'.")
    method = METHODS[parameters["method"]]
    n_chains = parameters["n_chains"]
    n_iter, burn_in = _chain_lengths(parameters["n_iter"], parameters["burn_in"], method)
    return Settings(
        method=parameters["method"],
        n_components=count("n_components", parameters["n_components"], 1),
        n_chains=method.n_chains if n_chains is None else count("n_chains", n_chains, 1),
        n_iter=n_iter,
        burn_in=burn_in,
        lars=parameters["phi"] == "lars",
        noise_variance=_standardised_noise(parameters["noise_variance"], unit),
        max_rank=count("max_rank", parameters["max_rank"], 8),
        observation=_observation(parameters),
    )
