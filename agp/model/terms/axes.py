"""How the terms see each column: its range, its ranks, or its levels."""

import numpy as np
from scipy.stats import rankdata

from agp._kernels.runtime.threads import in_threads
from agp._kernels.state import AXIS, KNOTS, LEVEL, Rows
from agp._kernels.terms.sides import measure_axes
from agp.data.blocks import column_blocks
from agp.data.standardise import FAR_DEGREES

# A column's ranks depart from its values only by as much as they exceed this many times the squared error
# that chance gives the ranks of an evenly spread sample, which is 2 / 3n on a scale from -1 to 1.
_CHANCE = 4.0
# So many of a column's levels have an indicator: the commonest.
MOST_LEVELS = 256
# A column's ranks are as good as its values if they correlate by this much, as a normal column's do.
_ALIKE = 0.95


def _set_axes(columns: np.ndarray, axes: np.ndarray) -> None:
    """The exact ranks of a sample are rough, and would make a smooth function look so.

    They are therefore read off straight lines between a few quantiles, and shrunk towards the values.
    """
    n = columns.shape[1]
    ordered = np.sort(columns)
    places = np.linspace(0, n - 1, KNOTS).round().astype(int)
    knots = ordered[:, places]
    span = knots[:, -1] - knots[:, 0]
    axes["knots"] = knots
    axes["middle"] = knots[:, 0] + span / 2
    axes["stretch"] = 2 / np.where(span > 0, span, np.inf)

    twice_below = np.tile(2 * places + 1, (len(knots), 1))
    for j in np.flatnonzero(np.any(ordered[:, 1:] == ordered[:, :-1], axis=1)):  # which have ties
        twice_below[j] = ordered[j].searchsorted(knots[j]) + ordered[j].searchsorted(knots[j], "right")
    ranks = twice_below / n - 1
    values = (knots - axes["middle"][:, None]) * axes["stretch"][:, None]
    chance = _CHANCE * 2 / (3 * n)
    doubt = chance / np.maximum(np.mean((ranks - values) ** 2, axis=1, keepdims=True), chance)
    heights = ranks + doubt * (values - ranks)
    widths = np.diff(knots)
    axes["lowest"] = heights[:, 0]
    axes["slopes"] = np.diff(heights) / np.where(widths > 0, widths, np.inf)


def _levels_of(column: np.ndarray) -> np.ndarray:
    """With coefficients of variance one, the indicators' sum has variance one over the rows."""
    values, counts = np.unique(column, return_counts=True)
    kept = np.sort(np.argsort(-counts, kind="stable")[:MOST_LEVELS])
    levels = np.empty(len(kept), LEVEL)
    levels["value"] = values[kept]
    levels["share"] = shares = counts[kept] / len(column)
    levels["scale"] = (shares @ (1 - shares) or np.inf) ** -0.5
    return levels


def with_axes(rows: Rows, n: int, far_degrees: int = FAR_DEGREES) -> Rows:
    """The rows, with axes and levels that are set by the known cells of the first n."""
    axes = np.zeros(len(rows.columns), AXIS)
    axes["far_degrees"] = far_degrees
    in_threads(lambda block: _set_axes(rows.columns[block, :n], axes[block]), column_blocks(n, len(axes)))
    for j in np.flatnonzero(rows.missing_sds.any(axis=1)):
        _set_axes(rows.columns[j, :n][None, rows.missing_sds[j, :n] == 0], axes[j : j + 1])
        axes["has_gaps"][j] = True
    categorical = np.flatnonzero(rows.level_distances)
    levels = [_levels_of(rows.columns[j, :n]) for j in categorical]
    axes["n_levels"][categorical] = [len(each) for each in levels]
    axes["first_level"] = axes["n_levels"].cumsum() - axes["n_levels"]
    rows = rows._replace(axes=axes, levels=np.concatenate([np.zeros(0, LEVEL), *levels]))
    measure_axes(rows, n)
    return rows


def mark_lines(rows: Rows, n: int, covariates: np.ndarray) -> None:
    """In place, for the columns whose straight lines are among the fixed terms."""
    for j in covariates:
        values = rows.columns[j, :n]
        rows.axes["has_line"][j] = True, np.corrcoef(values, rankdata(values))[0, 1] > _ALIKE
