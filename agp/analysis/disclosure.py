"""The values of a column that may be shown, where nothing may stand for fewer than `Evidence.fewest` rows."""

from collections.abc import Sequence

import numpy as np

from agp.analysis.effects import Settings
from agp.analysis.evidence import QUARTILES, Evidence
from agp.data.names import IDENTIFIER, is_called

# A number with at most this many values is shown at each of them, as levels are.
FEW_VALUES = 5
# Points along a curve.
_STEPS = 41


def _known(evidence: Evidence, j: int) -> np.ndarray:
    column = evidence.fit.training.X[:, j]
    return column[~np.isnan(column)]


def _is_discrete(evidence: Evidence, j: int) -> bool:
    return j in evidence.fit.schema.levels or len(np.unique(_known(evidence, j))) <= FEW_VALUES


def are_common(evidence: Evidence, points: Settings) -> np.ndarray:
    """A mask of the points whose levels, or combination of levels, enough rows have; or none has."""
    fit = evidence.fit
    count = len(next(iter(points.values())))
    discrete = [j for j in points if evidence.is_shared and _is_discrete(evidence, j)]
    if not discrete:
        return np.ones(count, bool)
    if any(is_called(IDENTIFIER, fit.names[j]) for j in discrete):
        return np.zeros(count, bool)
    cells = fit.training.X[:, discrete]
    rows = np.array(
        [np.all(cells == point, axis=1).sum() for point in np.array([points[j] for j in discrete]).T]
    )
    return (rows == 0) | (rows >= evidence.fewest)


def inner(evidence: Evidence, j: int, quantiles: Sequence[float] | np.ndarray) -> np.ndarray:
    """These quantiles, moved in from a column's most extreme rows, though never past the quartiles.

    One that would be a row's own value goes halfway to the next row's, as in Weibull's rule for quantiles.
    """
    quantiles = np.asarray(quantiles, float)
    if not evidence.is_shared:
        return quantiles
    last = max(len(_known(evidence, j)) - 1, 1)
    edge = min(evidence.fewest - 1.5, QUARTILES[0] * last)
    ranks = np.clip(quantiles * last, edge, last - edge)
    if not _is_discrete(evidence, j):
        ranks += np.isclose(ranks, ranks.round()) * np.where(quantiles < 0.5, -0.5, 0.5)
    return np.clip(ranks / last, 0, 1)


def shown_grid(evidence: Evidence, j: int) -> np.ndarray:
    """A column's common levels or values, or else even steps that stay clear of its extremes."""
    grid = evidence.fit.effects.grid(j)
    if not evidence.is_shared or _is_discrete(evidence, j):
        return grid[are_common(evidence, {j: grid})]
    low, high = np.quantile(_known(evidence, j), inner(evidence, j, [0, 1])).clip(grid[0], grid[-1])
    return np.unique(np.linspace(low, high, _STEPS))
