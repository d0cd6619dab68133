"""States that share their components and their noise, up to the factor sigma^2.

Each one's covariance is sigma^2 V + BB', where B has its terms' bases. So V is factored once for them all,
and Woodbury's identity does the rest.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky

from agp._kernels.linalg.panels import aligned_zeros, packed_size, padded, unpack
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers.conditional import cross_grams
from agp._kernels.solvers.dense import add_components
from agp._kernels.state import NOISE, Data, State
from agp.model.points import Points, whole_rows
from agp.model.terms import basis_terms, term_variances
from agp.model.terms.panels import Panels, panel_records
from agp.solvers.linear_model import lower_solve


class Whitening:
    """By the V of some live components, whose phis are over sigma^2, and of some noise shares."""

    def __init__(self, components: np.ndarray, noise_shares: np.ndarray, data: Data) -> None:
        self.components = components
        self.data = data
        n = len(data.y)
        packed = aligned_zeros(packed_size(n))
        add_components(components, data.rows, packed)
        V = unpack(packed, n)
        V[np.diag_indices(n)] += noise_shares
        self._root = cholesky(V.T, lower=True, overwrite_a=True, check_finite=False)

    def __call__(self, rows: np.ndarray, trans: str = "N") -> np.ndarray:
        """Each row times the inverse root; or, with "T", its transpose."""
        return lower_solve(self._root, rows.T, trans=trans).T

    @cached_property
    def precisions(self) -> np.ndarray:
        """The diagonal of V^-1."""
        return np.sum(self(np.eye(len(self._root))) ** 2, axis=1)

    def kernel(self, points: Points) -> np.ndarray:
        """The components', between the points and the rows, (m, n)."""
        n = len(self.data.y)
        centres = np.pad(np.arange(n), (0, padded(n) - n), constant_values=-1)
        each = cross_grams(
            self.components, self.data.rows, np.tile(centres, (len(self.components), 1)), points.rows
        )
        total = np.tensordot(self.components["phi"], each, 1).reshape(padded(n) // LANES, -1, LANES)
        return total.swapaxes(0, 1).reshape(-1, padded(n))[: points.m, :n]


class Whitened:
    """A `Conditional`."""

    def __init__(self, states: State, z: np.ndarray, whitening: Whitening) -> None:
        data = whitening.data
        self._z = z
        self._whiten = whitening
        self._noise = states.variances[:, NOISE, None]
        self._panels = panels = Panels.of(panel_records(states.terms, data.rows), data.rows)
        variances = np.zeros((len(z), len(panels.distinct), LANES))
        np.add.at(variances, (panels.places[0], panels.which), panels.variances)
        shared = zip(basis_terms(data), term_variances(states.variances), strict=True)
        on = [(term, np.outer(variance, term.shares)) for term, variance in shared if variance.any()]
        self._shared = [term for term, _ in on]
        self._sds = np.sqrt(np.hstack([variances.reshape(len(z), -1), *(v for _, v in on)]) / self._noise)
        self._basis = whitening(self._basis_at(whole_rows(data.rows, len(data.y))))

    def _basis_at(self, points: Points) -> np.ndarray:
        """Every column that any of the states has, (columns, m)."""
        panels = self._panels.at(points).mT.reshape(-1, points.m)
        return np.vstack([panels, *(term.columns_at(points) for term in self._shared)])

    @cached_property
    def _factors(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each state's columns, and a root of their coefficients' posterior covariance over sigma^2."""
        products = self._basis @ self._basis.T
        found = []
        for sds in self._sds:
            columns = np.flatnonzero(sds)
            own = products[np.ix_(columns, columns)] * np.outer(sds[columns], sds[columns])
            factor = np.linalg.cholesky(own + np.eye(len(columns)))
            found.append((columns, lower_solve(factor, np.diag(sds[columns]))))
        return found

    def _reduced(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """From something of each column, to the same of each state's uncorrelated combinations of them."""
        return (root @ rows[columns] for columns, root in self._factors)

    def _coefficients(self, whitened: np.ndarray) -> np.ndarray:
        """Each state's posterior means of the columns' coefficients, were its row the response."""
        found = np.zeros(self._sds.shape)
        for own, products, (columns, root) in zip(
            found, whitened @ self._basis.T, self._factors, strict=True
        ):
            own[columns] = root @ products[columns] @ root
        return found

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        rest = self._whiten(vectors)
        return self._whiten(rest - self._coefficients(rest) @ self._basis, "T") / self._noise

    def precisions(self) -> tuple[np.ndarray, np.ndarray]:
        explained = [np.sum(each**2, axis=0) for each in self._reduced(self._whiten(self._basis, "T"))]
        return self.solve(self._z), (self._whiten.precisions - explained) / self._noise

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        kernel = self._whiten(self._whiten.kernel(points))
        z = self._whiten(self._z)
        prior = self._whiten.components["phi"].sum()
        own = np.maximum(prior - np.sum(kernel**2, axis=1), np.finfo(float).eps * prior)
        beyond = self._basis_at(points) - self._basis @ kernel.T
        variances = own + [np.sum(each**2, axis=0) for each in self._reduced(beyond)]
        return z @ kernel.T + self._coefficients(z) @ beyond, variances * self._noise
