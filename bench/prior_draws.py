"""The model as `docs/model.md` states it, drawn directly, with none of the sampler's densities."""

from collections.abc import Callable

import numpy as np

from agp._kernels.state import LINEAR, NOISE, ROUGH, State, empty_states, select
from agp.model import priors

# Columns and components: few enough that every structure turns up.
P, K = 4, 3


def _rejection_sample(draw: Callable, keep: Callable, shape: tuple[int, ...]) -> np.ndarray:
    values = draw(20 * np.prod(shape))
    return values[keep(values)][: np.prod(shape)].reshape(shape)


def draw_prior(rng: np.random.Generator, count: int) -> State:
    """Up to ``count`` states; the few outside the prior's bounds are dropped."""
    components, variances = states = empty_states((count,), K)
    r = priors.SIZE_SCALE * np.abs(rng.standard_cauchy((count, K, 1)))
    pool = rng.choice([1, 2, 3, 4], (count, 1, 1), p=np.array([12, 6, 4, 3]) / 25)
    in_pool = rng.permuted(np.arange(P) < pool, axis=2)
    member = in_pool & (rng.uniform(size=(count, K, P)) < r / (r + pool))
    components["size"] = member.sum(axis=2)
    components["variables"][..., :P] = np.argsort(~member, axis=2, kind="stable")
    components["kappa"][..., :P] = _rejection_sample(
        lambda size: priors.KAPPA_FLOOR * (1 + rng.pareto(priors.KAPPA_POWER - 1, size)),
        lambda kappa: rng.uniform(size=len(kappa)) < np.exp(-kappa / 2),
        member.shape,
    )
    warped = rng.uniform(size=member.shape) < rng.beta(1, 1 / priors.WARP_ODDS, (count, 1, 1))
    components["centre"][..., :P] = warped * rng.normal(size=member.shape)
    components["sharpness"][..., :P] = warped * rng.lognormal(np.log(4), 1.8, member.shape)
    components["phi"] = rng.standard_t(3, (count, K)) ** 2
    variances[:, NOISE] = rng.normal(size=count) ** 2
    for term, odds in [(LINEAR, priors.LINEAR_ODDS), (ROUGH, priors.ROUGH_ODDS)]:
        variances[:, term] = (rng.uniform(size=count) > 1 / (1 + odds)) * rng.standard_cauchy(count) ** 2
    largest = np.maximum(variances.max(axis=1), np.max(components["phi"] * member.any(axis=2), axis=1))
    return select(states, (variances[:, NOISE] > 1e-6) & (largest < 1e10 * variances[:, NOISE]))
