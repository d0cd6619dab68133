"""The model as `docs/model.md` states it, drawn directly, with none of the sampler's densities."""

from collections.abc import Callable

import numpy as np

from agp._kernels.state import LINEAR, NOISE, State, empty_states, select
from agp.model import priors

# Columns and components: few enough that every structure turns up.
P, K = 4, 3


def _rejection_sample(draw: Callable, keep: Callable, shape: tuple[int, ...]) -> np.ndarray:
    values = draw(20 * np.prod(shape))
    return values[keep(values)][: np.prod(shape)].reshape(shape)


def _is_on(rng: np.random.Generator, odds: float, shape: int | tuple[int, ...]) -> np.ndarray:
    return rng.uniform(size=shape) < odds / (1 + odds)


def _draw_members(rng: np.random.Generator, count: int, n: int, p: int) -> np.ndarray:
    """(count, K, p). Crowding is a factor under one, so it is the chance that a draw is kept."""
    tries = 4 * count
    sizes = np.array(sorted({min(size, p) for size in [1, 2, 3, 4, 6, 8, 11, 16]}))
    r = priors.SIZE_SCALE * np.abs(rng.standard_cauchy((tries, K, 1)))
    candidates = rng.choice(sizes, (tries, 1, 1), p=1 / sizes / np.sum(1 / sizes))
    member = rng.permuted(np.arange(p) < candidates, axis=2) & (
        rng.uniform(size=(tries, K, p)) < r / (r + candidates)
    )
    m = member.any(axis=1).sum(axis=1)
    return member[rng.uniform(size=tries) < min(n / (2 * p), 1) ** (9 * m * (m + 1) / 2 / n)][:count]


def draw_prior(rng: np.random.Generator, count: int, n: int, p: int = P) -> State:
    """Up to ``count`` states, for n rows of up to 16 columns; those out of bounds are dropped."""
    member = _draw_members(rng, count, n, p)
    count = len(member)
    states = empty_states((count,), K)
    components = states.components
    variances = states.variances
    components["size"] = member.sum(axis=2)
    components["variables"][..., :p] = np.argsort(~member, axis=2, kind="stable")
    components["kappa"][..., :p] = _rejection_sample(
        lambda size: priors.KAPPA_FLOOR * (1 + rng.pareto(priors.KAPPA_POWER - 1, size)),
        lambda kappa: rng.uniform(size=len(kappa)) < np.exp(-kappa / 2),
        member.shape,
    )
    warped = rng.uniform(size=member.shape) < rng.beta(1, 1 / priors.WARP_ODDS, (count, 1, 1))
    components["centre"][..., :p] = warped * rng.normal(size=member.shape)
    components["sharpness"][..., :p] = warped * rng.lognormal(np.log(4), 1.8, member.shape)
    components["phi"] = rng.standard_t(3, (count, K)) ** 2
    variances[:, NOISE] = rng.normal(size=count) ** 2
    variances[:, LINEAR] = (
        _is_on(rng, min(priors.LINEAR_ODDS * max(p / n, 1), 1), count) * rng.standard_cauchy(count) ** 2
    )
    largest = np.maximum(variances.max(axis=1), np.max(components["phi"] * member.any(axis=2), axis=1))
    return select(states, (variances[:, NOISE] > 1e-6) & (largest < 1e10 * variances[:, NOISE]))


def draw_noise_parameters(rng: np.random.Generator, count: int, p: int) -> np.ndarray:
    """Robust noise's, for p numeric columns, in the layout of `State.observation`."""
    size = 4 * count
    tail = _is_on(rng, 0.1, size) * rng.lognormal(np.log(0.4), 0.5, size)
    skew = _is_on(rng, 0.5, size) * rng.normal(size=size)
    rate = _is_on(rng, 0.1, size) * rng.lognormal(np.log(0.02), 1, size)
    width = rng.lognormal(np.log(15), 1.5, size)
    odds = (
        np.array([*[0.2 / p] * p, 0.02]) / 4
    )  # of each column, and of the fitted mean, in each of four slots
    slopes = _is_on(rng, odds.sum(), (size, 4)) * rng.normal(0, 0.45, (size, 4))
    features = rng.choice(p + 1, (size, 4), p=odds / odds.sum())
    within_bounds = (tail <= 1.25) & (np.abs(skew) <= 3) & (rate <= 0.15) & (width >= 5)
    return np.column_stack([tail, skew, rate, width, slopes, features])[within_bounds][:count]


def noise_classes(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One state's: each class's weight, mean and SD."""
    tail, skew, rate, width = parameters[:4]
    nodes = 0.8 * np.array([0, -1, 1, -2, 2, 3, 4])
    weights, means, sds = 1.0 * (nodes == 0), np.zeros(7), np.ones(7)
    if tail:
        weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
        sizes = np.exp(tail * nodes)
        means = skew * (sizes - weights @ sizes) / tail / np.hypot(1, skew)
        sds = sizes / np.hypot(1, skew)
    return np.append((1 - rate) * weights, rate), np.append(means, 0), np.append(sds, width)


def noise_spreads(parameters: np.ndarray, features: np.ndarray) -> np.ndarray:
    """One state's: each row's SD over the typical one's, given the features, (features, rows)."""
    return np.exp(np.clip(parameters[4:8] @ features[parameters[8:].astype(int)], -3, 3))
