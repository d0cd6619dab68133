"""A regression for the missing values of one of the covariates' terms, on the other columns.

Filled with its mean, a confounder would leave the rest of its effect to the columns that correlate with it.
"""

import numpy as np

from agp.data.blocks import column_blocks
from agp.data.copies import standardised_columns
from agp.data.standardise import Training
from agp.data.stepwise import choose_forward

# The regression chooses among this many numeric columns: those that correlate most with the term.
_MOST_COLUMNS = 100
# A level is a predictor if it has this share of the rows.
_RAREST = 0.02
# A value, and then its tamed form, stop rising at these many SDs, lest they follow only the farthest rows.
_FARTHEST, _TAMED = 10.0, 1.5


class Imputer:
    """Fitted to the rows where the term is known, and so right if it is missing at random."""

    def __init__(self, training: Training, column: int, values: np.ndarray) -> None:
        """``values`` are the term's, which is of that column, with NaN where they are missing."""
        self._training = training
        is_known = ~np.isnan(values)
        usable = np.isfinite(training.x_scale) & (training.originals != training.originals[column])
        centred = np.where(is_known, values - values[is_known].mean(), 0)
        blocks = column_blocks(*training.X.shape)
        sizes = np.concatenate([centred @ np.nan_to_num(standardised_columns(training, b)) for b in blocks])
        numeric = np.flatnonzero(usable & ~training.categorical)
        self._numeric = numeric[np.argsort(-np.abs(sizes[numeric]), kind="stable")[:_MOST_COLUMNS]]
        self._levels = [
            (j, level)
            for j in np.flatnonzero(usable & training.categorical)
            for level in np.flatnonzero(np.bincount(training.X[:, j].astype(int)) >= _RAREST * len(values))
        ]
        features = self._features(training.X[is_known])
        known = values[is_known]
        rivals = usable.sum() + training.shortlist.n_left_out
        self._chosen = [0, *choose_forward(features, known, 2 * np.log(1 + rivals))]
        design = features[:, self._chosen]
        self._coefficients = np.linalg.lstsq(design, known)[0]
        misses = known - design @ self._coefficients
        self.variance = float(misses @ misses / max(len(known) - len(self._chosen), 1))

    def _features(self, X: np.ndarray) -> np.ndarray:
        """A constant, lines, bends and levels. A missing predictor is at its mean."""
        training = self._training
        Z = (X[:, self._numeric] - training.x_mean[self._numeric]) / training.x_scale[self._numeric]
        Z = np.nan_to_num(Z).clip(-_FARTHEST, _FARTHEST)
        tamed = np.tanh(Z / _TAMED)
        levels = [X[:, j] == level for j, level in self._levels]
        return np.column_stack([np.ones(len(X)), Z, tamed, tamed**2, *levels])

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return self._features(X)[:, self._chosen] @ self._coefficients
