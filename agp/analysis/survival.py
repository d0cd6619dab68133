"""Survival curves as step functions, and how well risk scores order some censored times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# Rows that are compared with all the others at once.
_BLOCK = 512


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """A step function, like scikit-survival's: call it with times, or plot ``y`` against ``x``."""

    x: np.ndarray
    y: np.ndarray

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, float(self.x[-1])

    def __call__(self, times: ArrayLike) -> np.ndarray | float:
        times = np.asarray(times, float)
        if not np.all((times >= 0) & (times <= self.x[-1])):
            raise ValueError(f"A time must be from 0 to {self.x[-1]:g}, the last that the fit saw.")
        chances = np.append(1.0, self.y)[self.x.searchsorted(times, "right")]
        return chances if chances.ndim else float(chances)


def kaplan_meier(times: np.ndarray, events: np.ndarray) -> SurvivalCurve:
    distinct, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = counts[::-1].cumsum()[::-1]
    return SurvivalCurve(distinct, np.cumprod(1 - np.bincount(which, events) / at_risk))


def concordance(values: np.ndarray, sides: np.ndarray, predictions: np.ndarray) -> float:
    """Harrell's: the share, of the pairs whose order is known, that are predicted in that order.

    ``sides`` is the censoring. A tied prediction counts a half. It is NaN if no order is known.
    """
    known = agreeing = 0.0
    may_be_higher = sides >= 0
    for start in range(0, len(values), _BLOCK):
        rows = start + np.flatnonzero(sides[start : start + _BLOCK] <= 0)[:, None]
        is_tied_at_a_limit = (values[rows] == values) & (sides[rows] < sides)
        is_lower = ((values[rows] < values) | is_tied_at_a_limit) & may_be_higher
        known += is_lower.sum()
        agreeing += np.sum((1 + np.sign(predictions - predictions[rows])) / 2, where=is_lower)
    return float(agreeing / known) if known else np.nan
