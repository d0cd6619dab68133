"""The rough term: one fixed, jagged kernel in all the numeric columns, for what no component explains.

R(z, z') = exp(-RATE mean_j |z_j - z'_j|)
"""

import numpy as np
from scipy.spatial.distance import cdist

from agp._kernels.state import Data
from agp.model.points import Points

# Two typical rows then correlate by about a half.
RATE = 0.7
# The term exists only for this many columns. With fewer it would rival the components, and hide their
# interactions. With more, all rows are nearly equally far apart, and it would be a second noise.
FEWEST_COLUMNS, MOST_COLUMNS = 4, 40
# Random features in a draw from its prior. The covariance is exact for any number; this sets the tails.
_FEATURES = 128


class RoughTerm:
    def __init__(self, data: Data) -> None:
        self._columns, self._p = np.flatnonzero(data.slope_shares), len(data.slope_shares)
        self.exists = FEWEST_COLUMNS <= len(self._columns) <= MOST_COLUMNS
        self._columns = self._columns[: MOST_COLUMNS * self.exists]
        self._rate, self._Z = (
            RATE / max(len(self._columns), 1),
            data.rows.columns[self._columns, : len(data.y)].T,
        )

    def _split(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which of the term's columns move; those at the points; and the others in the background."""
        moved, Z = points.moved[self._columns], points.rows.columns[self._columns].T
        return moved, Z[: points.m, moved], Z[points.m : points.m + points.n_background, ~moved]

    def kernel(self, points: Points) -> np.ndarray:
        """R between the training rows and the points, (n, m); zeros if there is no rough term."""
        if not self.exists:
            return np.zeros((len(self._Z), points.m))
        moved, grid, background = self._split(points)
        kernel = np.exp(-self._rate * cdist(self._Z[:, moved], grid, "cityblock"))
        if len(background):
            distances = cdist(self._Z[:, ~moved], background, "cityblock")
            kernel *= np.exp(-self._rate * distances).mean(axis=1, keepdims=True)
        return kernel

    def prior(self, seed: int, points: Points) -> np.ndarray:
        """The draw that a seed stands for. The kernel's Fourier transform is Cauchy's density."""
        rng, (moved, grid, background) = np.random.default_rng(seed), self._split(points)
        frequencies = self._rate * rng.standard_cauchy((len(moved), _FEATURES))
        phases, heights = (
            rng.uniform(0, 2 * np.pi, _FEATURES),
            rng.normal(0, np.sqrt(2 / _FEATURES), _FEATURES),
        )
        if len(background):  # in single precision, here and below, the waves are ten times as fast
            angles = (background @ frequencies[~moved]).astype(np.float32)
            mean = np.cos(angles).mean(axis=0) + 1j * np.sin(angles).mean(axis=0)
            phases, heights = phases + np.angle(mean), heights * np.abs(mean)
        return np.cos(grid @ frequencies[moved] + phases, dtype=np.float32) @ heights

    def main_effects(self, weights: np.ndarray) -> np.ndarray:
        """The variance of each column's main effect in R(z, Z) w, (count, p), for each row w of weights."""

        def factor(z: np.ndarray) -> np.ndarray:
            return np.exp(-self._rate * np.abs(z[:, None] - z))

        means, out = np.array([factor(z).mean(axis=0) for z in self._Z.T]), np.zeros((len(weights), self._p))
        for j, z, mean in zip(self._columns, self._Z.T, means, strict=True):
            out[:, j] = np.var((weights * (means.prod(axis=0) / mean)) @ factor(z), axis=1)
        return out
