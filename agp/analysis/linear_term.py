"""What the linear term means for selection. It holds every column, so it needs care."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from agp._kernels.state import Data
from agp.data.copies import NEAR_COPIES
from agp.model.design import matrix
from agp.model.points import whole_rows
from agp.model.terms.basis import linear_term

# Near copies are sought among this many columns, the ones that the term follows most closely, and on so many
# rows.
_MOST_SOUGHT, _ENOUGH_ROWS = 256, 2000
# One does as well as all if the variance that it leaves is at most this many times what noise lends to them.
_CHANCE = 3


class LinearTerm:
    """Its methods take its variance w in each draw, and the rows' noise variance."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._n = len(data.y)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The linear kernel's falling eigenvalues; and their vectors over the rows, or the fewer columns."""
        data = self._data
        if len(data.slope_shares) > self._n:
            products = linear_term(data).kernel(whole_rows(data.rows, self._n))
        else:
            Z = matrix(data.rows, self._n) * np.sqrt(data.slope_shares)
            products = Z.T @ Z
        values, vectors = np.linalg.eigh(products)
        return np.maximum(values[::-1], 0), np.ascontiguousarray(vectors.T[::-1])

    def effective_noise(self, w: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The noise that another effect has to stand out from, (draws,).

        With as many columns as rows the term can fit anything, and takes over from sigma^2. This is the
        harmonic mean of their joint variance, over the n - 1 directions that centring leaves.
        """
        if not w.any():
            return noise
        eigenvalues = np.pad(self._spectrum[0], (0, self._n))[: self._n - 1]
        return 1 / np.mean(1 / (noise[:, None] + w[:, None] * eigenvalues), axis=1)

    def _near_copies(self, slopes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each cluster's columns, and their correlations."""
        Z = self._data.rows.columns[:, : min(self._n, _ENOUGH_ROWS)]
        closeness = np.abs(Z @ (slopes.mean(axis=0) @ Z)) * (self._data.slope_shares > 0)
        columns = np.argsort(-closeness, kind="stable")[: min(_MOST_SOUGHT, np.count_nonzero(closeness))]
        unit = Z[columns] / np.linalg.norm(Z[columns], axis=1, keepdims=True)
        correlations = unit @ unit.T
        are_near = np.abs(correlations) >= NEAR_COPIES
        is_free = np.ones(len(columns), bool)
        for first in np.flatnonzero(are_near.sum(axis=1) > 1):
            members = np.flatnonzero(is_free & are_near[first])
            if is_free[first] and len(members) > 1:
                is_free[members] = False
                yield columns[members], correlations[np.ix_(members, members)]

    def gathered(self, slopes: np.ndarray, is_held: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """The slopes, (draws, p), with near copies' given to one of them, where it would do as well.

        The term shares an effect evenly among near copies, so that each has too little of it to be seen.
        It goes to the steepest; of those that another term holds, if there are any.
        ``unit`` is the variance that noise lends to one slope, in each draw.
        """
        slopes = slopes.copy()
        for columns, correlations in self._near_copies(slopes):
            own = slopes[:, columns]
            alone = own @ correlations  # the slope with which each column would stand in for them all
            lost = np.sum(own * alone, axis=1) - np.max(alone**2, axis=1)
            draws = np.flatnonzero(lost <= _CHANCE * len(columns) * unit)
            steepest = np.lexsort((own * alone, is_held[:, columns]))[draws, -1]
            slopes[np.ix_(draws, columns)] = 0
            slopes[draws, columns[steepest]] = alone[draws, steepest]
        return slopes

    def slope_variances(
        self, w: np.ndarray, noise: np.ndarray, columns: np.ndarray, clustering: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """Ridge regression's posterior variances, (draws, columns).

        ``clustering`` has the columns' design effects, which divide what the rows say of each slope.
        """
        eigenvalues, vectors = self._spectrum
        shares = self._data.slope_shares[columns]
        if len(self._data.slope_shares) > self._n:
            loadings = (vectors @ matrix(self._data.rows, self._n)[:, columns]) ** 2 * shares
        else:
            loadings = eigenvalues[:, None] * vectors[:, columns] ** 2
        w = w[:, None]
        left = 1 - w / (w * eigenvalues + noise[:, None]) @ loadings  # the share of the prior's variance
        return w * shares * left * clustering / (1 + (clustering - 1) * left)
