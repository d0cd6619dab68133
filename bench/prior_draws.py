"""The model as `docs/model.md` states it, drawn directly, with none of the sampler's densities."""

from collections.abc import Callable

import numpy as np

from agp._kernels.state import ALONE, LINEAR, MAX_POLYNOMIALS, NOISE, State, empty_states, select
from agp._kernels.terms.prior import DECAYS
from agp.model import priors

# Columns and components: few enough that every structure turns up.
P, K = 4, 3


def _rejection_sample(draw: Callable, keep: Callable, shape: tuple[int, ...]) -> np.ndarray:
    values = draw(20 * np.prod(shape))
    return values[keep(values)][: np.prod(shape)].reshape(shape)


def _is_on(rng: np.random.Generator, odds: float, shape: int | tuple[int, ...]) -> np.ndarray:
    return rng.uniform(size=shape) < odds / (1 + odds)


def _draw_members(rng: np.random.Generator, is_candidate: np.ndarray) -> np.ndarray:
    """(tries, K, p): the variables in each component. One that is live is drawn until it has some."""
    tries, p = is_candidate.shape
    chances = priors.MORE_COMPONENTS ** np.arange(K + 1)
    n_live = rng.choice(K + 1, (tries, 1), p=chances / chances.sum())
    is_live = rng.permuted(np.arange(K) < n_live, axis=1)
    member = np.zeros((tries, K, p), bool)
    while (empty := is_live & ~member.any(axis=2)).any():
        pool = is_candidate[np.nonzero(empty)[0]]
        r = priors.SIZE_SCALE * np.abs(rng.standard_cauchy((len(pool), 1)))
        member[empty] = pool & (rng.uniform(size=pool.shape) < r / (r + pool.sum(axis=1, keepdims=True)))
    return member


def _draw_terms(rng: np.random.Generator, is_candidate: np.ndarray) -> np.ndarray:
    """(tries, p, p): the pairs that have a polynomial term, above the diagonal; and on it, the variables."""
    tries, p = is_candidate.shape
    singles = rng.beta(*priors.SINGLES, (tries, 1, 1))
    pairs = rng.beta(1, priors.PAIRS * is_candidate.sum(axis=1))[:, None, None]
    is_on = rng.uniform(size=(tries, p, p)) < np.where(np.eye(p), singles, pairs)
    return np.triu(is_on & is_candidate[:, None] & is_candidate[:, :, None])


def _draw_structure(rng: np.random.Generator, count: int, n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """The members and the terms. The prior's other factors are under one, so are the chance of being kept."""
    tries = round(4 * priors.NOTHING * count)
    sizes = np.array(sorted({min(size, p) for size in [1, 2, 3, 4, 6, 8, 11, 16]}))
    candidates = rng.choice(sizes, (tries, 1), p=1 / sizes / np.sum(1 / sizes))
    is_candidate = rng.permuted(np.arange(p) < candidates, axis=1)
    member = _draw_members(rng, is_candidate)
    terms = _draw_terms(rng, is_candidate)
    by_itself = member.any(axis=1) | terms.diagonal(axis1=1, axis2=2)
    m = np.sum(by_itself | terms.any(axis=1) | terms.any(axis=2), axis=1)
    chance = min(n / (2 * p), 1) ** (9 * m * (m + 1) / 2 / n) * np.where(m, 1 / priors.NOTHING, 1)
    chance *= priors.ONLY_IN_PAIRS ** (m - by_itself.sum(axis=1))
    kept = (rng.uniform(size=tries) < chance) & (terms.sum(axis=(1, 2)) <= MAX_POLYNOMIALS)
    return member[kept][:count], terms[kept][:count]


def _fill_polynomials(rng: np.random.Generator, terms: np.ndarray, out: np.ndarray) -> None:
    count = len(terms)
    state, first, second = np.nonzero(terms)
    is_pair = (first != second).astype(int)
    at = state, np.arange(len(state)) - np.searchsorted(state, state)
    levels = rng.lognormal(np.log(priors.LEVELS), priors.LEVEL_SD, (count, 2))
    decays = rng.dirichlet([priors.SHAPE_WEIGHT] * len(DECAYS), (count, 2))
    ranked = rng.beta(priors.SHAPE_WEIGHT, priors.SHAPE_WEIGHT, count)
    out["first"][at] = first
    out["second"][at] = np.where(is_pair, second, ALONE)
    out["variance"][at] = levels[state, is_pair] * rng.lognormal(0, priors.VARIANCE_SD, len(state))
    out["decay"][at] = rng.multinomial(1, decays[state, is_pair]) @ DECAYS
    out["ranked"][at] = rng.uniform(size=len(state)) < ranked[state]


def draw_prior(rng: np.random.Generator, count: int, n: int, p: int = P) -> State:
    """Up to ``count`` states, for n rows of up to 16 columns; those out of bounds are dropped."""
    member, terms = _draw_structure(rng, count, n, p)
    count = len(member)
    states = empty_states((count,), K, MAX_POLYNOMIALS)
    _fill_polynomials(rng, terms, states.polynomials)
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
    within_bounds = (tail <= 0.65) & (np.abs(skew) <= 1) & (rate <= 0.15) & (width >= 5)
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
