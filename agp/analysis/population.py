"""Partial dependence of the mean of some classes: a probability, or a mean level.

A mean of probabilities is not the probability at the mean log odds. So each row is given the chosen values in
turn, and its own mean is found.
"""

from operator import itemgetter

import numpy as np

from agp._kernels.state import State
from agp.model.design import take_rows
from agp.model.functions import Functions
from agp.model.points import Moved, whole_rows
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
    """The first training rows, with their fitted values in each of some draws of F."""

    def __init__(self, draws: Draws, states: State, residuals: np.ndarray) -> None:
        self._top = draws.training.y.max()
        data = draws.design.data
        observation = draws.observation
        fitted = observation.working(states, data).z - residuals + observation.random_part(states, data)
        self._fitted = fitted[:, :_BACKGROUND]
        self._expected = observation.law_at_rows(states, data).expected
        self._rows = data.rows

    def _part(self, moving: Functions, rows: np.ndarray, moved: Moved) -> np.ndarray:
        """(draws, rows): that part of F, with some columns set to these values."""
        size = max(min(_POINTS, _CELLS // len(self._rows.columns)), 1)
        parts = []
        for start in range(0, len(rows), size):
            index = rows[start : start + size]
            some = take_rows(self._rows, index)
            moved.changed(itemgetter(slice(start, start + size))).write(some, slice(0, len(index)))
            parts.append(moving.at(whole_rows(some, len(index))))
        return np.hstack(parts)

    def means(self, drawn: Functions, moved: Moved) -> np.ndarray:
        """(draws, points): y's mean, with some columns set to their values at each point."""
        moving = drawn.holding(np.isin(np.arange(len(self._rows.columns)), list(moved.columns)))
        count = len(next(iter(moved.columns.values())))
        every = np.arange(self._fitted.shape[1])
        rest = self._fitted - self._part(moving, every, Moved({}, {}))
        size = max(_SAMPLED // count, _SMALLEST_SAMPLE)
        rows = every
        weights = np.full(len(every), 1 / len(every))
        if size < len(every):
            middle = moved.changed(lambda own: np.full(len(every), np.sort(own)[count // 2]))
            rows, weights = _sample(
                self._expected(rest + self._part(moving, every, middle)).mean(axis=0) / self._top, size
            )
        parts = self._part(moving, np.tile(rows, count), moved.changed(lambda own: np.repeat(own, len(rows))))
        return (
            self._expected(np.tile(rest[:, rows], count) + parts).reshape(len(rest), count, len(rows))
            @ weights
        )
