"""Signs, in a first run of draws, that the rows call for random slopes, a second class, or a series.

They are cheap, and only decide which of those are tried. The chains then decide on the slopes, and
leave-one-out on the other two.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, minimize
from scipy.special import log_expit, ndtri
from scipy.stats import rankdata

from agp._kernels.state import ABSENT, State
from agp.data.blocks import column_blocks
from agp.data.standardise import Training
from agp.model.observation.base import Parts, Recipe
from agp.model.random_effects import SERIES, Effect, curves
from agp.sampling.chains import Chains
from agp.sampling.components.candidates import working_response

# The draws of each chain that the signs are read from.
JUDGED = 30
# Slopes are tried on at most so many of a column's variables. One is tried if its levels' slopes differ by so
# many SDs more than chance would give any, or if the third share of the draws have it in a term with a trait.
_MOST_SLOPES, _CLEAR, _SOMETIMES = 2, 1.5, 0.15
# A column is a level's trait if less than this share of its variance lies within the levels.
_TRAIT = 0.01
# A second class is tried if it adds so many nats to a plain model of at most the second number of rows.
_GAIN, _MOST_ROWS = 3.5, 2000
# That model's bounds: of its shift, stretch and log spread, and of the slope and constant of the log odds.
_BOUNDS = [(-10, 10), (-1, 3), (-5, 3), (-5, 5), (-6, 4)]
# A series is tried if neighbouring rows' residuals are alike by so many SDs.
_ALIKE = 3.0
# A column wanders if neighbouring rows correlate by this much, while the second share of its steps go each
# way.
_WANDERS, _BOTH_WAYS = 0.8, 0.25
# Rows are sorted if this share of their steps go one way.
_SORTED = 0.95


def _residuals(chains: Chains, fitted: np.ndarray) -> np.ndarray:
    """As normal scores, which no outlier sways."""
    problem = chains.problem
    states = chains.spaced(JUDGED)
    problem.observation.make_plain(states, problem.data)
    z, d = working_response(problem, states, fitted)
    return ndtri(rankdata((z - fitted) / np.sqrt(d)) / (len(z) + 1))


def _slope_scores(columns: np.ndarray, residuals: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each column: the score of a variance of its slopes, in SDs; and its variance within the levels."""
    n = len(levels)
    members = sparse.csr_array((np.ones(n), (np.arange(n), levels)))
    sizes = np.bincount(levels).clip(min=1)

    def within(values: np.ndarray) -> np.ndarray:
        return values - (values @ members / sizes)[..., levels]

    residuals = within(residuals)
    noise = residuals @ residuals / max(n - len(sizes), 1) + np.finfo(float).tiny
    found = np.empty((2, len(columns)))
    for block in column_blocks(n, len(columns)):
        centred = within(columns[block, :n])
        squares = centred**2 @ members
        excess = np.sum((centred * residuals @ members) ** 2 / noise - squares, axis=1)
        found[:, block] = excess / np.sqrt(2 * np.sum(squares**2, axis=1) + 1), squares.sum(axis=1) / n
    return found


def _with_traits(states: State, is_trait: np.ndarray) -> np.ndarray:
    """The share of some draws in which each column is in a term with a trait."""
    variables = states.terms["variables"]
    has_trait = np.append(is_trait, False)[variables].any(axis=-1) & (states.terms["variance"] > 0)
    draws, places, sides = np.nonzero(has_trait[..., None] & (variables != ABSENT))
    distinct = np.unique(np.column_stack([draws, variables[draws, places, sides]]), axis=0)
    return np.bincount(distinct[:, 1], minlength=len(is_trait)) / len(variables)


def with_slopes(chains: Chains, recipe: Recipe) -> Parts | None:
    """Where subjects differ in their slopes, the residuals show it, or their traits have taken it up."""
    training = recipe.design.training
    if not (training.grouping.any() and training.in_terms.any()):
        return None
    problem = chains.problem
    states = chains.spaced(JUDGED)
    residuals = _residuals(chains, problem.left_out(chains.spaced(2)).means.mean(axis=0))
    numbers = np.flatnonzero(training.in_terms)  # the chains have no other columns
    rows = problem.data.rows
    levels = problem.observation.for_kernels(problem.data).blocks.levels
    found: list[Effect] = []
    for column, own in zip(np.flatnonzero(training.grouping).tolist(), levels, strict=False):
        scores, variances = _slope_scores(rows.columns, residuals, own)
        is_trait = variances < _TRAIT
        may_have = ~is_trait & (rows.level_distances == 0)
        needed = _CLEAR + np.sqrt(2 * np.log(max(may_have.sum(), 1)))
        signs = may_have * np.maximum(scores / needed, _with_traits(states, is_trait) / _SOMETIMES)
        for j in np.argsort(-signs, kind="stable")[: min(np.sum(signs > 1), _MOST_SLOPES)]:
            found += [
                each for each in curves(training, column, int(numbers[j])) if each not in recipe.parts.effects
            ]
    return recipe.parts._replace(effects=(*recipe.parts.effects, *found)) if found else None


def with_second_class(recipe: Recipe, fitted: np.ndarray) -> Parts | None:
    """The plain model has these leave-one-out predictions, with a shift, a stretch and a spread.

    A column that acts on the class's share has passed for one that acts on F, so the share may follow those
    too.
    """
    training = recipe.design.training
    kind = training.family.second_kind(training.y, training.outcome)
    if not (kind and kind.eligible.any() and training.in_terms.any()):
        return None
    rows = recipe.design.order[:_MOST_ROWS]
    latent = training.in_units(fitted[:_MOST_ROWS])
    centred = latent - latent.mean()
    is_possible = np.where(kind.eligible[rows], 0, -np.inf)

    def first_class(theta: np.ndarray) -> np.ndarray:
        shift, stretch, spread = theta[:3]
        return kind.log_chances(rows, latent + shift + stretch * centred, spread)

    def with_both(theta: np.ndarray) -> np.ndarray:
        log_odds = np.polyval(theta[3:], centred)
        return np.logaddexp(first_class(theta) + log_expit(-log_odds), is_possible + log_expit(log_odds))

    def best(log_chances: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> OptimizeResult:
        return minimize(
            lambda theta: -log_chances(theta).sum(), start, bounds=_BOUNDS[: len(start)], tol=1e-5
        )

    # There are two modes, so it starts from the fit to all the rows, and from that to the ineligible ones.
    alone = best(first_class, np.zeros(3))
    starts = alone.x, best(lambda theta: first_class(theta)[~kind.eligible[rows]], np.zeros(3)).x
    gain = alone.fun - min(best(with_both, np.append(start, [0, 0])).fun for start in starts)
    return recipe.parts._replace(has_second_class=True) if gain > _GAIN else None


def _is_sorted_by_response(training: Training) -> bool:
    """Overall, or within any column's levels."""
    n, p = training.X.shape
    outcome = training.outcome
    keys = [training.y, *([training.y / outcome.exposure] if len(outcome.exposure) else [])]
    steps = np.diff([*keys, *([outcome.censoring] if len(outcome.censoring) else [])])
    counts = np.vstack([steps > 0, steps < 0]).astype(np.float32)
    for block in column_blocks(n, p):
        X = training.X[:, block]
        stays = np.column_stack([np.ones(n - 1, bool), X[1:] == X[:-1]])
        rises, falls = np.split(counts @ stays[:, 2 * stays.sum(axis=0) >= n], 2)
        if np.any(np.maximum(rises, falls) >= _SORTED * (rises + falls)):
            return True
    return False


def _has_wandering_column(chains: Chains, order: np.ndarray) -> bool:
    """Whether the draws have one that goes up and down, and yet is much like its neighbours in that order."""
    states = chains.spaced(JUDGED)
    variables = states.terms["variables"][states.terms["variance"] > 0]
    columns, counts = np.unique(variables[variables != ABSENT], return_counts=True)
    likely = columns[counts > _SOMETIMES * len(states.terms)]
    steps = np.diff(chains.problem.data.rows.columns[likely][:, order])
    goes_both_ways = np.minimum(np.mean(steps > 0, axis=1), np.mean(steps < 0, axis=1)) > _BOTH_WAYS
    return bool(np.any(goes_both_ways & (np.mean(steps**2, axis=1) < 2 * (1 - _WANDERS))))


def with_series(chains: Chains, recipe: Recipe, fitted: np.ndarray) -> Parts | None:
    """Where the noise wanders, the residuals show it, or columns that wander too have taken it up."""
    order = np.argsort(recipe.design.order)
    residuals = _residuals(chains, fitted)[order]
    is_alike = residuals[1:] @ residuals[:-1] > _ALIKE * np.sqrt(len(residuals))
    is_called_for = is_alike or _has_wandering_column(chains, order)
    if not is_called_for or _is_sorted_by_response(recipe.design.training):
        return None
    return recipe.parts._replace(effects=(*recipe.parts.effects, SERIES))
