"""Which variables matter, and which interact. Each figure takes a fit, or probabilities from anywhere."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from agp.analysis.paper_scores import INCLUSION_THRESHOLD
from agp.data.checks import count
from agp.estimators.base import fit_of
from agp.estimators.regressor import AGPRegressor
from agp.plot._style import BLUE, GREY, PALE, as_typed, axes, labels, name_ticks, say_nothing

# A network shows at most this many variables, and pairs from this probability.
_NODES, _FAINTEST = 16, 0.25


def inclusion(
    source: AGPRegressor | pd.Series, ax: Axes | None = None, *, top: int = 15, threshold: float | None = None
) -> Axes:
    """Bars for the likeliest variables, from a fit, or from a series of probabilities by name.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> inclusion(pd.Series({"dose": 1.0, "age": 0.2}), Figure().subplots()).get_xlabel()
    'Inclusion probability'
    """
    if not isinstance(source, pd.Series):
        threshold = INCLUSION_THRESHOLD if threshold is None and source.method == "paper" else threshold
        source = source.summary().variables.set_index("variable")["probability"]
    threshold = 0.5 if threshold is None else threshold
    shown = source.iloc[np.argsort(-source.to_numpy(), kind="stable")[: count("top", top, 1)]]
    ax = axes(ax, 1 + 0.24 * len(shown))
    ax.barh(range(len(shown)), shown, color=np.where(shown >= threshold, BLUE, PALE))
    ax.axvline(threshold, color=GREY, linestyle="--", linewidth=1)
    name_ticks(ax.yaxis, shown.index)
    rest = f" (likeliest {len(shown)} of {len(source):,})" * (len(shown) < len(source))
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel=f"Inclusion probability{rest}")
    return ax


def _pairs(source: AGPRegressor | pd.DataFrame, top: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The probabilities among the variables that most deserve showing, and a mask of those selected."""
    if isinstance(source, pd.DataFrame):
        best = np.sort(np.argsort(-source.max(axis=1).to_numpy(), kind="stable")[:top])
        return source.iloc[best, best], np.ones(len(best), bool)
    pairs = source.interaction_probabilities_
    chances = source.inclusion_probabilities_
    support = source.get_support()
    merit = np.where(
        fit_of(source).training.candidates, 2 * pairs.max(axis=1).toarray().ravel() + chances, -1
    )
    best = np.argsort(-merit, kind="stable")[:top]
    best = np.sort(best[merit[best] >= 0])
    names = np.array(fit_of(source).names, object)[best]
    return pd.DataFrame(pairs[best][:, best].toarray(), names, names), support[best]


def heat_map(source: AGPRegressor | pd.DataFrame, ax: Axes | None = None, *, top: int = 10) -> Axes:
    """The probability that each pair interacts, from a fit, or from a square frame of them by name."""
    table = _pairs(source, count("top", top, 2))[0]
    ax = axes(ax, 4.8)
    if len(table) < 2:
        return say_nothing(ax, "There is no pair of variables")
    ax.set_facecolor(PALE)
    cells = np.where(np.eye(len(table)), np.nan, table)
    mesh = ax.pcolormesh(
        *[range(len(table))] * 2, cells, vmin=0, vmax=1, cmap="Blues", edgecolors="w", linewidth=0.5
    )
    name_ticks(ax.xaxis, table.columns, 16, rotation=45, ha="right", rotation_mode="anchor")
    name_ticks(ax.yaxis, table.index, 16)
    ax.invert_yaxis()
    ax.figure.colorbar(mesh, ax=ax, label="Interaction probability")
    return ax


def network(source: AGPRegressor | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The selected variables, joined where they interact: solid above 0.5, and dotted from 0.25."""
    table, selected = _pairs(source, _NODES)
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
    ax.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.2))
    ax.set_axis_off()
    return ax
