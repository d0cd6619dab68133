"""Partial dependence of a binary response's probability.

A mean of probabilities is not the probability at the mean log odds. So each row is given the chosen values in
turn, and its own probability is found.
"""

import numpy as np
from scipy.special import expit

from agp._kernels.state import State
from agp.model.design import take_rows
from agp.model.functions import Functions
from agp.model.points import whole_rows
from agp.sampling.draws import Draws

# The rows that stand for all. They are spread evenly along the fitted values, so few are enough.
_ROWS = 48
# Points at which F is found at once; and those times the columns.
_POINTS, _CELLS = 2048, 2**22


class Population:
    """A weighted sample of the training rows, with their log odds in each of some draws of F."""

    def __init__(self, draws: Draws, states: State, residuals: np.ndarray) -> None:
        """Half of the sample goes by the rows' variances, or rare events would be left to one or two rows."""
        self._training = draws.training
        data = draws.design.data
        observation = draws.observation
        fitted = observation.working(states, data).z - residuals + observation.intercepts(states, data)
        log_odds = self._training.in_units(fitted)
        chances = expit(log_odds).mean(axis=0)
        order = np.argsort(chances, kind="stable")
        variances = (chances * (1 - chances))[order] + np.finfo(float).tiny
        shares = (1 / len(order) + variances / variances.sum()) / 2
        places = shares.cumsum().searchsorted((np.arange(_ROWS) + 0.5) / _ROWS)
        self._weights = 1 / shares[places] / np.sum(1 / shares[places])
        self._log_odds = log_odds[:, order[places]]
        self._rows = take_rows(data.rows, order[places])

    def probabilities(self, drawn: Functions, columns: list[int], values: np.ndarray) -> np.ndarray:
        """(draws, settings): the mean probability, with the columns set to each row of values."""
        training = self._training
        p = len(training.x_mean)
        moving = drawn.holding(np.isin(np.arange(p), columns))
        own = moving.at(whole_rows(self._rows, _ROWS))
        settings = (values - training.x_mean[columns]) / training.x_scale[columns]
        size = max(min(_POINTS, _CELLS // p) // _ROWS, 1)
        parts = []
        for some in np.split(settings, range(size, len(settings), size)):
            m = len(some) * _ROWS
            rows = take_rows(self._rows, np.arange(m) % _ROWS)
            rows.columns[columns, :m] = np.repeat(some, _ROWS, axis=0).T
            if len(rows.missing_sds):
                rows.missing_sds[columns] = 0
            changes = moving.at(whole_rows(rows, m)).reshape(len(own), -1, _ROWS) - own[:, None]
            parts.append(expit(self._log_odds[:, None] + training.y_scale * changes) @ self._weights)
        return np.hstack(parts)
