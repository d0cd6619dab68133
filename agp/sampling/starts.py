"""Where the default chains start: apart, so that it means something when they come to agree."""

import numpy as np

from agp._kernels.state import ABSENT, MAX_TERMS, NOISE, State, empty_states
from agp._kernels.terms.prior import DECAYS

# A chain starts with terms in this many columns, chosen at random.
_COLUMNS = 3
# The ranges of its sigma^2 and of those terms' variances, which are uniform in their logs. With much less
# noise than the response's variance, a chain takes whatever variables come first.
_NOISES, _VARIANCES = (0.5, 2.0), (0.03, 1.0)


def _log_uniform(ends: tuple[float, float], count: int, rng: np.random.Generator) -> np.ndarray:
    low, high = ends
    return low * (high / low) ** rng.uniform(size=count)


def scattered_states(n_chains: int, p: int, rng: np.random.Generator) -> State:
    states = empty_states((n_chains,), 0, MAX_TERMS)
    states.variances[:, NOISE] = _log_uniform(_NOISES, n_chains, rng)
    for terms in states.terms[:, : min(_COLUMNS, p)]:
        terms["variables"] = ABSENT
        terms["variables"][:, 0] = rng.choice(p, len(terms), replace=False)
        terms["decay"] = rng.choice(DECAYS, len(terms))
        terms["variance"] = _log_uniform(_VARIANCES, len(terms), rng)
    return states
