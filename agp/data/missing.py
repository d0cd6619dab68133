"""What a missing cell probably holds, going by the cells beside it."""

import numpy as np

# A column is predicted from at most this many others.
_NEIGHBOURS = 8
# Added to the correlations' diagonal, so that copies of a column leave the equations solvable.
_RIDGE = 1e-3
# Columns correlated with all the others at once.
_BLOCK = 256


class Filler:
    """Treats each column and its closest neighbours as jointly normal. It never sees the response."""

    def __init__(self, columns: np.ndarray, usable: np.ndarray) -> None:
        """``columns`` is Z', (p, n), with NaN where missing. Only ``usable`` ones take part."""
        self._known = np.where(usable[:, None], np.nan_to_num(columns), 0)
        self._seen = np.mean(~np.isnan(columns), axis=1).clip(min=1 / columns.shape[1])
        p, n = columns.shape
        self._by_chance = np.sqrt((2 * np.log(p) + 4) / n)  # above the largest of p spurious correlations

    def _correlations(self, some: np.ndarray, others: np.ndarray | slice) -> np.ndarray:
        """As if cells were missing independently."""
        products = self._known[some] @ self._known[others].T / self._known.shape[1]
        return products / np.outer(self._seen[some], self._seen[others])

    def fill(self, columns: np.ndarray, missing_sds: np.ndarray) -> None:
        """Replace each NaN in Z', (p, m), by its expected value, and write its SD to ``missing_sds``."""
        missing = np.isnan(columns)
        columns[missing] = 0
        missing_sds[missing] = 1
        incomplete = np.flatnonzero(missing.any(axis=1))
        for start in range(0, len(incomplete), _BLOCK):
            block = incomplete[start : start + _BLOCK]
            closeness = np.abs(self._correlations(block, np.s_[:]))
            closeness[np.arange(len(block)), block] = 0
            for j, close in zip(block, closeness, strict=True):
                near = np.flatnonzero(close > self._by_chance)
                if len(near):
                    near = near[np.argsort(-close[near], kind="stable")[:_NEIGHBOURS]]
                    self._fill_column(j, near, missing, columns, missing_sds)

    def _fill_column(
        self, j: int, near: np.ndarray, missing: np.ndarray, columns: np.ndarray, missing_sds: np.ndarray
    ) -> None:
        group = np.append(j, near)
        rows = np.flatnonzero(missing[j])
        estimate = self._correlations(group, group)
        np.fill_diagonal(estimate, 1)
        values, vectors = np.linalg.eigh(estimate)  # estimated pair by pair, it need not be positive
        covariance = (vectors * np.maximum(values, _RIDGE)) @ vectors.T
        known = ~missing[np.ix_(near, rows)].T
        system = np.where(known[:, None] & known[:, :, None], covariance[1:, 1:], np.eye(len(near)))
        slopes = np.linalg.solve(system, (covariance[0, 1:] * known)[:, :, None])[:, :, 0]
        columns[j, rows] = np.sum(slopes * columns[np.ix_(near, rows)].T, axis=1)
        missing_sds[j, rows] = np.sqrt(np.maximum(covariance[0, 0] - slopes @ covariance[0, 1:], 0))
