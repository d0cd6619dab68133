"""What Newton's method needs of the covariance C: the components' Gram matrices, its inverse and slopes.

The Gram matrices and their derivatives are each one ``prange`` over the components and blocks of rows. Those
matrices are whole and not packed: a panel for every eight columns.
"""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import back_solve, solve_identity
from agp._kernels.linalg.panels import STRIP, packed_index, packed_size, padded
from agp._kernels.linalg.products import add_cross, store_strip, zero_strip
from agp._kernels.runtime.jit import allocating, entry, inline, kernel, tasks
from agp._kernels.runtime.simd import LANES, add_product, broadcast, load, minimum, splat, store
from agp._kernels.solvers.dense import log_density
from agp._kernels.state import Data, Rows
from agp._kernels.terms.bases import SQUARE, add_squares
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import gram_panel

# Panels in one task, which finds the component's features once for them all.
_BLOCK = 32
# A prime that is larger than any number of panels.
_SCATTER = 10_007


class Derivatives(NamedTuple):
    """For each of some parameters, D, the derivative of its component's exponent between two rows.

    That is the product of the rows' gaps in ``left`` and in ``right``; or, if it has a bound, the lesser of
    that and the size of their gap in ``left``.
    """

    starts: np.ndarray  # (components + 1,): where each one's parameters start
    left: np.ndarray  # (parameters, padded n)
    right: np.ndarray
    bounds: np.ndarray  # (parameters,): zero for none


def _count_tasks(matrices: np.ndarray) -> int:
    return len(matrices) * -(-matrices.shape[1] // _BLOCK)


@tasks
def _fill_grams(task: int, components: np.ndarray, rows: Rows, is_whole: bool, out: np.ndarray) -> None:
    c = task % len(components)
    start = task // len(components) * _BLOCK
    features = features_of(components[c], rows)
    for b in range(start, min(start + _BLOCK, out.shape[1])):
        depth = features.shape[1] if is_whole else (b + 1) * LANES
        gram_panel(components[c], rows.level_distances, features, depth, features, b * LANES, out[c, b])


def grams(components: np.ndarray, rows: Rows, is_whole: bool) -> np.ndarray:
    """Each one's K, (components, panels, padded n * 8), or its upper triangle. No cell may be missing."""
    width = rows.columns.shape[1]
    out = np.empty((len(components), width // LANES, width * LANES))
    _fill_grams(_count_tasks(out), components, rows, is_whole, out)
    return out


@entry
def add_products(panels: np.ndarray, n: int, out: np.ndarray) -> None:
    """`add_squares`, for Python."""
    add_squares(panels, n, out)


@allocating
def _solve(
    rest: np.ndarray,
    matrices: np.ndarray,
    phis: np.ndarray,
    data: Data,
    factor: np.ndarray,
    alpha: np.ndarray,
) -> float:
    for b in range(matrices.shape[1]):
        start = packed_index(0, b * LANES)
        for at in range(0, (b + 1) * SQUARE, LANES):
            total = load(rest, start + at)
            for c in range(len(matrices)):
                total = add_product(total, phis[c], load(matrices[c, b], at))
            store(factor, start + at, total)
    fit = log_density(factor, 1.0, data, alpha)
    back_solve(factor, len(data.y), alpha)
    return fit


@entry
def _solve_entry(
    rest: np.ndarray,
    matrices: np.ndarray,
    phis: np.ndarray,
    data: Data,
    factor: np.ndarray,
    alpha: np.ndarray,
) -> float:
    return _solve(rest, matrices, phis, data, factor, alpha)


def solve(
    rest: np.ndarray, matrices: np.ndarray, phis: np.ndarray, data: Data
) -> tuple[float, np.ndarray, np.ndarray]:
    """For C = rest + sum of phi K + diag(noise shares): y's log density, C's factor, and C^-1 y, padded."""
    n = len(data.y)
    factor = np.empty(packed_size(n))
    alpha = np.empty(padded(n))
    return _solve_entry(rest, matrices, phis, data, factor, alpha), factor, alpha


@inline
def _in_turn(task: int, count: int) -> int:
    """A panel for each task. A core takes a run of tasks, so that run must have early and late panels."""
    return task * _SCATTER % count


@tasks
def _invert_factor(task: int, factor: np.ndarray, roots: np.ndarray) -> None:
    b = _in_turn(task, len(roots))
    solve_identity(factor, b * LANES, len(roots) * LANES, roots[b])


@tasks
def _square_roots(task: int, roots: np.ndarray, out: np.ndarray) -> None:
    b = _in_turn(task, len(roots))
    first = b * LANES
    square = np.empty((LANES, LANES))
    for a in range(b + 1):
        for lane in range(0, LANES, STRIP):
            strip = add_cross(
                zero_strip(), roots[a], first * LANES + lane, roots[b], first * LANES, len(out) - first
            )
            store_strip(square, lane * LANES, strip)
        for i in range(LANES):
            store(out[a * LANES + i], first, load(square[i], 0))
            for j in range(LANES):
                out[first + j, a * LANES + i] = square[i, j]


def invert(factor: np.ndarray, n: int) -> np.ndarray:
    """C^-1, as a square matrix with zeros for padding."""
    width = padded(n)
    roots = np.empty((width // LANES, width * LANES))  # U'^-1, which is zero above the diagonal
    out = np.empty((width, width))
    _invert_factor(len(roots), factor, roots)
    _square_roots(len(roots), roots, out)
    return out


@kernel
def _contract_panel(
    derivatives: Derivatives, k: int, first: int, weighted: np.ndarray, out: np.ndarray
) -> None:
    """The sums down eight columns of a parameter's D times each of two panels."""
    left = derivatives.left[k]
    right = derivatives.right[k]
    bound = derivatives.bounds[k]
    own_left = load(left, first)
    own_right = load(right, first)
    one = other = splat(0.0)
    for i in range(len(left)):
        gap = own_left - broadcast(left, i)
        slope = (
            minimum(0.0 - minimum(gap, 0.0 - gap), bound)
            if bound
            else gap * (own_right - broadcast(right, i))
        )
        one = add_product(one, slope, load(weighted, 2 * i * LANES))
        other = add_product(other, slope, load(weighted, (2 * i + 1) * LANES))
    store(out[0, k], first, one)
    store(out[1, k], first, other)


@tasks
def _contract(
    task: int,
    matrices: np.ndarray,
    derivatives: Derivatives,
    alpha: np.ndarray,
    inverse: np.ndarray,
    out: np.ndarray,
) -> None:
    c = task % len(matrices)
    start = task // len(matrices) * _BLOCK
    weighted = np.empty(2 * len(alpha) * LANES)
    for b in range(start, min(start + _BLOCK, matrices.shape[1])):
        one = other = splat(0.0)
        for i in range(len(alpha)):
            entries = load(matrices[c, b], i * LANES)
            store(weighted, 2 * i * LANES, entries * alpha[i])
            store(weighted, (2 * i + 1) * LANES, entries * load(inverse[i], b * LANES))
            one = one + load(weighted, 2 * i * LANES)
            other = other + load(weighted, (2 * i + 1) * LANES)
        store(out[0, len(derivatives.bounds) + c], b * LANES, one)
        store(out[1, len(derivatives.bounds) + c], b * LANES, other)
        for k in range(derivatives.starts[c], derivatives.starts[c + 1]):
            _contract_panel(derivatives, k, b * LANES, weighted, out)


def contract(
    matrices: np.ndarray, derivatives: Derivatives, alpha: np.ndarray, inverse: np.ndarray
) -> np.ndarray:
    """G alpha and the diagonal of G C^-1, (2, parameters + components, padded n).

    G is a component's K times a parameter's D, entry by entry; and then each K by itself.
    """
    out = np.empty((2, len(derivatives.bounds) + len(matrices), len(alpha)))
    _contract(_count_tasks(matrices), matrices, derivatives, alpha, inverse, out)
    return out
