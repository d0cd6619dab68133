"""Terms that are linear in some fixed columns, with independent normal coefficients."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np
from sklearn.utils.extmath import randomized_svd

from agp._kernels.state import Data, Rows
from agp.model.points import Points

# Principal components come from this many rows for each of them.
_ROWS_PER_DIRECTION = 4
# A kernel is summed over this many columns at a time, so that it needs no copy of them all.
_BLOCK = 2048


class BasisTerm:
    """A `SharedTerm` whose draws are its coefficients, (states, q). Each has the variance times its share."""

    def __init__(self, data: Data, columns: Callable[[Rows], np.ndarray], shares: np.ndarray) -> None:
        self.shares = shares
        self._columns = columns
        self.own = columns(data.rows)[:, : len(data.y)]  # (q, n)

    def columns_at(self, points: Points) -> np.ndarray:
        """(q, m)."""
        return self._columns(points.rows)[:, : points.m]

    def kernel(self, points: Points) -> np.ndarray:
        others = self.columns_at(points)
        total = np.zeros((self.own.shape[1], points.m))
        for start in range(0, len(self.shares), _BLOCK):
            block = slice(start, start + _BLOCK)
            total += self.own[block].T @ (self.shares[block, None] * others[block])
        return total

    def diagonal(self, points: Points) -> np.ndarray:
        columns = self.columns_at(points)
        return np.einsum("j,ji,ji->i", self.shares, columns, columns)

    # A term is mostly off on sparse problems, and then these three make no pass over its columns.

    def draw_prior(
        self, variances: np.ndarray, seeds: np.ndarray, rng: np.random.Generator | None
    ) -> np.ndarray:
        draw = np.zeros((len(variances), len(self.shares)))
        if rng:
            on = variances > 0
            draw[on] = np.sqrt(variances[on, None] * self.shares) * rng.standard_normal(
                (on.sum(), draw.shape[1])
            )
        return draw

    def condition(self, draw: np.ndarray, variances: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        on = variances > 0
        draw[on] += variances[on, None] * self.shares * (alpha[on] @ self.own.T)
        return draw

    def at(self, draw: np.ndarray, variances: np.ndarray, points: Points) -> np.ndarray:
        on = variances > 0
        out = np.zeros((len(draw), points.m))
        if on.any():
            out[on] = draw[on] @ self.columns_at(points)
        return out

    def loadings(self, rank: int | None) -> np.ndarray:
        """A, (r, q), such that A' times r standard normals stands for the coefficients at variance one.

        With more columns than the rank, only their leading principal components are kept.
        """
        roots = np.sqrt(self.shares)
        if rank is None or len(roots) <= rank:
            return np.diag(roots)
        sample = self.own[:, : _ROWS_PER_DIRECTION * rank].T * roots
        return randomized_svd(sample, rank, n_iter=1, random_state=0)[2] * roots


def covariate_term(data: Data) -> BasisTerm:
    """The constant and the covariates."""
    return BasisTerm(data, attrgetter("fixed"), np.ones(len(data.rows.fixed)))


def linear_term(data: Data) -> BasisTerm:
    """A slope for every numeric column. It stands for all the kappas under the floor."""
    return BasisTerm(data, attrgetter("columns"), data.slope_shares)


def common_term(data: Data) -> BasisTerm:
    """A slope for each common direction, for many small effects that point one way."""
    return BasisTerm(data, partial(_along, data.directions), np.ones(len(data.directions)))


def _along(directions: np.ndarray, rows: Rows) -> np.ndarray:
    return directions @ rows.columns
