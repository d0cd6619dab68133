"""Which variables matter, and which interact. Each figure takes a fit, or probabilities from anywhere."""

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from agp.analysis.evidence import Evidence
from agp.analysis.paper_scores import INCLUSION_THRESHOLD
from agp.analysis.selection import PROBABILITY, STRENGTH, THRESHOLD
from agp.data.arguments import count
from agp.estimators.base import AGPBase, evidence_of, fit_of
from agp.plot._style import (
    BLUE,
    COLOURS,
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
from agp.reporting.sets import is_settled, member_names

# A set's bar is followed by those of this many members. Sets take these colours in turn.
_MEMBERS, _SET_COLOURS = 3, COLOURS[2:5]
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


class _Bar(NamedTuple):
    name: str
    probability: float
    colour: Any
    is_unsettled: bool = False
    is_set: bool = False


def _bars_of_fit(evidence: Evidence, threshold: float, top: int) -> list[_Bar]:
    """A set of several columns has a bar of its own, and its likeliest members follow in its colour."""
    fit = evidence.fit
    scores = evidence.selection.variables
    chances = scores[:, PROBABILITY]
    unsettled = evidence.unsettled.variables
    is_alone = fit.training.selectable
    blocks = []
    shared = [each for each in evidence.sets if len(member_names(each, fit)) > 1]
    for each, colour in zip(shared, cycle(_SET_COLOURS)):
        members = each.members(fit.training.originals)
        is_alone[members] = False
        name = (
            f"one of these {len(members)}" if len(members) <= _MEMBERS else f"one of {len(members)}, such as"
        )
        block = [_Bar(name, each.probability, colour, not is_settled(each, evidence), is_set=True)]
        for j in members[:_MEMBERS]:
            label = fit.names[j] + " (copy)" * bool(fit.training.is_copy[j])
            block.append(_Bar(label, chances[j], (colour, 0.45), unsettled[j]))
        blocks.append(block)
    alone = np.flatnonzero(is_alone)
    for j in alone[np.lexsort((-scores[alone, STRENGTH], -chances[alone]))][:top]:
        blocks.append(
            [_Bar(fit.names[j], chances[j], BLUE if chances[j] >= threshold else PALE, unsettled[j])]
        )
    blocks.sort(key=lambda block: -block[0].probability)
    return [bar for block in blocks for bar in block]


def draw_inclusion(source: Evidence | pd.Series, ax: Axes | None, top: int, threshold: float | None) -> Axes:
    if isinstance(source, pd.Series):
        threshold = THRESHOLD if threshold is None else threshold
        likeliest = source.iloc[np.argsort(-source.to_numpy(), kind="stable")[:top]]
        bars = [
            _Bar(name, chance, BLUE if chance >= threshold else PALE) for name, chance in likeliest.items()
        ]
        total = len(source)
    else:
        if threshold is None:
            threshold = INCLUSION_THRESHOLD if source.selection.by_paper else THRESHOLD
        bars = _bars_of_fit(source, threshold, top)
        bars = bars[: int(np.cumsum([not bar.is_set for bar in bars]).searchsorted(top)) + 1]
        total = source.fit.training.n_selectable
    ax = axes(ax, 1 + 0.24 * len(bars))
    chances = np.array([bar.probability for bar in bars])
    ax.barh(range(len(bars)), chances, color=[to_rgba(bar.colour) for bar in bars])
    ax.axvline(threshold, color=GREY, linestyle="--", linewidth=1)
    places = np.column_stack([chances.clip(0.03, 0.97), range(len(bars))])
    _mark_unsettled(ax, places[np.array([bar.is_unsettled for bar in bars], bool)])
    names = iter(labels(bar.name for bar in bars if not bar.is_set))
    texts = [bar.name if bar.is_set else next(names) for bar in bars]
    ax.set_yticks(range(len(bars)), texts, **as_typed(*texts))
    for label, bar in zip(ax.get_yticklabels(), bars, strict=True):
        if bar.is_set:
            label.set(color=bar.colour, fontstyle="italic")
    shown = sum(not bar.is_set for bar in bars)
    rest = f" (likeliest {shown} of {total:,})" * bool(shown < total)
    ax.set(xlim=(0, 1), ylim=(len(bars) - 0.4, -0.6), xlabel=f"Inclusion probability{rest}")
    return ax


def inclusion(
    source: AGPBase | pd.Series, ax: Axes | None = None, *, top: int = 15, threshold: float | None = None
) -> Axes:
    """Bars for the likeliest variables, and for each set of correlated columns that share a signal.

    Parameters
    ----------
    source : fitted estimator, or pandas.Series
        A series has probabilities by name.
    ax : matplotlib.axes.Axes, optional
    top : int, default=15
        The most variables to show.
    threshold : float, optional
        Where the line is drawn. The default is the fit's own rule for selecting.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> inclusion(pd.Series({"dose": 1.0, "age": 0.2}), Figure().subplots()).get_xlabel()
    'Inclusion probability'
    """
    if isinstance(source, pd.Series):
        return draw_inclusion(source, ax, count("top", top, 1), threshold)
    evidence = evidence_of([source])
    with source._cores():
        return draw_inclusion(evidence, ax, count("top", top, 1), threshold)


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
    merit = np.where(
        fit.training.in_terms & ~fit.training.covariates,
        2 * pairs.max(axis=1).toarray().ravel() + chances,
        -1,
    )
    best = np.argsort(-merit, kind="stable")[:top]
    best = np.sort(best[merit[best] >= 0])
    names = np.array(fit.names, object)[best]
    doubtful = fit.selection.pairs[fit.unsettled.pairs]
    first, second = np.searchsorted(best, doubtful[np.isin(doubtful, best).all(axis=1)].T)
    unsettled = np.diag(fit.unsettled.variables[best])
    unsettled[first, second] = unsettled[second, first] = True
    return _Pairs(pd.DataFrame(pairs[best][:, best].toarray(), names, names), support[best], unsettled)


def heat_map(source: AGPBase | pd.DataFrame, ax: Axes | None = None, *, top: int = 10) -> Axes:
    """The probability that each pair interacts.

    Parameters
    ----------
    source : fitted estimator, or pandas.DataFrame
        A frame is square, and has probabilities by name.
    ax : matplotlib.axes.Axes, optional
    top : int, default=10
        The most variables to show.
    """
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
    """The selected variables, joined where they interact: solid above 0.5, and dotted from 0.25.

    Parameters
    ----------
    source : fitted estimator, or pandas.DataFrame
        As for `heat_map`.
    ax : matplotlib.axes.Axes, optional
    """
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
