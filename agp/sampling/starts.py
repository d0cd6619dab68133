"""Where the default chains start: apart, so that it means something when they come to agree."""

import numpy as np

from agp._kernels.state import ALONE, MAX_POLYNOMIALS, NOISE, State, empty_states
from agp._kernels.terms.prior import DECAYS, Prior

# A chain starts with this many columns, chosen at random.
_COLUMNS = 3
# The ranges of its sigma^2, of its terms' variances and of its kappas, which are uniform in their logs. With
# much less noise than the response's variance, a chain takes whatever variables come first.
_NOISES, _VARIANCES, _KAPPAS = (0.5, 2.0), (0.03, 1.0), (0.01, 1.0)


def scattered_states(n_chains: int, n_components: int, prior: Prior, rng: np.random.Generator) -> State:
    """Every other chain has its columns in a component, and the rest in polynomial terms."""

    def within(bounds: tuple[float, float], count: int) -> np.ndarray:
        return bounds[0] * (bounds[1] / bounds[0]) ** rng.uniform(size=count)

    p = len(prior.may_curve)
    states = empty_states((n_chains,), n_components, MAX_POLYNOMIALS)
    states.variances[:, NOISE] = np.maximum(within(_NOISES, n_chains), prior.noise_floor)
    for c in range(n_chains):
        columns = np.sort(rng.choice(p, min(_COLUMNS, p), replace=False))
        if c % 2:
            columns = columns[prior.may_curve[columns]]
            terms = states.polynomials[c, : len(columns)]
            terms["first"] = columns
            terms["second"] = ALONE
            terms["decay"] = rng.choice(DECAYS, len(columns))
            terms["variance"] = within(_VARIANCES, len(columns))
        else:
            component = states.components[c, :1]
            component["size"] = len(columns)
            component["phi"] = within(_VARIANCES, 1)
            component["variables"][:, : len(columns)] = columns
            component["kappa"][:, : len(columns)] = within(_KAPPAS, len(columns))
    return states
