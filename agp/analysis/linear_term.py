"""What the linear term means for selection. It holds every column, so it needs care."""

from functools import cached_property

import numpy as np

from agp._kernels.state import Data
from agp.model.design import matrix


class LinearTerm:
    """Its methods take its variance w in each draw, and the rows' noise variance."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._n = len(data.y)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The linear kernel's falling eigenvalues, and each column's squared products with the vectors."""
        Z = matrix(self._data.rows, self._n) * np.sqrt(self._data.slope_shares)
        wide = Z.shape[1] > self._n
        values, vectors = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
        values = np.maximum(values[::-1], 0)
        vectors = np.ascontiguousarray(vectors.T[::-1])
        return values, (vectors @ Z) ** 2 if wide else values[:, None] * vectors**2

    def effective_noise(self, w: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The noise that another effect has to stand out from, (draws,).

        With as many columns as rows the term can fit anything, and takes over from sigma^2. This is the
        harmonic mean of their joint variance, over the n - 1 directions that centring leaves.
        """
        if not w.any():
            return noise
        eigenvalues = np.pad(self._spectrum[0], (0, self._n))[: self._n - 1]
        return 1 / np.mean(1 / (noise[:, None] + w[:, None] * eigenvalues), axis=1)

    def slope_variances(self, w: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Ridge regression's posterior variances, (draws, p)."""
        eigenvalues, loadings = self._spectrum
        w = w[:, None]
        return w * self._data.slope_shares * (1 - w / (w * eigenvalues + noise[:, None]) @ loadings)
