"""The rough term: one fixed, jagged kernel in all the columns, for what no sparse component explains.

    R(z, z') = exp(-RATE mean_j |z_j - z'_j|)

Constant columns are zeros, and are left out of the mean.
"""

import numpy as np
from scipy.spatial.distance import cdist

# Two typical rows then correlate by about a half.
RATE = 0.7
# The term exists only for this many columns. With fewer it would rival the components, and hide their
# interactions. With more, all rows are nearly equally far apart, and it would be a second noise.
FEWEST_COLUMNS, MOST_COLUMNS = 4, 40
# Random features in a draw from its prior. The covariance is exact for any number; this sets the tails.
_FEATURES = 128


def rate(Z: np.ndarray) -> float:
    """The rate for each column of these training rows; zero if they have no rough term."""
    count = np.count_nonzero(Z.any(axis=0))
    return RATE / count if FEWEST_COLUMNS <= count <= MOST_COLUMNS else 0.0


def kernel(Z: np.ndarray, others: np.ndarray) -> np.ndarray:
    """R between the training rows and others, (n, m); zeros if there is no rough term."""
    each = rate(Z)
    return np.exp(-each * cdist(Z, others, "cityblock")) if each else np.zeros((len(Z), len(others)))


def draw_prior(Z: np.ndarray, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One draw at some points. The kernel's Fourier transform is Cauchy's density."""
    frequencies = rate(Z) * rng.standard_cauchy((Z.shape[1], _FEATURES))
    waves = np.cos(points @ frequencies + rng.uniform(0, 2 * np.pi, _FEATURES))
    return waves @ rng.normal(0, np.sqrt(2 / _FEATURES), _FEATURES)


def main_effects(Z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The variance of each column's main effect in R(z, Z) w, (count, p), for each row w of the weights."""
    each, varying = rate(Z), np.flatnonzero(Z.any(axis=0)).tolist()

    def factor(j: int) -> np.ndarray:
        return np.exp(-each * np.abs(Z[:, j, None] - Z[:, j]))

    means, out = np.array([factor(j).mean(axis=0) for j in varying]), np.zeros((len(weights), Z.shape[1]))
    for j, mean in zip(varying, means, strict=True):
        out[:, j] = np.var((weights * (means.prod(axis=0) / mean)) @ factor(j), axis=1)
    return out
