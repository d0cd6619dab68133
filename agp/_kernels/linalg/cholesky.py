"""Cholesky factors, their solves and their rank updates, on packed matrices (see `panels`).

A factor is the upper triangle U of C = U'U, with the *reciprocal* of each pivot on the diagonal, so
that solves multiply and never divide. It grows a panel at a time, and its first panels are the factor
of C's leading block. Vectors and panels are padded like it.
"""

import math

import numpy as np

from agp._kernels.linalg.panels import STRIP, packed_index, padded
from agp._kernels.linalg.products import Strip, add_cross, load_strip, store_strip, zero_strip
from agp._kernels.runtime.jit import entry, inline, kernel
from agp._kernels.runtime.simd import LANES, add_product, broadcast, load, splat, store, subtract_product


@inline
def _reduce_strip(factor: np.ndarray, i: int, top: int, end: int, panel: np.ndarray, start: int) -> Strip:
    """Rows i to i + 3 of the panel at ``start``, less U[top:end, i : i + 4]' times its rows top to end."""
    a, b, c, d = load_strip(panel, start + i * LANES)
    e, f, g, h = add_cross(zero_strip(), factor, packed_index(top, i), panel, start + top * LANES, end - top)
    return a - e, b - f, c - g, d - h


@kernel
def _solve_strips(factor: np.ndarray, top: int, n: int, panel: np.ndarray, start: int) -> None:
    """Forward substitution for rows top to n of the panel at ``start``: most of the sampler's arithmetic."""
    for i in range(top, n, STRIP):
        a, b, c, d = _reduce_strip(factor, i, top, i, panel, start)
        u = packed_index(i, i)
        a = a * broadcast(factor, u)
        b = subtract_product(b, broadcast(factor, u + 1), a)
        c = subtract_product(c, broadcast(factor, u + 2), a)
        d = subtract_product(d, broadcast(factor, u + 3), a)
        b = b * broadcast(factor, u + LANES + 1)
        c = subtract_product(c, broadcast(factor, u + LANES + 2), b)
        d = subtract_product(d, broadcast(factor, u + LANES + 3), b)
        c = c * broadcast(factor, u + 2 * LANES + 2)
        d = subtract_product(d, broadcast(factor, u + 2 * LANES + 3), c)
        store_strip(panel, start + i * LANES, (a, b, c, d * broadcast(factor, u + 3 * LANES + 3)))


@kernel
def factorise_panel(matrix: np.ndarray, first: int, n: int) -> float:
    """Extend a factor by the panel from column ``first``. Returns its part of log det C, or NaN."""
    start = packed_index(0, first)
    block = packed_index(first, first)
    product = 1.0
    _solve_strips(matrix, 0, first, matrix, start)
    for i in range(first, first + LANES, STRIP):
        store_strip(matrix, start + i * LANES, _reduce_strip(matrix, i, 0, first, matrix, start))
    for r in range(LANES):
        here = block + r * LANES
        row = load(matrix, here)
        inverse = 1 / matrix[here + r] if first + r < n else 0.0
        for below in range(r + 1, LANES):  # these wait for the division, but not for the square root
            at = block + below * LANES
            store(matrix, at, subtract_product(load(matrix, at), matrix[here + below] * inverse, row))
        root = math.sqrt(inverse)  # NaN, if the matrix is not positive definite
        store(matrix, here, row * root)
        matrix[here + r] = root
        product *= root if first + r < n else 1.0
    return -2 * math.log(product) if 0 < product < math.inf else math.nan


@kernel
def factorise(matrix: np.ndarray, n: int) -> float:
    """Overwrite the leading n x n block with its factor. Returns log det C, or NaN on failure."""
    log_determinant = 0.0
    for first in range(0, n, LANES):
        log_determinant += factorise_panel(matrix, first, n)
    return log_determinant


@kernel
def carry_panel(factor: np.ndarray, first: int, v: np.ndarray) -> float:
    """Extend the solution of U'z = v, in place, by eight entries. Returns the sum of their squares."""
    start = packed_index(0, first)
    even = load(v, first)
    odd = splat(0.0)
    squares = 0.0
    for k in range(0, first, 2):
        even = subtract_product(even, broadcast(v, k), load(factor, start + k * LANES))
        odd = subtract_product(odd, broadcast(v, k + 1), load(factor, start + (k + 1) * LANES))
    store(v, first, even + odd)
    rest = v[first:]
    for r in range(LANES):
        row = factor[start + (first + r) * LANES :]
        rest[r] = solved = rest[r] * row[r]
        squares += solved * solved
        for later in range(r + 1, LANES):
            rest[later] -= solved * row[later]
    return squares


@kernel
def forward_solve(factor: np.ndarray, n: int, v: np.ndarray) -> float:
    """Overwrite v with the solution of U'z = v. Returns z'z."""
    squares = 0.0
    for first in range(0, n, LANES):
        squares += carry_panel(factor, first, v)
    return squares


@kernel
def back_solve(factor: np.ndarray, n: int, v: np.ndarray) -> None:
    """Overwrite v with the solution of Ux = v."""
    for j in range(n - 1, -1, -1):
        column = factor[packed_index(0, j) :]
        v[j] = solved = v[j] * column[j * LANES]
        for i in range(j):
            v[i] -= column[i * LANES] * solved


@kernel
def multiply_transposed(factor: np.ndarray, n: int, v: np.ndarray, out: np.ndarray) -> None:
    """out = U'v. If v is standard normal, that has the covariance C."""
    for j in range(n):
        column = factor[packed_index(0, j) :]
        total = v[j] / column[j * LANES]
        for i in range(j):
            total += column[i * LANES] * v[i]
        out[j] = total


@kernel
def forward_solve_panel(factor: np.ndarray, n: int, panel: np.ndarray) -> None:
    """Overwrite a panel B with the solution of U'V = B."""
    _solve_strips(factor, 0, n, panel, 0)


@kernel
def solve_identity(factor: np.ndarray, first: int, n: int, panel: np.ndarray) -> None:
    """Write eight columns of U'^-1, from ``first``. The rows above that would be zero, and are left alone."""
    for i in range(first, padded(n)):
        store(panel, i * LANES, 0.0)
    for lane in range(LANES):
        panel[(first + lane) * LANES + lane] = 1.0
    _solve_strips(factor, first, n, panel, 0)


@kernel
def rank_update(factor: np.ndarray, first: int, size: int, rows: np.ndarray) -> None:
    """From the factor of C to that of C + W'W, by Householder reflections. W is used up.

    W has eight rows, and is zero before column ``first``. ``rows`` holds it as panels, with one to spare.
    """
    spare = size * LANES
    for i in range(first, size):
        own = i & -LANES
        old = 1 / factor[packed_index(i, i)]
        squares = 0.0
        for k in range(LANES):
            rows[spare + k] = rows[(own + k) * LANES + i - own]
            squares += rows[spare + k] * rows[spare + k]
        new = math.sqrt(old * old + squares)
        for j in range(own, size, LANES):
            before = load(factor, packed_index(i, j))
            after = before * old
            for k in range(LANES):
                after = add_product(after, broadcast(rows, spare + k), load(rows, (j + k) * LANES))
            after = after * (1 / new)
            store(factor, packed_index(i, j), after)
            shift = (before + after) * (1 / (old + new))
            for k in range(LANES):
                at = (j + k) * LANES
                store(rows, at, subtract_product(load(rows, at), broadcast(rows, spare + k), shift))
        factor[packed_index(i, i)] = 1 / new


@entry
def factorise_in_place(matrix: np.ndarray, n: int) -> float:
    """`factorise`, for Python."""
    return factorise(matrix, n)
