"""Which variables matter, and which interact. Each figure takes a fit, or probabilities from anywhere."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from agp.analysis.paper_scores import INCLUSION_THRESHOLD
from agp.data.checks import count
from agp.estimators.base import AGPBase, fit_of
from agp.plot._style import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    as_typed,
    axes,
    labels,
    name_ticks,
    say_nothing,
    say_unsettled,
)

# A network shows at most this many variables, and pairs from this probability.
_NODES, _FAINTEST = 16, 0.25
# A line's mark is this far along it, since several lines cross at their middles.
_ALONG = 0.62


def _mark_unsettled(ax: Axes, places: np.ndarray) -> None:
    """A question mark at each of some points, (points, 2), and a line that says why."""
    for x, y in places:
        box = {"boxstyle": "circle,pad=0.1", "facecolor": "white", "edgecolor": ORANGE}
        ax.text(
            x, y, "?", color=ORANGE, fontsize="small", fontweight="bold", ha="center", va="center", bbox=box
        )
    if len(places):
        say_unsettled(ax)


def inclusion(
    source: AGPBase | pd.Series, ax: Axes | None = None, *, top: int = 15, threshold: float | None = None
) -> Axes:
    """Bars for the likeliest variables, from a fit, or from a series of probabilities by name.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> inclusion(pd.Series({"dose": 1.0, "age": 0.2}), Figure().subplots()).get_xlabel()
    'Inclusion probability'
    """
    unsettled = np.zeros(len(source) if isinstance(source, pd.Series) else 0, bool)
    if not isinstance(source, pd.Series):
        threshold = (
            INCLUSION_THRESHOLD if threshold is None and fit_of(source).selection.by_paper else threshold
        )
        frame = source.summary().variables.set_index("variable")
        source = frame["probability"]
        unsettled = ~frame["settled"].to_numpy()
    threshold = 0.5 if threshold is None else threshold
    order = np.argsort(-source.to_numpy(), kind="stable")[: count("top", top, 1)]
    shown = source.iloc[order]
    ax = axes(ax, 1 + 0.24 * len(shown))
    ax.barh(range(len(shown)), shown, color=np.where(shown >= threshold, BLUE, PALE))
    ax.axvline(threshold, color=GREY, linestyle="--", linewidth=1)
    _mark_unsettled(ax, np.column_stack([shown.clip(0.03, 0.97), range(len(shown))])[unsettled[order]])
    name_ticks(ax.yaxis, shown.index)
    rest = f" (likeliest {len(shown)} of {len(source):,})" * (len(shown) < len(source))
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel=f"Inclusion probability{rest}")
    return ax


class _Pairs(NamedTuple):
    """Among the variables that most deserve showing."""

    table: pd.DataFrame  # the probabilities
    selected: np.ndarray  # a mask of the variables
    unsettled: np.ndarray  # a symmetric mask of the pairs, with the variables' own on its diagonal


def _pairs(source: AGPBase | pd.DataFrame, top: int) -> _Pairs:
    if isinstance(source, pd.DataFrame):
        best = np.sort(np.argsort(-source.max(axis=1).to_numpy(), kind="stable")[:top])
        return _Pairs(source.iloc[best, best], np.ones(len(best), bool), np.zeros((len(best),) * 2, bool))
    pairs = source.interaction_probabilities_
    chances = source.inclusion_probabilities_
    support = source.get_support()
    fit = fit_of(source)
    merit = np.where(fit.training.candidates, 2 * pairs.max(axis=1).toarray().ravel() + chances, -1)
    best = np.argsort(-merit, kind="stable")[:top]
    best = np.sort(best[merit[best] >= 0])
    names = np.array(fit.names, object)[best]
    doubtful = fit.selection.pairs[fit.unsettled.pairs]
    first, second = np.searchsorted(best, doubtful[np.isin(doubtful, best).all(axis=1)].T)
    unsettled = np.diag(fit.unsettled.variables[best])
    unsettled[first, second] = unsettled[second, first] = True
    return _Pairs(pd.DataFrame(pairs[best][:, best].toarray(), names, names), support[best], unsettled)


def heat_map(source: AGPBase | pd.DataFrame, ax: Axes | None = None, *, top: int = 10) -> Axes:
    """The probability that each pair interacts, from a fit, or from a square frame of them by name."""
    table, _, unsettled = _pairs(source, count("top", top, 2))
    ax = axes(ax, 4.8)
    if len(table) < 2:
        return say_nothing(ax, "There is no pair of variables")
    ax.set_facecolor(PALE)
    cells = np.where(np.eye(len(table)), np.nan, table)
    mesh = ax.pcolormesh(
        *[range(len(table))] * 2, cells, vmin=0, vmax=1, cmap="Blues", edgecolors="w", linewidth=0.5
    )
    _mark_unsettled(ax, np.argwhere(unsettled & ~np.isnan(cells)))
    name_ticks(ax.xaxis, table.columns, 16, rotation=45, ha="right", rotation_mode="anchor")
    name_ticks(ax.yaxis, table.index, 16)
    ax.invert_yaxis()
    ax.figure.colorbar(mesh, ax=ax, label="Interaction probability")
    return ax


def network(source: AGPBase | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The selected variables, joined where they interact: solid above 0.5, and dotted from 0.25."""
    table, selected, unsettled = _pairs(source, _NODES)
    ax = axes(ax, 4)
    shown = selected | (table.max(axis=1) >= _FAINTEST).to_numpy()
    if not shown.any():
        return say_nothing(ax, "No variable was selected")
    chances = table.to_numpy()[np.ix_(shown, shown)]
    names = labels(table.index[shown], 16)
    # None is at the top, so labels go to the sides.
    angles = 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    places = np.column_stack([np.sin(angles), np.cos(angles)]) * (len(names) > 1)
    for i, j in np.argwhere(np.triu(chances, 1) >= _FAINTEST):
        sure = chances[i, j] > 0.5
        ax.plot(
            *places[[i, j]].T, "-" if sure else ":", color=BLUE if sure else GREY, linewidth=3 * chances[i, j]
        )
    ax.scatter(
        places[:, 0],
        places[:, 1],
        s=70,
        color=np.where(selected[shown], BLUE, "white"),
        edgecolors=BLUE,
        zorder=3,
    )
    for name, (x, y) in zip(names, places, strict=True):
        side = "center" if abs(x) < 0.01 else "left" if x > 0 else "right"
        shift = (0, -13) if side == "center" else (9 * np.sign(x), 4 * y)
        ax.annotate(name, (x, y), shift, textcoords="offset points", ha=side, va="center", **as_typed(name))
    drawn = (chances >= _FAINTEST) | np.eye(len(names), dtype=bool)
    first, second = np.nonzero(np.triu(unsettled[np.ix_(shown, shown)] & drawn))
    _mark_unsettled(ax, _ALONG * places[first] + (1 - _ALONG) * places[second])
    ax.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.2))
    ax.set_axis_off()
    return ax
