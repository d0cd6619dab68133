"""Responses so far from all the others that they must not set the response's scale."""

import numpy as np
from scipy.special import ndtr
from scipy.stats import hypergeom, rankdata

# The largest share of the rows that can be outliers.
MOST_WILD = 0.15
# Wild values are this many times as far from the median as any other, if they are all one value, as a slip or
# a code is. Several different ones may be a real effect, so they must be far enough to swamp the scale.
_GAP, _GAP_OF_SEVERAL = 4.0, 25.0
# They are no accident if chance would put them so close together in some column, or so far to one end of it,
# less often than these.
_UNLIKELY, _VERY_UNLIKELY = 0.05, 0.005


def _are_set_apart(X: np.ndarray, rows: np.ndarray) -> bool:
    """Whether these rows gather along a column.

    They may form few runs, as those of rare levels or past a threshold do; or lie towards one end of it.
    """
    n, p = X.shape
    m = int(rows.sum())
    shuffle = np.random.default_rng(0).permutation(n)  # or ties would keep the order of the file
    marks = rows[shuffle][np.argsort(X[shuffle], axis=0, kind="stable")]
    runs = np.sum(marks[1:] & ~marks[:-1], axis=0) + marks[0]
    as_few_runs = hypergeom.cdf(runs.min(), n, n - m + 1, m)  # Wald and Wolfowitz's distribution
    ranks = rankdata(np.nan_to_num(X, nan=np.inf), axis=0) - (n + 1) / 2
    sds = np.sqrt(np.sum(ranks**2, axis=0) * m * (n - m) / (n * (n - 1)))
    as_lopsided = 2 * ndtr(-np.max(np.abs(rows @ ranks) / np.maximum(sds, 1)))  # Wilcoxon's test
    return bool(p * as_few_runs < _UNLIKELY or p * as_lopsided < _VERY_UNLIKELY)


def find_wild(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A mask of the few rows whose response is beyond a wide gap, unless a column accounts for them."""
    median = np.median(y / 2)  # halved, lest the distances overflow
    distances = np.abs(y / 2 - median)
    ordered = np.sort(distances[distances > 1e-12 * abs(median)])  # less is only rounding
    farthest = ordered[-1 - int(MOST_WILD * len(ordered)) :]
    gaps = np.where(farthest[1:] == farthest[-1:], _GAP, _GAP_OF_SEVERAL)
    beyond = farthest[1:][farthest[1:] / gaps > farthest[:-1]]
    wild = distances >= beyond.min(initial=np.inf)
    return wild & (wild.any() and not _are_set_apart(X, wild))
