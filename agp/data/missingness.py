"""Columns in which a missing value says something of the response, as when the rich refuse their income."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from agp.data.blocks import column_blocks
from agp.data.copies import standardised_columns
from agp.data.standardise import Training
from agp.data.stepwise import choose_forward

# A column needs this many missing values, and as many known ones.
_FEWEST = 5
# The chance that a stepwise search takes something by chance at one step. It may be this lax, since the fit
# then estimates the effect, and a needless one costs only a degree of freedom.
_LEVEL = 0.05
# It sees only this many of the columns' values: those that correlate most with the response.
_MOST_RIVALS = 200
# A parabola stops rising at this, lest it fit only the farthest rows.
_LARGEST_SQUARE = 4


def _rivals(training: Training, scores: np.ndarray) -> np.ndarray:
    """(rows, features): lines and parabolas in the numeric columns, which may explain the same."""
    blocks = column_blocks(*training.X.shape)
    sizes = np.concatenate([scores @ np.nan_to_num(standardised_columns(training, part)) for part in blocks])
    Z = standardised_columns(training, np.argsort(-np.abs(sizes))[:_MOST_RIVALS])
    features = np.ma.masked_invalid(np.hstack([Z, np.minimum(Z**2, _LARGEST_SQUARE)]))
    return (features - features.mean(axis=0)).filled(0)  # so that none marks the missing rows


def find_telling(training: Training) -> np.ndarray:
    """A mask of the columns whose being missing is chosen in a forward stepwise regression of y's ranks.

    Of several that are missing in the same rows, only one is.
    """
    n, p = training.X.shape
    counts = np.isnan(training.X).sum(axis=0)
    columns = np.flatnonzero(training.candidates & (np.minimum(counts, n - counts) >= _FEWEST))
    telling = np.zeros(p, bool)
    if not len(columns):
        return telling
    residuals = ndtri(rankdata(training.y / training.outcome.exposures(n)) / (n + 1))
    residuals -= residuals.mean()
    rivals = _rivals(training, residuals)
    features = np.hstack([np.isnan(training.X[:, columns]), rivals])
    kinds = [len(columns), rivals.shape[1]]
    limits = np.repeat(ndtri(_LEVEL / 2 / np.array(kinds)) ** 2, kinds)
    chosen = np.array(choose_forward(features, residuals, limits), int)
    telling[columns[chosen[chosen < len(columns)]]] = True
    return telling
