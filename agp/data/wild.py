"""Responses so far from all the others that they must not set the response's scale."""

import numpy as np
from scipy.special import gammaln

# The largest share of the rows that can be outliers.
MOST_WILD = 0.15
# Wild values are at least this many times as far from the median as any other. A long tail seldom has such a
# gap.
_GAP = 4.0
# They are no accident if chance would put them this close together in some column less often than this.
_UNLIKELY = 0.05


def _log_choose(n: np.ndarray | int, k: int) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def _are_set_apart(X: np.ndarray, rows: np.ndarray) -> bool:
    """Whether these rows lie side by side in a column, as those of a rare level or past a threshold do."""
    n, p = X.shape
    m = int(rows.sum())
    spans = np.sum((X[rows].min(axis=0) <= X) & (X[rows].max(axis=0) >= X), axis=0)
    narrowest = spans[spans >= m].min(initial=n)  # a column in which one of them is missing spans nothing
    log_chance = np.log(p * (n - m + 1)) + _log_choose(narrowest - 1, m - 1) - _log_choose(n, m)
    return bool(log_chance < np.log(_UNLIKELY))


def find_wild(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A mask of the few rows whose response is beyond a wide gap, unless a column accounts for them."""
    distances = np.abs(y / 2 - np.median(y / 2))  # halved, lest they overflow
    ordered = np.sort(distances[distances > 0])
    farthest = ordered[-1 - int(MOST_WILD * len(ordered)) :]
    beyond = farthest[1:][farthest[1:] / _GAP > farthest[:-1]]
    wild = distances >= beyond.min(initial=np.inf)
    return wild & (wild.any() and not _are_set_apart(X, wild))
