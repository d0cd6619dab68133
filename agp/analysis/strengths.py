"""The strength of each variable and pair in each draw of F, and whether it is enough to count.

Sharing a component does not make two variables interact, so it is the function that is judged, by its
ANOVA terms, and not the way that the components happen to represent it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agp._kernels.anova import decompose, most_variables
from agp._kernels.panels import padded
from agp._kernels.state import LINEAR, Data, Rows, State, select, used_slots
from agp.analysis.dense_terms import DenseTerms
from agp.sampling.functions import TERMS
from agp.sampling.paths import Path
from agp.sampling.points import whole_rows

# Thresholds, in units of u = sigma^2 / n: the variance that noise alone lends to one fitted slope.
VARIABLE_THRESHOLD = 1.0
# A pair's term has several degrees of freedom, and the variables in a component form many pairs.
PAIR_THRESHOLD = 8.0
# With no noise to speak of, u stops here, or rounding and misfit would count as effects.
SMALLEST_UNIT = 1e-6
# The linear term gives every column a slope. One counts if it is three SDs from zero ...
SLOPE_THRESHOLD = 9.0
# ... or, where correlated columns leave it less certain than that, if it has this share of F's variance.
STRONG_SHARE = 0.05

# The fewest and the most points that variances are averaged over. A low-rank draw is cheap at more.
_POINTS, _MOST_POINTS, _MOST_LOW_RANK_POINTS = 100, 250, 2000
# Draws decomposed at once, times the larger of n and p.
_BATCH_CELLS, _LARGEST_BATCH = 2**19, 160
# The chains are compared on F at the rows that have these quantiles of y.
_WATCHED = [0.1, 0.3, 0.5, 0.7, 0.9]


class Terms(NamedTuple):
    """One entry for each variable, or pair, that has any strength in a draw."""

    draws: np.ndarray
    keys: np.ndarray  # j for a variable, i p + j for a pair
    shares: np.ndarray  # of the variance of that draw of F
    counted: np.ndarray  # whether it passes its threshold


class Strengths(NamedTuple):
    """What a batch of draws holds."""

    variables: Terms
    pairs: Terms
    diffuse: np.ndarray  # (draws,): the share of F's variance in the dense terms' parts that do not count
    fitted: np.ndarray  # (draws, watched rows): F
    coefficients: np.ndarray  # (draws, q): of the fixed terms


def watched_rows(y: np.ndarray) -> np.ndarray:
    return np.unique(np.argsort(y, kind="stable")[np.multiply(_WATCHED, len(y)).astype(int)])


def _reference(data: Data, variables: np.ndarray, m: int, rng: np.random.Generator) -> Rows:
    """m evenly spaced quantiles of these columns' known values. For a multiple of n, that is all of them."""
    rows, n = data.rows, len(data.y)
    values, columns = rows.columns[variables, :n], np.zeros((len(rows.columns), padded(m)))
    if len(rows.doubts):
        values[rows.doubts[variables, :n] > 0] = np.nan
    ranks = np.sum(~np.isnan(values), axis=1, keepdims=True) * (np.arange(m) + rng.uniform(0.01, 0.99)) // m
    columns[variables, :m] = np.take_along_axis(np.sort(values), ranks.astype(int), axis=1)
    return Rows(columns, np.zeros((0, padded(m))), rows.gaps, rows.fixed)


def _measure(states: State, first: int, path: Path, dense: DenseTerms, rng: np.random.Generator) -> Strengths:
    data, drawn = path.data, path.functions(states, rng, TERMS)
    n, p, in_use = (
        len(data.y),
        len(data.slope_shares),
        np.unique(states.components["variables"][used_slots(states.components)]),
    )
    m = min(n * -(-_POINTS // n), _MOST_LOW_RANK_POINTS if path.max_rank else _MOST_POINTS)
    shuffles = rng.permuted(
        np.tile(np.arange(m), (len(drawn.noise) + most_variables(states.components, p), 1)), axis=1
    )
    parts = decompose(drawn.expansions, _reference(data, in_use, m, rng), m, shuffles)
    noise = 1 / np.mean(1 / drawn.noise, axis=1)
    unit = np.maximum(dense.effective_noise(states.variances, noise) / n, SMALLEST_UNIT)

    # Most draws have no dense term, and then only the variables that their components hold are in play.
    draw, place = np.nonzero(parts.variables >= 0)
    j, own = parts.variables[draw, place], parts.total_effects[draw, place]
    variance, counted = (
        np.maximum(parts.variance, np.finfo(float).tiny),
        np.zeros(parts.variables.shape, bool),
    )
    counted[draw, place] = own > VARIABLE_THRESHOLD * unit[draw]
    spread, diffuse = np.flatnonzero(states.variances[:, LINEAR:].any(axis=1)), np.zeros(len(unit))
    plain = ~np.isin(draw, spread)
    variables = [
        Terms(
            first + draw[plain],
            j[plain],
            np.minimum(own / variance[draw], 1)[plain],
            counted[draw, place][plain],
        )
    ]
    if len(spread):
        held, at = (np.searchsorted(spread, draw[~plain]), j[~plain]), (draw[~plain], place[~plain])
        slopes = drawn.slopes[spread]

        # Add the linear term to the components. It can only change main effects.
        effects = slopes**2
        effects[held] += 2 * slopes[held] * parts.slopes[at]
        total = np.maximum(parts.variance[spread] + effects.sum(axis=1), np.finfo(float).tiny)
        effects[held] += own[~plain]

        # Any variable counts past the slopes' threshold; one that a component holds, past a lower one.
        doubt = SLOPE_THRESHOLD * dense.slope_variances(states.variances[spread])
        doubt = np.minimum(doubt, STRONG_SHARE * total[:, None])
        counts = effects > np.maximum(
            doubt, SLOPE_THRESHOLD * np.maximum(noise[spread, None] / n, SMALLEST_UNIT)
        )
        counts[held] |= np.minimum(effects[held], own[~plain]) > VARIABLE_THRESHOLD * unit[at[0]]

        # The rough term's main effects count like slopes. Its overlap with the other terms is ignored.
        jagged = drawn.rough_at(whole_rows(data.rows, n)).var(axis=1)[spread]
        mains = dense.rough_effects(drawn)[spread]
        variance[spread] = total = total + jagged
        counts |= mains > SLOPE_THRESHOLD * unit[spread, None]

        listed, shares = counts.copy(), np.clip((effects + mains) / total[:, None], 0, 1)
        listed[held], counted[at] = True, counts[held]
        row, column = np.nonzero(listed)
        variables.append(Terms(first + spread[row], column, shares[listed], counts[listed]))
        thin = np.maximum(jagged - mains.sum(axis=1), 0) / total
        diffuse[spread] = np.minimum(thin + np.sum(shares, axis=1, where=~listed), 1)

    draw, a, b = np.nonzero(parts.pairs)
    i, j, strengths = parts.variables[draw, a], parts.variables[draw, b], parts.pairs[draw, a, b]
    interacts = (strengths > PAIR_THRESHOLD * unit[draw]) & counted[draw, a] & counted[draw, b]
    pairs = Terms(first + draw, i * p + j, np.minimum(strengths / variance[draw], 1), interacts)
    watched = watched_rows(data.y)
    fitted = data.y[watched] - drawn.residuals[:, watched]
    return Strengths(
        Terms(*map(np.concatenate, zip(*variables, strict=True))), pairs, diffuse, fitted, drawn.coefficients
    )


def measure_strengths(states: State, path: Path, rng: np.random.Generator) -> Iterator[Strengths]:
    """Draw F once for each state, and measure its terms, a batch at a time."""
    dense, batch = (
        DenseTerms(path),
        int(np.clip(_BATCH_CELLS // max(path.data.rows.columns.shape), 8, _LARGEST_BATCH)),
    )
    for start in range(0, len(states.components), batch):
        yield _measure(select(states, slice(start, start + batch)), start, path, dense, rng)
