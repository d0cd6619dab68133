"""Rows that repeat an earlier one exactly, as after a bad join or in a bootstrap sample.

Replicates share their predictors and have responses of their own, which can coincide when the response is
coarse. Copies are told from those by being far more common than that would make them.
"""

import math

import numpy as np
import pandas as pd
from scipy.stats import poisson

NO_REPEAT = -1
# Repeats are copies if chance gives so many less often than this ...
_UNLIKELY = 0.01
# ... and, where some replicates differ, if they are this many times as common as expected. That expectation
# is rough, and thousands of replicates would show any error in it.
_MARGIN = 4
# With repeats at fewer settings than this, as at a design's centre point, nothing shows how small the noise
# is. It is then taken to be as little as this share of the response's range.
_SETTINGS, _FINEST_NOISE = 3, 0.003
# A binary response often ties, so copies show only in that no replicate differs. With fewer distinct rows
# than this, that may be a designed experiment whose outcomes are sure.
_FEWEST_BINARY = 10


def _first_alike(table: np.ndarray) -> np.ndarray:
    """For each row, the first that is equal to it. Missing values are alike."""
    cells = np.ascontiguousarray(np.where(np.isnan(table), np.nan, table + 0.0))  # one NaN, and one zero
    codes = pd.factorize(np.array([row.tobytes() for row in cells], object))[0]
    return np.unique(codes, return_index=True)[1][codes]


def _tie_chances(groups: np.ndarray, y: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """For each row, the chance that a replicate has the same response, going by all but its own ties."""
    values, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
    step = np.diff(values / 2).min()
    elsewhere = (counts[codes] - copies) / np.maximum(len(y) - np.bincount(groups)[groups], 1)

    # Replicates that often differ by the least step will as often not differ.
    order = np.lexsort((y, groups))
    gaps = np.diff(y[order] / 2)[np.diff(groups[order]) == 0]
    nearly = np.mean(gaps[gaps > 0] < 1.5 * step) if gaps.any() else 0.0
    spread = np.ptp(values / 2) * (_FINEST_NOISE if len(np.unique(groups[copies > 1])) < _SETTINGS else 1)
    return np.maximum(elsewhere, max(nearly, min(step / spread, 1)))


def _few_combinations(X: np.ndarray, n: int) -> bool:
    """Whether the distinct rows take so few combinations of values that n rows would often coincide."""
    log_chance = 0.0
    for column in X.T:
        counts = np.unique(column, return_counts=True)[1]
        if counts.max() == 1:
            return False
        log_chance += math.log(counts @ (counts - 1) / (len(X) * (len(X) - 1)))
    return log_chance > -np.log(n)


def find_repeats(X: np.ndarray, y: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each row, the earlier one that it is a copy of, or `NO_REPEAT`.

    ``others`` has what else a copy must share, such as its weight.
    """
    n = len(y)
    none = np.full(n, NO_REPEAT)
    if not 1 < len(np.unique(y)) < n:
        return none
    groups = _first_alike(X)
    first = _first_alike(np.column_stack([groups, y, others]))
    repeats = first != np.arange(n)
    if not repeats.any():
        return none

    # Each row after the first of its group has had one chance to tie for each earlier one.
    earlier = pd.Series(groups).groupby(groups).cumcount().to_numpy()
    expected = np.sum(1 - (1 - _tie_chances(groups, y, np.bincount(first)[first])) ** earlier)
    chance = poisson.sf(repeats.sum() - 1, expected)
    if np.array_equal(first, groups):  # no replicate differs; nor would any on a small grid with no noise
        are_copies = not _few_combinations(X[~repeats], n)
        if len(np.unique(y)) == 2 and np.sum(~repeats) >= _FEWEST_BINARY:
            share = np.mean(y[~repeats] == y[0])
            chance = np.prod(np.where(y[repeats] == y[0], share, 1 - share))
    else:
        are_copies = repeats.sum() > _MARGIN * expected
    are_copies &= chance < _UNLIKELY
    return np.where(repeats & are_copies, first, NO_REPEAT)
