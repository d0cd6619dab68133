"""How closely one column follows another, whether they hold numbers or levels.

Between numbers this is Pearson's correlation. Between a number and more than two levels it is the correlation
ratio, and between two columns of levels it is Cramer's V. Those two have no sign. Both are corrected for
chance, as an adjusted R-squared is, or a column with many levels would seem to follow every other.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from agp._kernels.state import Data

# A column that was left out is all zeros. With this for its length, it correlates with nothing.
_SHORTEST = 1e-9


class Correlations:
    """On the training rows, with any missing values filled as the model fills them."""

    def __init__(self, data: Data) -> None:
        self._n = len(data.y)
        self._columns = data.rows.columns[:, : self._n]
        self.has_levels = data.rows.level_distances > 0
        self._means = self._columns.mean(axis=1)
        squares = np.einsum("ji,ji->j", self._columns, self._columns) - self._n * self._means**2
        self._lengths = np.sqrt(squares.clip(min=_SHORTEST**2))

    def between(self, some: np.ndarray, others: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(some, others)."""
        found = self._columns[some] @ self._columns[others].T
        found -= np.outer(self._n * self._means[some], self._means[others])
        found /= np.outer(self._lengths[some], self._lengths[others])
        others = np.arange(len(self._columns))[others]
        if (levelled := self.has_levels[some]).any():
            found[levelled] = self._with_levels(some[levelled], others)
        if (columns := self.has_levels[others]).any() and not levelled.all():
            found[np.ix_(~levelled, columns)] = self._with_levels(others[columns], some[~levelled]).T
        return found.clip(-1, 1, out=found)

    @cached_property
    def _levels(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """By column: each row's level, and each level's number of rows."""
        return {
            j: np.unique(self._columns[j], return_inverse=True, return_counts=True)[1:]
            for j in np.flatnonzero(self.has_levels).tolist()
        }

    def _bases(self, columns: np.ndarray) -> tuple[sparse.csc_array, sparse.csr_array]:
        """Their levels' indicators at unit length, (levels, n); and who owns each, (columns, levels)."""
        levels, counts = zip(*(self._levels[j] for j in columns.tolist()), strict=True)
        starts = np.cumsum([0, *map(len, counts)])
        places = (np.array(levels).T + starts[:-1]).ravel()
        sizes = np.concatenate(counts)[places] ** -0.5
        return (
            sparse.csc_array((sizes, places, np.arange(self._n + 1) * len(columns))),
            sparse.csr_array((np.ones(starts[-1]), np.arange(starts[-1]), starts)),
        )

    def _with_levels(self, levelled: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The root mean square of the canonical correlations, which is what both measures are."""
        bases, owners = self._bases(levelled)
        squares = np.empty((len(levelled), len(others)))
        other_ranks = np.ones(len(others))
        is_numeric = ~self.has_levels[others]
        numeric = others[is_numeric]
        units = (self._columns[numeric].T - self._means[numeric]) / self._lengths[numeric]
        squares[:, is_numeric] = owners @ (bases @ units) ** 2
        if not is_numeric.all():
            other_bases, other_owners = self._bases(others[~is_numeric])
            # Both span the constant, which adds one.
            squares[:, ~is_numeric] = (owners @ (bases @ other_bases.T) ** 2 @ other_owners.T).toarray() - 1
            other_ranks[~is_numeric] = other_owners.sum(axis=1) - 1
        ranks = owners.sum(axis=1) - 1
        chance = np.maximum.outer(ranks, other_ranks) / (self._n - 1)
        beyond = squares / np.minimum.outer(ranks, other_ranks) - chance
        return np.sqrt(beyond.clip(min=0) / np.maximum(1 - chance, 1 / self._n))
