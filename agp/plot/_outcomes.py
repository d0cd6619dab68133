"""Whether predicted probabilities and survival curves match what happened."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.stats import beta

from agp.analysis.fit import Fit
from agp.analysis.survival import kaplan_meier
from agp.data.arguments import count
from agp.data.levels import level_name
from agp.estimators.base import AGPBase, fit_of
from agp.estimators.classifier import AGPClassifier
from agp.estimators.survival import AGPSurvival
from agp.plot._style import BLUE, COLOURS, DASHES, GREY, axes, labels, legend, name_axis
from agp.reporting.response import modelled

# A bin of the calibration plot has at least this many rows.
_FEWEST_IN_A_BIN = 15
BINS = 10
RISKS = ["low risk", "middle risk", "high risk"]
# A risk group's mean curve is that of at most this many of its rows.
_ROWS_IN_A_GROUP = 100


def _require(model: Any, kind: type[AGPBase], figure: str) -> None:
    if not isinstance(model, kind):
        raise ValueError(f"{figure} needs an {kind.__name__}, not {type(model).__name__}.")


def calibration(source: AGPClassifier | pd.DataFrame, ax: Axes | None = None, *, bins: int = BINS) -> Axes:
    """The share of events against their predicted probability, in bins of equal size, with 90% intervals.

    An ordered outcome has a colour for each of up to six cuts, whose event is a level above it.

    Parameters
    ----------
    source : AGPClassifier, or pandas.DataFrame
        A fit, for its leave-one-out; or a frame with ``observed`` (0 or 1) and ``prediction``.
    ax : matplotlib.axes.Axes, optional
    bins : int, default=10
        The most bins. Each has at least 15 rows.
    """
    if not isinstance(source, pd.DataFrame):
        _require(source, AGPClassifier, "calibration")
    rows = source if isinstance(source, pd.DataFrame) else source.leave_one_out()
    if isinstance(source, pd.DataFrame):
        return draw_calibration(rows, (), count("bins", bins, 1), ax)
    fit = fit_of(source)
    ax = draw_calibration(rows, fit.training.outcome.classes, count("bins", bins, 1), ax)
    ax.set_xlabel("Probability, predicted from the other rows")
    name_axis(ax.yaxis, modelled(fit), "Share with a higher " if len(source.classes_) > 2 else "Share with ")
    return ax


def _draw_bins(events: pd.Series, chances: pd.Series, bins: int, colour: str, ax: Axes) -> tuple[Any, float]:
    """Returns the points, and the highest value that is drawn."""
    n_bins = min(bins, max(len(events) // _FEWEST_IN_A_BIN, 1))
    rows = pd.DataFrame({"event": events, "chance": chances}).sort_values("chance")
    binned = rows.groupby(np.arange(len(rows)) * n_bins // len(rows))
    predicted = binned["chance"].mean()
    seen = binned["event"].sum()
    sizes = binned.size()
    low, high = beta.interval(0.9, seen + 0.5, sizes - seen + 0.5)  # Jeffreys's
    ax.vlines(predicted, np.where(seen, low, 0), np.where(seen < sizes, high, 1), color=colour, linewidth=1)
    return ax.plot(predicted, seen / sizes, "o", color=colour, markersize=4.5)[0], max(
        predicted.max(), high.max()
    )


def draw_calibration(rows: pd.DataFrame, classes: Sequence[Any], bins: int, ax: Axes | None) -> Axes:
    """From a leave-one-out. With more than two classes, the cuts share the bins."""
    ax = axes(ax, 4.5)
    (diagonal,) = ax.plot([], [], color=GREY, linewidth=1)
    if len(classes) > 2:
        cuts = np.unique(np.linspace(0, len(classes) - 2, len(COLOURS)).round().astype(int))
        handles = [
            _draw_bins(rows["observed"] > k, rows[f"above_{k}"], -(-bins // 2), colour, ax)[0]
            for k, colour in zip(cuts, COLOURS, strict=False)
        ]
        legend(ax, handles, labels([level_name(classes[k]) for k in cuts]), "above")
        top = 1.0
    else:
        top = min(1.05 * _draw_bins(rows["observed"], rows["prediction"], bins, BLUE, ax)[1], 1)
    diagonal.set_data([0, top], [0, top])
    ax.update_datalim([(0, 0), (top, top)])
    ax.set(xlabel="Predicted probability", ylabel="Observed share")
    return ax


def risk_groups(fit: Fit) -> list[np.ndarray]:
    """The training rows in thirds, by their fitted risk."""
    order = np.argsort(-fit.predictor.mean(fit.training.X), kind="stable")
    return list(filter(len, np.array_split(order, len(RISKS))))


def mean_survival(fit: Fit, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    some = fit.training.X[rows[:: -(-len(rows) // _ROWS_IN_A_GROUP)]]
    return fit.predictor.survival(some, times).mean(axis=0)


def name_risks(ax: Axes, handles: list[Any], observed: str) -> None:
    """``observed`` is the style of what happened."""
    names = [*RISKS[: len(handles)], "Kaplan\u2013Meier"]
    legend(ax, [*handles, *ax.plot([], [], observed, color=GREY)], names)


def label_survival(ax: Axes, fit: Fit) -> None:
    ax.set(xlim=(0, None), ylim=(0, 1.02), ylabel="Share with no event yet")
    name_axis(ax.xaxis, fit.target)


def _draw_risk_groups(fit: Fit, ax: Axes) -> None:
    training = fit.training
    events = training.outcome.is_seen(len(training.y))
    times = np.unique(training.y)
    handles: list[Any] = []
    for rows, colour in zip(risk_groups(fit), COLOURS, strict=False):
        handles += ax.plot(np.append(0, times), np.append(1, mean_survival(fit, rows, times)), color=colour)
        seen = kaplan_meier(training.y[rows], events[rows])
        ax.step(np.append(0, seen.x), np.append(1, seen.y), ":", where="post", color=colour, linewidth=1.2)
    name_risks(ax, handles, ":")


def survival(model: AGPSurvival, X: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
    """Survival curves.

    Parameters
    ----------
    model : AGPSurvival
    X : array or frame, optional
        Each row gets a curve. By default, each third of the training rows by risk does, beside Kaplan and
        Meier's estimate.
    ax : matplotlib.axes.Axes, optional
    """
    if isinstance(X, Axes):  # as in survival(model, ax)
        X, ax = None, X
    _require(model, AGPSurvival, "survival")
    fit = fit_of(model)
    ax = axes(ax)
    if X is None:
        with model._cores():
            _draw_risk_groups(fit, ax)
    else:
        handles: list[Any] = []
        for curve, colour, dashes in zip(model.predict_survival_function(X), cycle(COLOURS), cycle(DASHES)):
            steps = np.append(0, curve.x), np.append(1, curve.y)
            handles += ax.step(*steps, where="post", color=colour, linestyle=dashes)
        if len(handles) <= len(COLOURS):
            legend(
                ax, handles, labels(X.index if isinstance(X, pd.DataFrame) else range(len(handles))), "row"
            )
    label_survival(ax, fit)
    return ax
