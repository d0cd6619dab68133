"""The rough term, which only models from files of version 1 have. They still predict with it.

It is one fixed, jagged kernel in all the numeric columns: R(z, z') = exp(-RATE mean_j |z_j - z'_j|).
The sampler leaves it out, since it has full rank, hides true variables and fits repeated rows exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from agp._kernels.state import Data
from agp.model.points import Points

RATE = 0.7
# Where a fit had the term, it had at most this many columns.
_MOST_COLUMNS = 40
# Random features in a draw from its prior. The covariance is exact for any number; this sets the tails.
_FEATURES = 128


class RoughDraws(NamedTuple):
    seeds: np.ndarray | None  # (states,): of the prior draws; None for the mean
    weights: np.ndarray  # (states, n): of its kernel at the training rows


class RoughTerm:
    """A `SharedTerm`."""

    def __init__(self, data: Data) -> None:
        self._columns = np.flatnonzero(data.slope_shares)[:_MOST_COLUMNS]
        self._rate = RATE / max(len(self._columns), 1)
        self._Z = data.rows.columns[self._columns, : len(data.y)].T

    def _split(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which of the term's columns move; those at the points; and the others in the background."""
        moved = points.moved[self._columns]
        Z = points.rows.columns[self._columns].T
        return moved, Z[: points.m, moved], Z[points.m : points.m + points.n_background, ~moved]

    def kernel(self, points: Points) -> np.ndarray:
        moved, grid, background = self._split(points)
        kernel = np.exp(-self._rate * cdist(self._Z[:, moved], grid, "cityblock"))
        if len(background):
            distances = cdist(self._Z[:, ~moved], background, "cityblock")
            kernel *= np.exp(-self._rate * distances).mean(axis=1, keepdims=True)
        return kernel

    def diagonal(self, points: Points) -> np.ndarray:
        return np.ones(points.m)

    def prior(self, seed: int, points: Points) -> np.ndarray:
        """The draw that a seed stands for. The kernel's Fourier transform is Cauchy's density."""
        rng = np.random.default_rng(seed)
        moved, grid, background = self._split(points)
        frequencies = self._rate * rng.standard_cauchy((len(moved), _FEATURES))
        phases = rng.uniform(0, 2 * np.pi, _FEATURES)
        heights = rng.normal(0, np.sqrt(2 / _FEATURES), _FEATURES)
        if len(background):  # in single precision, here and below, the waves are ten times as fast
            angles = (background @ frequencies[~moved]).astype(np.float32)
            mean = np.cos(angles).mean(axis=0) + 1j * np.sin(angles).mean(axis=0)
            phases = phases + np.angle(mean)
            heights = heights * np.abs(mean)
        return np.cos(grid @ frequencies[moved] + phases, dtype=np.float32) @ heights

    def draw_prior(
        self, variances: np.ndarray, seeds: np.ndarray, rng: np.random.Generator | None
    ) -> RoughDraws:
        return RoughDraws(seeds if rng else None, np.zeros((len(seeds), len(self._Z))))

    def condition(self, draw: RoughDraws, variances: np.ndarray, alpha: np.ndarray) -> RoughDraws:
        return draw._replace(weights=variances[:, None] * alpha)

    def at(self, draw: RoughDraws, variances: np.ndarray, points: Points) -> np.ndarray:
        out = (
            draw.weights @ self.kernel(points) if draw.weights.any() else np.zeros((len(variances), points.m))
        )
        if draw.seeds is not None:
            for s in np.flatnonzero(variances):
                out[s] += np.sqrt(variances[s]) * self.prior(draw.seeds[s], points)
        return out
