"""Whether a fit can be trusted: its predictions, and its chains."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from agp.data.arguments import known
from agp.estimators.base import AGPBase, fit_of
from agp.estimators.classifier import AGPClassifier
from agp.estimators.survival import AGPSurvival
from agp.plot._outcomes import calibration
from agp.plot._style import BLUE, COLOURS, GREY, ORANGE, axes, legend, name_axis

# More points than this only hide one another, so evenly spaced ones are drawn.
_POINTS = 1500
_TRACED = ["log_likelihood", "noise_variance", "linear_variance", "rough_variance", "dispersion"]


def predictions(source: AGPBase | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Predicted against observed: a fit's leave-one-out, or a frame with ``observed`` and ``prediction``.

    For a classifier it is the `calibration` plot.

    Parameters
    ----------
    source : fitted estimator, or pandas.DataFrame
    ax : matplotlib.axes.Axes, optional
    """
    if isinstance(source, AGPClassifier):
        return calibration(source, ax)
    rows = source if isinstance(source, pd.DataFrame) else source.leave_one_out()
    rows = rows.iloc[:: -(-len(rows) // _POINTS)]
    ax = axes(ax, 4.5)
    sound = rows["reliable"].to_numpy() if "reliable" in rows else np.ones(len(rows), bool)
    sides = rows["censoring"].to_numpy() if "censoring" in rows else np.zeros(len(rows))
    ax.plot(
        "observed",
        "prediction",
        "o",
        data=rows[sound & (sides == 0)],
        color=BLUE,
        markersize=3.5,
        alpha=0.6,
        markeredgewidth=0,
    )
    others = {
        "unreliable": (~sound, "x", ORANGE),
        "at most this": (sound & (sides < 0), "<", GREY),
        "at least this": (sound & (sides > 0), ">", GREY),
    }
    handles = {
        name: ax.plot(
            "observed", "prediction", mark, data=rows[some], color=colour, markersize=5, fillstyle="none"
        )[0]
        for name, (some, mark, colour) in others.items()
        if some.any()
    }
    if handles:
        legend(ax, list(handles.values()), list(handles))
    if isinstance(source, AGPSurvival):
        ax.set(xscale="log", yscale="log")
    ends = [rows[["observed", "prediction"]].min(axis=None), rows[["observed", "prediction"]].max(axis=None)]
    ax.plot(ends, ends, color=GREY, linewidth=1)
    if isinstance(source, pd.DataFrame):
        ax.set(xlabel="Observed", ylabel="Predicted")
    else:
        name_axis(ax.xaxis, fit_of(source).target, "Observed ")
        ax.set_ylabel("Predicted from the other rows")
    return ax


def trace(model: AGPBase, quantity: str = "log_likelihood", ax: Axes | None = None) -> Axes:
    """Each chain's draws of one quantity.

    Parameters
    ----------
    model : fitted estimator
    quantity : {"log_likelihood", "noise_variance", "linear_variance", "rough_variance", "dispersion"}
    ax : matplotlib.axes.Axes, optional
    """
    if isinstance(quantity, Axes):  # as in trace(model, ax)
        quantity, ax = _TRACED[0], quantity
    check_is_fitted(model)
    chains = getattr(model.posterior_, known("quantity", quantity, _TRACED))
    ax = axes(ax, 2.6)
    draws = np.arange(0, chains.shape[1], -(-chains.shape[1] // _POINTS))
    for chain, colour in zip(chains, cycle(COLOURS)):
        ax.plot(
            draws + 1,
            chain[draws],
            color=colour,
            linewidth=0.7,
            alpha=0.8,
            marker="." if len(draws) < 3 else "",
        )
    ax.set(xlabel="Draw (a colour for each chain)", ylabel=quantity.replace("_", " ").capitalize())
    return ax
