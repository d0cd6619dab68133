"""The model as `docs/model.md` states it, drawn directly, with none of the sampler's densities."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.special import beta

from agp._kernels.state import (
    ABSENT,
    COMMON,
    COVARIATE,
    FLAT_COVARIATE,
    LINEAR,
    MAX_TERMS,
    MODIFIER,
    NOISE,
    Data,
    Rows,
    State,
    empty_states,
    select,
)
from agp._kernels.terms.prior import DECAYS, SHAPE_WEIGHT, SHARPNESS
from agp.model import priors

# Few enough columns that every set of them can be listed, and every choice of those sets.
P = 4
SETS = [each for order in (1, 2, 3) for each in itertools.combinations(range(P), order)]


def _is_on(rng: np.random.Generator, odds: float | np.ndarray, shape: int | tuple[int, ...]) -> np.ndarray:
    return rng.uniform(size=shape) < odds / (1 + odds)


def plain_data(rows: Rows, y: np.ndarray, noise_shares: np.ndarray, slope_shares: np.ndarray) -> Data:
    """Every column is selectable, and the numeric ones have two common directions, which overlap."""
    p = len(slope_shares)
    directions = np.sqrt(slope_shares) * [np.ones(p), np.arange(p) % 2]
    return Data(rows, y, noise_shares, slope_shares, np.zeros(p, np.int8), directions, np.zeros((0, len(y))))


def _chosen(count: int, total: int, b: float) -> float:
    return beta(1 + count, b + total - count) / beta(1, b)


def _adjusting_weight(sets: list[tuple[int, ...]], roles: tuple[int, ...]) -> float:
    """Of these being the sets that hold a covariate, and have terms."""
    allowed = [
        each for each in SETS if all(roles[j] for j in each) and any(roles[j] >= COVARIATE for j in each)
    ]
    allowed = [each for each in allowed if [roles[j] for j in each] != [FLAT_COVARIATE]]
    if not set(sets) <= set(allowed):
        return 0.0
    v = max(np.count_nonzero(roles), 1)
    rarities = [1 + roles.count(COVARIATE) / priors.CURVES, priors.RARITY[0] * v, priors.RARITY[1] * v**2]
    return math.prod(
        _chosen(*(sum(len(each) == order for each in some) for some in (sets, allowed)), b)
        for order, b in enumerate(rarities, 1)
    )


def _weight(sets: list[tuple[int, ...]], n: int, roles: tuple[int, ...]) -> float:
    """Of these being the sets that have terms."""
    adjusting = [each for each in sets if any(roles[j] >= COVARIATE for j in each)]
    sets = [each for each in sets if each not in adjusting]
    p = roles.count(0)
    in_use = {j for each in sets for j in each if not roles[j]}
    v = len(in_use)
    first = priors.FIRST_VARIABLE[0] + priors.FIRST_VARIABLE[1] / p
    weight = first * priors.MORE_VARIABLES[1] ** (v - 1) / math.comb(p, v) if v else 1.0
    weight *= math.prod(min(n / (2 * p), 1) ** (priors.CROWDING * m / n) for m in range(1, v + 1))
    weight *= priors.ONLY_IN_INTERACTIONS ** sum((j,) not in sets for j in in_use)
    v += roles.count(MODIFIER)
    for order, rarity in zip((2, 3), priors.RARITY, strict=True):
        count = sum(len(each) == order for each in sets)
        weight *= _chosen(count, math.comb(v, order), rarity * max(v, 1) ** (order - 1))
    return weight and weight * _adjusting_weight(adjusting, roles)


@cache
def _choices() -> list[list[tuple[int, ...]]]:
    return [list(itertools.compress(SETS, mask)) for mask in itertools.product([0, 1], repeat=len(SETS))]


def _draw_steps(rng: np.random.Generator, order: int) -> np.ndarray:
    """(terms, order): the sides that are steps, in each term of a set that has some."""
    masks = np.array(list(itertools.product([False, True], repeat=order)))
    while True:
        counts = rng.poisson(priors.STEP_ODDS ** masks.sum(axis=1))
        counts[0] = rng.integers(2)
        if counts.any():
            return masks.repeat(counts, axis=0)


def _fill_terms(rng: np.random.Generator, sets: list[tuple[int, ...]], out: np.ndarray) -> None:
    levels = np.array(priors.MEDIANS) * rng.lognormal(size=3)
    decays = rng.dirichlet([SHAPE_WEIGHT] * len(DECAYS), 3)
    ranked = rng.beta(SHAPE_WEIGHT, SHAPE_WEIGHT)
    each = [(variables, steps) for variables in sets for steps in _draw_steps(rng, len(variables))]
    for term, (variables, steps) in zip(out, each, strict=False):
        order = len(variables)
        term["variables"] = [*variables, ABSENT, ABSENT][:3]
        term["variance"] = levels[order - 1] * rng.lognormal()
        term["decay"] = rng.choice(DECAYS, p=decays[order - 1])
        term["ranked"] = rng.uniform() < ranked
        term["centre"][:order] = steps * rng.uniform(-1, 1, order)
        term["sharpness"][:order] = steps * rng.lognormal(np.log(SHARPNESS[0]), SHARPNESS[1], order)


def draw_prior(rng: np.random.Generator, count: int, n: int, roles: tuple[int, ...] = (0,) * P) -> State:
    """Up to ``count`` states with no components, for n rows of P columns. Those out of bounds are dropped."""
    weights = np.array([_weight(sets, n, roles) for sets in _choices()])
    states = empty_states((count,), 0, MAX_TERMS)
    for terms, chosen in zip(
        states.terms, rng.choice(len(weights), count, p=weights / weights.sum()), strict=True
    ):
        _fill_terms(rng, _choices()[chosen], terms)
    variances = states.variances
    variances[:, NOISE] = rng.normal(size=count) ** 2
    p = sum(role < COVARIATE for role in roles)
    odds = min(priors.LINEAR_ODDS * p / n, 1)
    odds *= np.where(states.terms["variance"].any(axis=1), 1, np.clip(p / n, *priors.LONE_LINEAR))
    variances[:, LINEAR] = _is_on(rng, odds, count) * rng.standard_cauchy(count) ** 2
    variances[:, COMMON] = _is_on(rng, priors.COMMON_ODDS, count) * rng.standard_cauchy(count) ** 2
    return select(states, (variances[:, NOISE] > 1e-6) & (variances.max(axis=1) < 1e10 * variances[:, NOISE]))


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
    return np.column_stack([tail, skew, rate, width, slopes, features, np.zeros((size, 2))])[within_bounds][
        :count
    ]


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
    return np.append((1 - rate) * weights, rate), np.append(means, 0) - parameters[12], np.append(sds, width)


def noise_spreads(parameters: np.ndarray, features: np.ndarray) -> np.ndarray:
    """One state's: each row's SD over the typical one's, given the features, (features, rows)."""
    return np.exp(np.clip(parameters[4:8] @ features[parameters[8:12].astype(int)], -3, 3))
