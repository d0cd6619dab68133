"""The paper's steps 1 to 3: each f_l in turn, given the others, at the training rows."""

import math

import numpy as np

from agp._kernels.linalg.cholesky import back_solve, factorise, forward_solve, multiply_transposed
from agp._kernels.linalg.panels import packed_index, packed_size, padded
from agp._kernels.runtime.jit import allocating, entry, kernel
from agp._kernels.runtime.random import normal, stream
from agp._kernels.runtime.simd import LANES, load, store
from agp._kernels.state import Data
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import gram

# Added to K's diagonal so that it can be factored for a prior draw. It is white noise with SD 0.00003.
_JITTER = 1e-9


@kernel
def _factor(matrix: np.ndarray, scale: float, diagonal: float, shares: np.ndarray, out: np.ndarray) -> bool:
    """Factor scale * matrix + diagonal * diag(shares), and say whether that worked."""
    for i in range(0, len(out), LANES):
        store(out, i, load(matrix, i) * scale)
    for i in range(len(shares)):
        out[packed_index(i, i)] += diagonal * shares[i]
    return math.isfinite(factorise(out, len(shares)))


@allocating
def _backfit(components: np.ndarray, noise: float, data: Data, seed: int, f: np.ndarray) -> None:
    """By Matheron's rule, f_l = f0 + sqrt(phi) K (phi K + sigma^2 I)^-1 (r - sqrt(phi) f0 - e), where r is
    what the others leave of y, and f0 and e are draws of f_l and the noise from the prior.
    """
    rows = data.rows
    y = data.y
    shares = data.noise_shares
    n = len(y)
    rng = stream(seed)
    size = packed_size(len(y))
    K = np.empty(size)
    factor = np.empty(size)
    f0 = np.empty(n)
    alpha = np.zeros(padded(n))
    for c in range(len(components)):
        root_phi = math.sqrt(components[c].phi)
        gram(components[c], rows.level_distances, features_of(components[c], rows), K)
        if not _factor(K, 1.0, _JITTER, shares, factor):
            continue
        for j in range(n):
            alpha[j] = normal(rng)
        multiply_transposed(factor, n, alpha, f0)
        if not _factor(K, components[c].phi, noise, shares, factor):
            continue

        for i in range(n):
            f[c, i] = f0[i]
            alpha[i] = y[i] - math.sqrt(noise * shares[i]) * normal(rng)
            for other in range(len(components)):
                alpha[i] -= math.sqrt(components[other].phi) * f[other, i]
        forward_solve(factor, n, alpha)
        back_solve(factor, n, alpha)
        for j in range(n):
            f[c, j] += root_phi * alpha[j]
            for i in range(j):
                f[c, i] += root_phi * K[packed_index(i, j)] * alpha[j]
                f[c, j] += root_phi * K[packed_index(i, j)] * alpha[i]


@entry
def backfit(components: np.ndarray, noise: float, data: Data, seed: int, f: np.ndarray) -> None:
    """One pass over f, (k, n), in place. An f_l whose covariance cannot be factored stays as it is."""
    _backfit(components, noise, data, seed, f)
