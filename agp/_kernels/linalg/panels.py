"""How matrices are laid out for the kernels.

A *panel* is eight columns of a matrix, stored row after row, so each row is one vector. A symmetric
or upper-triangular matrix is *packed* as its panels, end to end, each cut off below the diagonal
block. Every inner loop then reads memory in order, and a sum of matrices is a sum of flat arrays.
"""

import math

import numpy as np

from agp._kernels.runtime.jit import inline
from agp._kernels.runtime.simd import LANES

# Rows handled at once: with AVX2, enough sums to keep both multipliers busy, and few enough to stay
# in registers.
STRIP = 4

_CACHE_LINE = 64


@inline
def padded(n: int) -> int:
    """The order of a packed matrix for n rows: whole panels."""
    return (n + LANES - 1) & -LANES


@inline
def packed_size(n: int) -> int:
    """The length of a packed matrix for n rows."""
    return padded(n) * (padded(n) + LANES) // 2


@inline
def packed_index(i: int, j: int) -> int:
    """Where the entry in row i and column j >= i is."""
    first = j & -LANES
    return (first * (first + LANES) >> 1) + i * LANES + j - first


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    return _aligned(np.zeros(math.prod(shape) + LANES), shape)


def aligned_empty(*shape: int) -> np.ndarray:
    """The same, for room of which little may ever be written."""
    return _aligned(np.empty(math.prod(shape) + LANES), shape)


def _aligned(buffer: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    start = -buffer.ctypes.data % _CACHE_LINE // buffer.itemsize
    return buffer[start : start + math.prod(shape)].reshape(shape)


def as_columns(rows: np.ndarray) -> np.ndarray:
    """An (n, p) matrix as the kernels read it: (p, padded(n)), with zeros for padding."""
    n, p = rows.shape
    columns = aligned_zeros(p, padded(n))
    columns[:, :n] = rows.T
    return columns


def as_panels(matrix: np.ndarray) -> np.ndarray:
    """An (n, m) matrix as (padded(m) / 8, padded(n), 8), with zeros for padding."""
    n, m = matrix.shape
    full = np.zeros((padded(n), padded(m)))
    full[:n, :m] = matrix
    return np.ascontiguousarray(full.reshape(padded(n), padded(m) // LANES, LANES).swapaxes(0, 1))


def pack(matrix: np.ndarray) -> np.ndarray:
    """A symmetric (n, n) matrix, packed."""
    upper = [panel[: (i + 1) * LANES].ravel() for i, panel in enumerate(as_panels(matrix))]
    return np.concatenate([[], *upper], out=aligned_zeros(packed_size(len(matrix))))


def unpack(packed: np.ndarray, n: int) -> np.ndarray:
    """The reverse, for the upper triangle."""
    matrix = np.zeros((padded(n), padded(n)))
    for first in range(0, n, LANES):
        panel = packed[packed_index(0, first) : packed_index(0, first + LANES)]
        matrix[: first + LANES, first : first + LANES] = panel.reshape(-1, LANES)
    return matrix[:n, :n]
