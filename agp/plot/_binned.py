"""The report's checks of a fit against its rows, in which every mark stands for several of them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from agp.analysis.evidence import Evidence
from agp.analysis.survival import kaplan_meier
from agp.data.censoring import normal_hazard
from agp.plot._outcomes import label_survival, mean_survival, name_risks, risk_groups
from agp.plot._style import BLUE, COLOURS, GREY, axes, name_axis

# There are bins of about this many rows, but from the second number of them to the third, if the rows allow.
_ROWS_IN_A_BIN, _FEWEST_BINS, _MOST_BINS = 10, 6, 20
# A bin's quartiles need so many rows; and none is drawn further out than the second number's rank.
_ROWS_FOR_QUARTILES, _FARTHEST = 25, 1e-3
_QUARTILES = [0.25, 0.5, 0.75]
# Survival is estimated at no more than this many round times, and its curves are drawn through this many.
_TIMES, _POINTS = 12, 60


def _uncensored(rows: pd.DataFrame, level: float) -> pd.Series:
    """The responses, with a censored one at its mean beyond its limit, were its prediction normal."""
    if "censoring" not in rows:
        return rows["observed"]
    sides = rows["censoring"]
    sds = (rows["upper"] - rows["lower"]) / (2 * ndtri((1 + level) / 2))
    beyond = rows["prediction"] + sides * sds * normal_hazard(sides * rows["residual"] / sds)
    return rows["observed"].where(sides == 0, beyond)


def binned_predictions(evidence: Evidence, rows: pd.DataFrame, ax: Axes) -> None:
    """The response's mean and SD, in bins of equal size by the prediction. ``rows`` is a leave-one-out."""
    n_bins = min(np.clip(len(rows) // _ROWS_IN_A_BIN, _FEWEST_BINS, _MOST_BINS), len(rows) // evidence.fewest)
    ordered = rows.assign(observed=_uncensored(rows, evidence.level)).sort_values("prediction", kind="stable")
    bins = ordered.groupby(np.arange(len(rows)) * n_bins // len(rows))
    predicted = bins["prediction"].mean()
    observed = bins["observed"].mean()
    sds = bins["observed"].std()
    least = -np.inf if evidence.fit.training.family.has_noise else 0
    ends = [predicted.min(), predicted.max()]
    ax = axes(ax)
    ax.plot(ends, ends, color=GREY, linewidth=1)
    ax.vlines(predicted, np.maximum(observed - sds, least), observed + sds, color=BLUE, linewidth=1)
    ax.plot(predicted, observed, "o", color=BLUE, markersize=4.5)
    ax.set_xlabel("Predicted from the other rows")
    name_axis(ax.yaxis, evidence.fit.target, "Observed ")


def binned_residuals(evidence: Evidence, ax: Axes) -> None:
    """The quartiles of the quantile residuals, as normal scores, in bins of equal size by the prediction."""
    predictions, ranks = evidence.fit.residuals
    n_bins = np.clip(len(ranks) // _ROWS_FOR_QUARTILES, 1, 2 * _FEWEST_BINS)
    centres = [own.mean() for own in np.array_split(predictions, n_bins)]
    quartiles = np.array([np.quantile(own, _QUARTILES) for own in np.array_split(ranks, n_bins)])
    low, middle, high = ndtri(quartiles.T.clip(_FARTHEST, 1 - _FARTHEST))
    ax = axes(ax)
    for height, dashes in zip(ndtri(_QUARTILES), ":-:", strict=True):
        ax.axhline(height, color=GREY, linewidth=1, linestyle=dashes)
    ax.vlines(centres, low, high, color=BLUE, linewidth=1)
    ax.plot(centres, middle, "o", color=BLUE, markersize=4.5)
    ax.set(xlabel="Predicted from the other rows", ylabel="Quantile residual")


def _well_spaced(grid: np.ndarray, times: np.ndarray, events: np.ndarray, fewest: int) -> list[float]:
    """Those of some times that have enough events since the last one, and enough rows still at risk."""
    chosen = [0.0]
    for time in grid:
        since = np.sum(events & (times > chosen[-1]) & (times <= time))
        if min(since, np.sum(times > time)) >= fewest:
            chosen.append(time)
    return chosen[1:]


def binned_survival(evidence: Evidence, ax: Axes) -> None:
    """Each risk group's mean curve, with its Kaplan-Meier estimate at round times."""
    fit = evidence.fit
    times = fit.training.y
    events = fit.training.outcome.is_seen(len(times))
    grid = np.array(MaxNLocator(_TIMES).tick_values(0, np.sort(times)[-evidence.fewest]))
    smooth = np.linspace(0, grid[-1], _POINTS)
    ax = axes(ax)
    handles = []
    for rows, colour in zip(risk_groups(fit), COLOURS, strict=False):
        handles += ax.plot(smooth, np.append(1, mean_survival(fit, rows, smooth[1:])), color=colour)
        shown = _well_spaced(grid, times[rows], events[rows], evidence.fewest)
        ax.plot(shown, kaplan_meier(times[rows], events[rows])(shown), "o", color=colour, markersize=4.5)
    name_risks(ax, handles, "o")
    label_survival(ax, fit)
