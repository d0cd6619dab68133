"""Choosing the columns that a fit will hold, from an array that is too wide to copy.

Nearly all of such an array's columns have next to no posterior probability. Each pass over it scores every
column as the sampler's guide does, against what a stepwise regression on the best so far has left.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from agp._kernels.linalg.panels import aligned_zeros, padded
from agp._kernels.runtime.threads import in_threads
from agp.data.blocks import column_blocks
from agp.data.shortlist import Shortlist
from agp.data.standardise import mean_and_sd
from agp.estimators.responses import Response
from agp.sampling.products import as_units, half_waves, largest, score_columns, sort_orders
from agp.sampling.settings import Settings

# An array with more columns than this is shortlisted.
MOST_COLUMNS = 100_000
# There are up to so many passes, each of which keeps so many columns. The sample of the rest has as many.
_PASSES, _KEPT = 3, 4000
# The regression takes one column for so many rows, at most. Each brings a line, a product, and so many waves.
_ROWS_PER_STEP, _WAVES = 16, 4


def is_numeric_array(X: Any) -> bool:
    return isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "biuf"


def is_too_wide(X: Any, settings: Settings) -> bool:
    return is_numeric_array(X) and X.shape[1] > MOST_COLUMNS and settings.method != "paper"


def _standardised(X: np.ndarray) -> np.ndarray:
    """Z', padded, with zero for a missing cell."""
    values = X.astype(float)
    values[np.isinf(values)] = np.nan
    mean, sd = mean_and_sd(values)
    columns = aligned_zeros(X.shape[1], padded(len(X)))
    columns[:, : len(X)] = np.nan_to_num((values - mean) / np.where(sd > 0, sd, np.inf), copy=False).T
    return columns


class _Regression:
    """Forward and stepwise, of the normal scores of the response."""

    def __init__(self, scores: np.ndarray, given: np.ndarray) -> None:
        self._scores = scores
        self._n = len(scores)
        self._waves = half_waves(self._n)
        self._basis = [np.ones(self._n), *given[:, : self._n]]
        self._partners = as_units(given[:, : self._n])
        self._steps = 0
        self._fit()

    def _fit(self) -> None:
        basis = np.transpose(self._basis)
        left = self._scores - basis @ np.linalg.lstsq(basis, self._scores)[0]
        self._alpha = left / max(np.linalg.norm(left), np.finfo(float).tiny)

    def score(self, columns: np.ndarray, orders: np.ndarray) -> np.ndarray:
        scores = score_columns(
            columns, orders, self._waves, self._alpha, self._partners, np.full(len(self._partners), -1)
        )
        return np.where(columns.any(axis=1), scores, -np.inf)

    def extend(self, columns: np.ndarray, needed: float) -> bool:
        """By those that pass this score, one at a time. Says whether any did."""
        before = self._steps
        orders = sort_orders(columns[:, : self._n])
        most = self._n // _ROWS_PER_STEP
        while self._steps < most and (scores := self.score(columns, orders)).max() > needed:
            column = columns[scores.argmax(), : self._n]
            self._partners = np.vstack([self._partners, as_units(column)])
            products = self._partners * self._partners[-1]
            waves = self._waves[rankdata(column).astype(int) - 1, :_WAVES].T
            self._basis += [column, products[np.abs(products @ self._alpha).argmax()], *waves]
            self._steps += 1
            self._fit()
        return self._steps > before


def make_shortlist(X: np.ndarray, response: Response, adjusted: list[int], named: Sequence[int]) -> Shortlist:
    """The ``named`` columns are on it, and so are any that are not finite, for the fit to refuse."""
    rows = np.flatnonzero(response.weights > 0)
    n, p = len(rows), X.shape[1]
    rates = (response.y / response.outcome.exposures(len(X)))[rows]
    regression = _Regression(ndtri(rankdata(rates) / (n + 1)), _standardised(X[:, adjusted][rows]))
    is_kept = np.isin(np.arange(p), named)

    def score(block: slice) -> np.ndarray:
        values = X[rows, block]
        is_kept[block] |= np.isinf(values).any(axis=0)
        columns = _standardised(values)
        return regression.score(columns, sort_orders(columns[:, :n]))

    for _ in range(_PASSES):
        best = np.sort(largest(np.concatenate(in_threads(score, column_blocks(n, p))), _KEPT))
        is_kept[best] = True
        if not regression.extend(_standardised(X[:, best][rows]), needed=np.log(p) / 2):
            break
    counts = is_kept.astype(np.int64)
    rest = np.flatnonzero(~is_kept)
    starts = np.unique(np.arange(_KEPT) * len(rest) // _KEPT)[: len(rest)]
    counts[rest[starts]] = np.diff(starts, append=len(rest))
    return Shortlist(np.flatnonzero(counts), counts[counts > 0])
