"""The strength of each variable and pair in each draw of F, and whether it is enough to count.

Sharing a component does not make two variables interact, so it is the function that is judged, by its
ANOVA terms, and not the way that the terms happen to represent it.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import padded
from agp._kernels.runtime.threads import in_threads
from agp._kernels.solvers.dense import dense_cost
from agp._kernels.state import COMMON, COVARIATE, LINEAR, Data, Rows, State, select, variables_in_use
from agp._kernels.terms.anova import Decomposition, decompose, most_variables
from agp._kernels.terms.features import unseen_variances
from agp.analysis.clustering import design_effects
from agp.analysis.linear_term import LinearTerm
from agp.data.copies import NEAR_COPIES
from agp.data.standardise import HEAVY
from agp.model.design import head
from agp.model.functions import TERMS, Functions
from agp.model.points import whole_rows
from agp.solvers.base import Solver

# Thresholds, in units of u, the variance that noise alone lends to one fitted slope: one over the rows' total
# Fisher information, which under normal noise is sigma^2 / n.
VARIABLE_THRESHOLD = 2.0
# Noise lends more to a slope beside correlated ones, so a variable's threshold is raised by its variance
# inflation factor. This ridge holds that under about ten for two copies, so that a draw with both loses
# neither.
_RIDGE = 0.05
# A pair's term has several degrees of freedom, and the variables in a component form many pairs.
PAIR_THRESHOLD = 7.0
# With no noise to speak of, u stops here, or rounding and misfit would count as effects.
SMALLEST_UNIT = 1e-6
# The linear term gives every column a slope. One counts if it is three SDs from zero ...
SLOPE_THRESHOLD = 9.0
# ... or, where correlated columns leave it less certain than that, if it has this share of F's variance.
STRONG_SHARE = 0.05

# The fewest and the most points that variances are averaged over. A low-rank draw is cheap at more.
_POINTS, _MOST_POINTS, _MOST_LOW_RANK_POINTS = 100, 250, 2000
# Bounds on the draws decomposed at once: times n, and times p, for memory; times the cost of a factorisation,
# so that Ctrl-C stays prompt; and alone.
_BATCH_ROWS, _BATCH_COLUMNS, _BATCH_COST, _BATCH = 2**19, 2**20, 1e10, (8, 160)
# What the arrays of such a batch come to, at most.
_BATCH_BYTES = 1e8
# The batches come in multiples of this, for the cores to share. If it followed them, so would the results.
_FEWEST_BATCHES = 4
# The chains are compared on F at the rows that have these quantiles of y.
_WATCHED = [0.1, 0.3, 0.5, 0.7, 0.9]
_TINY = np.finfo(float).tiny


class Terms(NamedTuple):
    """One entry for each variable, or pair, that has any strength in a draw."""

    draws: np.ndarray
    keys: np.ndarray  # j for a variable, i p + j for a pair
    shares: np.ndarray  # of the variance of that draw of F
    counted: np.ndarray  # whether it passes its threshold

    def only(self, mask: np.ndarray) -> "Terms":
        return Terms._make(field[mask] for field in self)

    def renumbered(self, places: np.ndarray) -> "Terms":
        """With each draw in its new place, or left out if that is -1."""
        return self._replace(draws=places[self.draws]).only(places[self.draws] >= 0)


def joined(batches: Iterable[Terms]) -> Terms:
    return Terms(*map(np.concatenate, zip(*batches, strict=True)))


class Strengths(NamedTuple):
    """What a batch of draws holds."""

    variables: Terms
    pairs: Terms
    diffuse: np.ndarray  # (draws,): the share of F's variance in the linear term's slopes that do not count
    common: np.ndarray  # (draws, directions): whether each of those counts
    fitted: np.ndarray  # (draws, watched rows): F
    log_likelihood: np.ndarray  # (draws,): of y given F, up to a constant
    coefficients: np.ndarray  # (draws, q): of the fixed terms


def concatenated(batches: list[Strengths]) -> Strengths:
    variables, pairs, *others = zip(*batches, strict=True)
    firsts = np.cumsum([0, *(len(batch.diffuse) for batch in batches[:-1])])
    terms = [
        joined(each._replace(draws=each.draws + first) for each, first in zip(kind, firsts, strict=True))
        for kind in (variables, pairs)
    ]
    return Strengths(terms[0], terms[1], *map(np.concatenate, others))


def taken(strengths: Strengths, draws: np.ndarray) -> Strengths:
    """Some distinct draws, in the given order."""
    places = np.full(len(strengths.diffuse), -1)
    places[draws] = np.arange(len(draws))
    variables, pairs, *others = strengths
    return Strengths(
        variables.renumbered(places), pairs.renumbered(places), *(field[draws] for field in others)
    )


def watched_rows(y: np.ndarray) -> np.ndarray:
    return np.unique(np.argsort(y, kind="stable")[np.multiply(_WATCHED, len(y)).astype(int)])


def _reference(data: Data, variables: np.ndarray, m: int, rng: np.random.Generator) -> Rows:
    """m evenly spaced quantiles of these columns' known values. For a multiple of n, that is all of them."""
    rows = data.rows
    n = len(data.y)
    values = rows.columns[variables, :n]
    columns = np.zeros((len(rows.columns), padded(m)))
    if len(rows.missing_sds):
        values[rows.missing_sds[variables, :n] > 0] = np.nan
    ranks = np.sum(~np.isnan(values), axis=1, keepdims=True) * (np.arange(m) + rng.uniform(0.01, 0.99)) // m
    columns[variables, :m] = np.take_along_axis(np.sort(values), ranks.astype(int), axis=1)
    return rows._replace(columns=columns, missing_sds=np.zeros((0, padded(m))))


def _decompose(states: State, drawn: Functions, solver: Solver, rng: np.random.Generator) -> Decomposition:
    components = drawn.expansions.components
    n = len(solver.data.y)
    p = len(solver.data.slope_shares)
    m = min(n * -(-_POINTS // n), _MOST_LOW_RANK_POINTS if solver.max_rank else _MOST_POINTS)
    shuffles = rng.permuted(
        np.tile(np.arange(m), (len(components) + most_variables(components, drawn.terms.records, p), 1)),
        axis=1,
    )
    reference = _reference(solver.data, variables_in_use(states), m, rng)
    return decompose(
        drawn.expansions, (drawn.terms.records, drawn.terms.coefficients), reference, m, shuffles
    )


def _set_covariates_aside(drawn: Functions, data: Data) -> tuple[Functions, np.ndarray]:
    """F without their curves and pairs; and the fixed coefficients, with all that is straight in those.

    The coefficients are then the least-squares line through the covariates' whole effect.
    """
    is_covariate = data.roles >= COVARIATE
    if not is_covariate.any():
        return drawn, drawn.coefficients
    others = drawn.terms.within(~is_covariate)
    own = drawn.terms._replace(coefficients=drawn.terms.coefficients - others.coefficients)
    n = min(len(data.y), _MOST_LOW_RANK_POINTS)
    curves = own.at(whole_rows(head(data, n).rows, n))
    lines = np.linalg.lstsq(data.rows.fixed[:, :n].T, curves.T)[0].T
    return drawn._replace(terms=others), drawn.coefficients + lines


def _set_modifiers_aside(drawn: Functions, parts: Decomposition, modifiers: np.ndarray) -> None:
    """In place. Their main effects belong with the covariates', and a term's share of one is arbitrary."""
    drawn.slopes[:, modifiers] = 0
    parts.variance[:] -= np.sum(parts.main_effects, axis=1, where=np.isin(parts.variables, modifiers))


class _Tables(NamedTuple):
    """For some draws. The first three have a column for each variable that is in play."""

    effects: np.ndarray  # total-effect variances
    counted: np.ndarray
    held: np.ndarray  # by another term
    variance: np.ndarray  # (draws,): of F


def _with_linear_term(
    drawn: Functions,
    parts: Decomposition,
    some: np.ndarray,
    thresholds: np.ndarray,
    noise: np.ndarray,
    clustering: np.ndarray,
    linear: LinearTerm,
) -> _Tables:
    """For the draws that have that term, in which every column is in play."""
    row, place = np.nonzero(parts.variables[some] >= 0)
    at = (some[row], place)
    slope_unit = np.maximum(noise[some, None] / drawn.noise.shape[1], SMALLEST_UNIT)
    held = (row, parts.variables[at])
    is_held = np.zeros((len(some), drawn.slopes.shape[1]), bool)
    is_held[held] = True
    slopes = linear.gathered(drawn.slopes[some], is_held, slope_unit[:, 0])
    own = parts.total_effects[at]

    # Add the linear term to the other terms. It can only change main effects.
    effects = slopes**2
    effects[held] += 2 * slopes[held] * parts.slopes[at]
    variance = parts.variance[some] + effects.sum(axis=1)
    effects[held] += own

    # Any variable counts past the slopes' threshold; one that another term holds, past a lower one.
    counted = effects > SLOPE_THRESHOLD * slope_unit * clustering
    large = np.flatnonzero(counted.any(axis=0))
    variances = partial(linear.slope_variances, drawn.variances[some, LINEAR], noise[some], large)
    strong = STRONG_SHARE * variance[:, None]
    are_confounded = SLOPE_THRESHOLD * variances() > strong  # with other columns, and not with the intercepts
    needed = np.where(are_confounded, strong, SLOPE_THRESHOLD * variances(clustering[:, large]))
    counted[:, large] &= effects[:, large] > needed
    counted[held] |= np.minimum(effects[held], own) > thresholds[at]

    return _Tables(effects, counted, is_held, variance)


def _correlations(variables: np.ndarray, data: Data) -> np.ndarray:
    """Among the variables in each draw, (draws, most, most). Empty places and levels have none."""
    in_use, places = np.unique(variables, return_inverse=True)
    Z = data.rows.columns[in_use] * ((in_use >= 0) & (data.slope_shares[in_use] > 0))[:, None]
    Z /= np.linalg.norm(Z, axis=1, keepdims=True).clip(min=_TINY)
    return (Z @ Z.T)[places[:, :, None], places[:, None]]


def _inflation(correlations: np.ndarray) -> np.ndarray:
    """Each variable's variance inflation factor among the others in its draw, (draws, most)."""
    shrunk = correlations / (1 + _RIDGE)
    shrunk[:, np.eye(shrunk.shape[1], dtype=bool)] = 1
    return np.linalg.inv(shrunk).diagonal(axis1=1, axis2=2)


def _with_shared_slopes(
    counted: np.ndarray, slopes: np.ndarray, correlations: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    """Where near copies split a clear slope so that none of them counts, the steepest does."""
    near = np.abs(correlations) >= NEAR_COPIES
    together = np.sum(near * correlations * slopes[:, None], axis=2)
    is_steepest = np.abs(slopes) >= np.max(near * np.abs(slopes[:, None]), axis=2, initial=0)
    is_lost = ~np.any(near & counted[:, None], axis=2) & (near.sum(axis=2) > 1)
    return counted | (is_lost & is_steepest & (together**2 > thresholds))


def _with_second_class(variables: Terms, slots: np.ndarray, p: int) -> Terms:
    """A column that acts on the share of a second class counts, although it need have no part in F."""
    acting = np.unique((slots + p * np.arange(len(slots))[:, None])[slots >= 0])
    listed = variables.keys + p * variables.draws
    new = np.setdiff1d(acting, listed)
    more = Terms(new // p, new % p, np.zeros(len(new)), np.ones(len(new), bool))
    return joined([variables._replace(counted=variables.counted | np.isin(listed, acting)), more])


def _equivalent_noise(states: State, solver: Solver, fitted: np.ndarray) -> np.ndarray:
    """The variance of the normal noise that would leave the rows as much information, (draws,)."""
    data = solver.data
    each = 1 / solver.observation.information(states, data, fitted)
    each += unseen_variances(states, data.rows, len(data.y))
    # One very heavy row pins down the constant, and no slope.
    heaviness = np.median(data.noise_shares) / data.noise_shares
    return 1 / np.mean(np.minimum(HEAVY / heaviness, 1) / each, axis=1)


def _measure(states: State, solver: Solver, linear: LinearTerm, rng: np.random.Generator) -> Strengths:
    y = solver.data.y
    p = len(solver.data.slope_shares)
    drawn, coefficients = _set_covariates_aside(solver.functions(states, rng, TERMS), solver.data)
    parts = _decompose(states, drawn, solver, rng)
    _set_modifiers_aside(drawn, parts, np.flatnonzero(solver.data.roles))
    has_common = states.variances[:, COMMON] > 0
    drawn.slopes[has_common] += drawn.common[has_common] @ solver.data.directions
    observation = solver.observation
    fitted = observation.working(states, solver.data).z - drawn.residuals
    with_effects = fitted + observation.random_part(states, solver.data)
    noise = _equivalent_noise(states, solver, with_effects)
    clustering = design_effects(observation, states, solver.data, noise)
    own_clustering = np.take_along_axis(clustering, parts.variables, axis=1)
    unit = np.maximum(linear.effective_noise(states.variances[:, LINEAR], noise) / len(y), SMALLEST_UNIT)
    variance = np.maximum(parts.variance, _TINY)
    diffuse = np.zeros(len(unit))
    correlations = _correlations(parts.variables, solver.data)
    own_unit = unit[:, None] * own_clustering
    thresholds = VARIABLE_THRESHOLD * own_unit * _inflation(correlations)
    counted = parts.total_effects > thresholds
    has_linear = (states.variances[:, LINEAR] > 0) | has_common
    shares = np.minimum(parts.total_effects, variance[:, None]) / variance[:, None]

    # Most draws have no linear term, and then only the variables that their other terms hold are in play.
    variables = []
    if len(some := np.flatnonzero(has_linear)):
        tables = _with_linear_term(drawn, parts, some, thresholds, noise, clustering[some], linear)
        variance[some] = np.maximum(tables.variance, _TINY)
        every = np.clip(tables.effects / variance[some, None], 0, 1)
        counted[some], shares[some] = (
            np.take_along_axis(table, parts.variables[some], axis=1) for table in (tables.counted, every)
        )
        row, j = at = np.nonzero(tables.counted & ~tables.held)
        variables.append(Terms(some[row], j, every[at], tables.counted[at]))
        diffuse[some] = np.minimum(np.sum(every, axis=1, where=~(tables.counted | tables.held)), 1)
    counted = _with_shared_slopes(counted, parts.slopes, correlations, SLOPE_THRESHOLD * own_unit)
    draw, _ = at = np.nonzero(parts.variables >= 0)
    variables.append(Terms(draw, parts.variables[at], shares[at], counted[at]))

    draw, a, b = np.nonzero(parts.pairs)
    i = parts.variables[draw, a]
    j = parts.variables[draw, b]
    strengths = parts.pairs[draw, a, b]
    pair_unit = unit[draw] * np.minimum(own_clustering[draw, a], own_clustering[draw, b])
    interacts = (strengths > PAIR_THRESHOLD * pair_unit) & counted[draw, a] & counted[draw, b]
    pairs = Terms(draw, i * p + j, np.minimum(strengths, variance[draw]) / variance[draw], interacts)
    fits = observation.law_at_rows(states, solver.data).log_likelihood(y, with_effects)
    common = (drawn.common**2 > VARIABLE_THRESHOLD * unit[:, None]) & solver.data.directions.any(axis=1)
    watched = fitted[:, watched_rows(y)]
    return Strengths(
        _with_second_class(joined(variables), observation.second_class_columns(states), p),
        pairs,
        diffuse,
        common,
        watched,
        fits,
        coefficients,
    )


def measure_strengths(
    states: State, solver: Solver, linear: LinearTerm, rng: np.random.Generator
) -> Strengths:
    """Draw F once for each state, and measure its terms. The batches run side by side."""
    count = len(states.components)
    size = min(_BATCH_ROWS / len(solver.data.y), _BATCH_COLUMNS / len(solver.data.slope_shares))
    if not solver.max_rank:
        size = min(size, _BATCH_COST / dense_cost(len(solver.data.y)))
    n_batches = min(_FEWEST_BATCHES * int(np.ceil(count / _FEWEST_BATCHES / np.clip(size, *_BATCH))), count)
    edges = (np.arange(n_batches + 1) * count // n_batches).tolist()

    def measure(batch: tuple[int, int, np.random.Generator]) -> Strengths:
        start, stop, own = batch
        return _measure(select(states, slice(start, stop)), solver, linear, own)

    batches = zip(edges, edges[1:], rng.spawn(n_batches), strict=False)
    return concatenated(in_threads(measure, batches, solver.bytes_to_analyse + _BATCH_BYTES))
