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

# The rows that a probability is averaged over. Where the settings are many, a sample stands for them: so many
# rows over all the settings, and at least the third number for each.
_BACKGROUND, _SAMPLED, _SMALLEST_SAMPLE = 2000, 8000, 48
# Points at which F is found at once; and those times the columns.
_POINTS, _CELLS = 2048, 2**22


def _sample(chances: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows that are spread evenly along their probabilities, so that few are enough; and their weights.

    Half of the sample goes by the rows' variances, or rare events would be left to one or two rows.
    """
    order = np.argsort(chances, kind="stable")
    variances = (chances * (1 - chances))[order] + np.finfo(float).tiny
    shares = (1 / len(order) + variances / variances.sum()) / 2
    places = shares.cumsum().searchsorted((np.arange(size) + 0.5) / size)
    return order[places], 1 / shares[places] / np.sum(1 / shares[places])


class Population:
    """The first training rows, with their log odds in each of some draws of F."""

    def __init__(self, draws: Draws, states: State, residuals: np.ndarray) -> None:
        self._training = draws.training
        data = draws.design.data
        observation = draws.observation
        fitted = observation.working(states, data).z - residuals + observation.intercepts(states, data)
        self._log_odds = self._training.in_units(fitted[:, :_BACKGROUND])
        self._rows = data.rows

    def _part(self, moving: Functions, rows: np.ndarray, settings: dict[int, np.ndarray]) -> np.ndarray:
        """(draws, rows): that part of the log odds, with some columns set to these values."""
        size = max(min(_POINTS, _CELLS // len(self._rows.columns)), 1)
        parts = []
        for start in range(0, len(rows), size):
            index = rows[start : start + size]
            some = take_rows(self._rows, index)
            for j, values in settings.items():
                some.columns[j, : len(index)] = values[start : start + size]
                some.missing_sds[j : j + 1] = 0
            parts.append(moving.at(whole_rows(some, len(index))))
        return self._training.y_scale * np.hstack(parts)

    def probabilities(self, drawn: Functions, columns: list[int], values: np.ndarray) -> np.ndarray:
        """(draws, settings): the mean probability, with the columns set to each row of values."""
        training = self._training
        moving = drawn.holding(np.isin(np.arange(len(training.x_mean)), columns))
        settings = dict(
            zip(columns, ((values - training.x_mean[columns]) / training.x_scale[columns]).T, strict=True)
        )
        every = np.arange(self._log_odds.shape[1])
        rest = self._log_odds - self._part(moving, every, {})
        size = max(_SAMPLED // len(values), _SMALLEST_SAMPLE)
        rows, weights = every, np.full(len(every), 1 / len(every))
        if size < len(every):
            middle = {j: np.full(len(every), np.sort(own)[len(own) // 2]) for j, own in settings.items()}
            rows, weights = _sample(expit(rest + self._part(moving, every, middle)).mean(axis=0), size)
        repeated = {j: np.repeat(own, len(rows)) for j, own in settings.items()}
        moved = self._part(moving, np.tile(rows, len(values)), repeated).reshape(len(rest), -1, len(rows))
        return expit(rest[:, None, rows] + moved) @ weights
