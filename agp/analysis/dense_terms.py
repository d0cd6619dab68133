"""What the linear and the rough term mean for selection. They hold every column, so they need care."""

from functools import cached_property

import numpy as np

from agp._kernels.state import LINEAR, NOISE, ROUGH
from agp.model.design import matrix
from agp.model.functions import Functions
from agp.model.points import whole_rows
from agp.model.terms.rough import RoughTerm
from agp.solvers.choice import Solver


class DenseTerms:
    def __init__(self, solver: Solver) -> None:
        self._data, self._n = solver.data, len(solver.data.y)
        self._rough = RoughTerm(solver.data)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The linear kernel's falling eigenvalues, and each column's squared products with the vectors."""
        Z = matrix(self._data.rows, self._n) * np.sqrt(self._data.slope_shares)
        wide = Z.shape[1] > self._n
        values, vectors = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
        values, vectors = np.maximum(values[::-1], 0), np.ascontiguousarray(vectors.T[::-1])
        return values, (vectors @ Z) ** 2 if wide else values[:, None] * vectors**2

    @cached_property
    def _rough_spectrum(self) -> np.ndarray:
        """Falling, and without the largest, which is nearly the constant's."""
        return np.maximum(
            np.linalg.eigvalsh(self._rough.kernel(whole_rows(self._data.rows, self._n)))[-2::-1], 0
        )

    def effective_noise(self, variances: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The noise that another effect has to stand out from, (draws,), where the rows' own is ``noise``.

        A term of full rank can fit anything, and takes over from sigma^2. This is the harmonic mean of
        their joint variance, over the n - 1 directions that centring leaves.
        """
        total = noise[:, None]
        if variances[:, LINEAR].any():
            total = (
                total + variances[:, LINEAR, None] * np.pad(self._spectrum[0], (0, self._n))[: self._n - 1]
            )
        if variances[:, ROUGH].any():
            total = total + variances[:, ROUGH, None] * self._rough_spectrum
        return 1 / np.mean(1 / total, axis=1)

    def slope_variances(self, variances: np.ndarray) -> np.ndarray:
        """Ridge regression's posterior variances, (draws, p); or (draws, 1) zeros, if the term is off."""
        w = variances[:, LINEAR, None]
        if not w.any():
            return w
        eigenvalues, loadings = self._spectrum
        return (
            w * self._data.slope_shares * (1 - w / (w * eigenvalues + variances[:, NOISE, None]) @ loadings)
        )

    def rough_variances(self, drawn: Functions, some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some draws, the rough term's variance, and that of each main effect in its mean, (draws, p).

        A draw of that term would give every column some effect. Its mean gives only what the data ask for.
        """
        v = drawn.states.variances[some, ROUGH]
        if drawn.rough is None or not v.any():
            return np.zeros(len(v)), np.zeros((len(v), 1))
        whole = drawn.rough_at(whole_rows(self._data.rows, self._n))[some].var(axis=1)
        return whole, self._rough.main_effects(v[:, None] * drawn.rough.mean_alpha[some])
