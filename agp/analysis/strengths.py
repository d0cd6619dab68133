"""The strength of each variable and pair in each draw of F, and whether it is enough to count.

Sharing a component does not make two variables interact, so it is the function that is judged, by its
ANOVA terms, and not the way that the components happen to represent it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agp._kernels.anova import decompose, most_variables
from agp._kernels.state import NOISE, Data, State, select
from agp.analysis.dense_terms import DenseTerms
from agp.sampling.functions import draw_functions, rows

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

# The fewest points that the interactions' variances are averaged over.
_POINTS = 100
# Draws decomposed at once: few enough that (batch, p) arrays stay small.
_BATCH = 64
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


def watched_rows(y: np.ndarray) -> np.ndarray:
    return np.unique(np.argsort(y, kind="stable")[np.multiply(_WATCHED, len(y)).astype(int)])


def _measure(states: State, first: int, data: Data, dense: DenseTerms, rng: np.random.Generator) -> Strengths:
    n, p = rows(data).shape
    drawn = draw_functions(states, data, rng)
    n_shuffles = len(drawn.alpha) + most_variables(states.components, p)
    shuffles = rng.permuted(np.tile(np.arange(n), (n_shuffles, -(-_POINTS // n))), axis=1)
    parts = decompose(states.components, drawn.seeds, data.columns, drawn.alpha, shuffles)
    unit = np.maximum(dense.effective_noise(states.variances) / n, SMALLEST_UNIT)
    slope_unit = np.maximum(states.variances[:, NOISE, None] / n, SMALLEST_UNIT)

    # Add the linear term to the components. It can only change main effects.
    draw, place = np.nonzero(parts.variables >= 0)
    held = draw, parts.variables[draw, place]
    effects = drawn.slopes**2 * dense.varying
    effects[held] += 2 * drawn.slopes[held] * parts.slopes[draw, place]
    variance = np.maximum(parts.variance + effects.sum(axis=1), np.finfo(float).tiny)
    effects[held] += parts.total_effects[draw, place]

    # Any variable counts past the slopes' threshold; one that a component holds, past a lower one.
    doubt = SLOPE_THRESHOLD * dense.slope_variances(states.variances)
    doubt = np.minimum(doubt, STRONG_SHARE * variance[:, None])
    counted = effects > np.maximum(doubt, SLOPE_THRESHOLD * slope_unit)
    own = np.minimum(effects[held], parts.total_effects[draw, place])
    counted[held] |= own > VARIABLE_THRESHOLD * unit[draw]

    # The rough term's main effects count like slopes. Its overlap with the other terms is ignored.
    jagged, mains = drawn.rough.var(axis=1), dense.rough_effects(states)
    variance += jagged
    thin = np.maximum(jagged - mains.sum(axis=1), 0) / variance
    effects += mains
    counted |= mains > SLOPE_THRESHOLD * unit[:, None]

    listed = counted.copy()
    listed[held] = True
    shares = np.clip(effects / variance[:, None], 0, 1)
    draw, j = np.nonzero(listed)
    variables = Terms(first + draw, j, shares[listed], counted[listed])

    draw, a, b = np.nonzero(parts.pairs)
    i, j, strengths = parts.variables[draw, a], parts.variables[draw, b], parts.pairs[draw, a, b]
    interacts = (strengths > PAIR_THRESHOLD * unit[draw]) & counted[draw, i] & counted[draw, j]
    pairs = Terms(first + draw, i * p + j, np.minimum(strengths / variance[draw], 1), interacts)
    diffuse = np.minimum(thin + np.sum(shares, axis=1, where=~listed), 1)
    return Strengths(variables, pairs, diffuse, drawn.fitted[:, watched_rows(data.y)])


def measure_strengths(states: State, data: Data, rng: np.random.Generator) -> Iterator[Strengths]:
    """Draw F once for each state, and measure its terms, a batch at a time."""
    dense = DenseTerms(data)
    for start in range(0, len(states.components), _BATCH):
        yield _measure(select(states, slice(start, start + _BATCH)), start, data, dense, rng)
