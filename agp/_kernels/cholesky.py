"""Cholesky factors and solves, on packed matrices (see `panels`).

A factor is the upper triangle U of C = U'U, with the *reciprocal* of each pivot on the diagonal, so
that solves multiply and never divide.
"""

import math

import numpy as np

from agp._kernels.jit import inline, kernel
from agp._kernels.panels import STRIP, packed_index
from agp._kernels.simd import LANES, Vector, broadcast, load, store, subtract_product

Strip = tuple[Vector, Vector, Vector, Vector]


@inline
def _reduce_strip(factor: np.ndarray, i: int, panel: np.ndarray, start: int) -> Strip:
    """Rows i to i + 3 of the panel at ``start``, less U[:i, i : i + 4]' times the rows above them.

    Nearly all of the sampler's arithmetic is this loop.
    """
    left, at = packed_index(0, i), start + i * LANES
    a, b = load(panel, at), load(panel, at + LANES)
    c, d = load(panel, at + 2 * LANES), load(panel, at + 3 * LANES)
    for k in range(i):
        row, u = load(panel, start + k * LANES), left + k * LANES
        a = subtract_product(a, broadcast(factor, u), row)
        b = subtract_product(b, broadcast(factor, u + 1), row)
        c = subtract_product(c, broadcast(factor, u + 2), row)
        d = subtract_product(d, broadcast(factor, u + 3), row)
    return a, b, c, d


@inline
def _solve_strip(factor: np.ndarray, i: int, panel: np.ndarray, start: int) -> None:
    """Forward substitution for rows i to i + 3 of the panel at ``start``."""
    a, b, c, d = _reduce_strip(factor, i, panel, start)
    u, at = packed_index(i, i), start + i * LANES
    a = a * broadcast(factor, u)
    b = subtract_product(b, broadcast(factor, u + 1), a)
    c = subtract_product(c, broadcast(factor, u + 2), a)
    d = subtract_product(d, broadcast(factor, u + 3), a)
    b = b * broadcast(factor, u + LANES + 1)
    c = subtract_product(c, broadcast(factor, u + LANES + 2), b)
    d = subtract_product(d, broadcast(factor, u + LANES + 3), b)
    c = c * broadcast(factor, u + 2 * LANES + 2)
    d = subtract_product(d, broadcast(factor, u + 2 * LANES + 3), c)
    d = d * broadcast(factor, u + 3 * LANES + 3)
    store(panel, at, a)
    store(panel, at + LANES, b)
    store(panel, at + 2 * LANES, c)
    store(panel, at + 3 * LANES, d)


@inline
def _factorise_strip(matrix: np.ndarray, i: int, n: int) -> float:
    """Factor rows i to i + 3 within their diagonal panel. Returns the product of their pivots."""
    start, lane = packed_index(0, i & -LANES), i & (LANES - 1)
    strip, at = _reduce_strip(matrix, i, matrix, start), start + i * LANES
    product = 1.0
    for r in range(STRIP):
        row, here = strip[r], at + r * LANES
        for above in range(at, here, LANES):
            row = subtract_product(row, broadcast(matrix, above + lane + r), load(matrix, above))
        store(matrix, here, row)
        reciprocal = 0.0  # a padding row becomes zeros
        if i + r < n:
            pivot = math.sqrt(matrix[here + lane + r])  # NaN, if the matrix is not positive definite
            product *= pivot
            reciprocal = 1.0 / pivot
        store(matrix, here, row * reciprocal)
        matrix[here + lane + r] = reciprocal
    return product


@kernel
def factorise(matrix: np.ndarray, n: int) -> float:
    """Overwrite the leading n x n block with its factor. Returns log det C, or NaN on failure.

    Column n rides along: if it held y, it ends as the solution z of U'z = y.
    """
    log_determinant = 0.0
    for i in range(0, n, STRIP):
        pivots = _factorise_strip(matrix, i, n)
        if not 0.0 < pivots < math.inf:
            return math.nan
        log_determinant += 2.0 * math.log(pivots)
        for j in range((i & -LANES) + LANES, n + 1, LANES):
            _solve_strip(matrix, i, matrix, packed_index(0, j))
    return log_determinant


@kernel
def solve_panel(factor: np.ndarray, n: int, panel: np.ndarray) -> None:
    """Overwrite a panel B with the solution V of U'V = B."""
    for i in range(0, n, STRIP):
        _solve_strip(factor, i, panel, 0)


@kernel
def solve(factor: np.ndarray, n: int, v: np.ndarray) -> None:
    """Overwrite v[:n] with C^-1 v."""
    for j in range(n):
        column, rest = packed_index(0, j), v[j]
        for i in range(j):
            rest -= factor[column + i * LANES] * v[i]
        v[j] = rest * factor[column + j * LANES]
    for j in range(n - 1, -1, -1):
        column = packed_index(0, j)
        v[j] = solved = v[j] * factor[column + j * LANES]
        for i in range(j):
            v[i] -= factor[column + i * LANES] * solved
