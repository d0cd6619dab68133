"""What the linear and the rough term mean for selection. They hold every column, so they need care."""

from functools import cached_property

import numpy as np

from agp._kernels.conditional import solve_covariances
from agp._kernels.state import LINEAR, NOISE, ROUGH, Data, State, select
from agp.sampling import rough
from agp.sampling.functions import rows


class DenseTerms:
    def __init__(self, data: Data) -> None:
        self._data, self._Z = data, rows(data)
        self.varying = self._Z.any(axis=0)  # a constant column has a slope too, but no effect

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        _, singular_values, directions = np.linalg.svd(self._Z, full_matrices=False)
        return singular_values**2, directions**2

    @cached_property
    def _rough_spectrum(self) -> np.ndarray:
        """Falling, and without the largest, which is nearly the constant's."""
        return np.maximum(np.linalg.eigvalsh(rough.kernel(self._Z, self._Z))[-2::-1], 0)

    def effective_noise(self, variances: np.ndarray) -> np.ndarray:
        """The noise that another effect has to stand out from, (draws,).

        A term of full rank can fit anything, and takes over from sigma^2. This is the harmonic mean of
        their joint variance, over the n - 1 directions that centring leaves.
        """
        (n, p), total = self._Z.shape, variances[:, NOISE, None]
        if variances[:, LINEAR].any():
            total = total + variances[:, LINEAR, None] * np.pad(self._spectrum[0], (0, n))[: n - 1] / p
        if variances[:, ROUGH].any():
            total = total + variances[:, ROUGH, None] * self._rough_spectrum
        return 1 / np.mean(1 / total, axis=1)

    def slope_variances(self, variances: np.ndarray) -> np.ndarray:
        """Ridge regression's posterior variances, (draws, p); or (draws, 1) zeros, if the term is off."""
        prior = variances[:, LINEAR, None] / self._Z.shape[1]
        if not prior.any():
            return prior
        eigenvalues, loadings = self._spectrum
        learnt = prior * eigenvalues / (prior * eigenvalues + variances[:, NOISE, None])
        return prior * (1 - learnt @ loadings)

    def rough_effects(self, states: State) -> np.ndarray:
        """The variance of each main effect in the rough term's conditional mean, (draws, p).

        A draw of that term would give every column some effect. Its mean gives only what the data ask for.
        """
        v = states.variances[:, ROUGH]
        out, on = np.zeros((len(v), self._Z.shape[1])), v > 0
        if on.any():
            alpha = solve_covariances(select(states, on), self._data, self._data.y)
            out[on] = rough.main_effects(self._Z, v[on, None] * alpha)
        return out
