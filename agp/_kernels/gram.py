"""Anisotropic squared-exponential Gram matrices: exp(-sum_j kappa_j (x_j - x'_j)^2)."""

import numpy as np

from agp._kernels.exp import LOG2_E, half_to_the
from agp._kernels.jit import inline, kernel
from agp._kernels.panels import STRIP, packed_index
from agp._kernels.simd import LANES, Vector, add_product, broadcast, load, splat, store
from agp._kernels.state import Component


@inline
def _add_square(total: Vector, kappa: float, gap: Vector) -> Vector:
    return add_product(total, gap * kappa, gap)


@inline
def _exponent_panel(
    component: Component, columns: np.ndarray, n: int, others: np.ndarray, first: int, out: np.ndarray
) -> None:
    for i in range(0, n, STRIP):
        a = b = c = d = splat(0.0)
        for slot in range(component.size):
            j, kappa = component.variables[slot], component.kappa[slot] * LOG2_E
            other, at = load(others, j * others.shape[1] + first), j * columns.shape[1] + i
            a = _add_square(a, kappa, other - broadcast(columns, at))
            b = _add_square(b, kappa, other - broadcast(columns, at + 1))
            c = _add_square(c, kappa, other - broadcast(columns, at + 2))
            d = _add_square(d, kappa, other - broadcast(columns, at + 3))
        store(out, i * LANES, a)
        store(out, (i + 1) * LANES, b)
        store(out, (i + 2) * LANES, c)
        store(out, (i + 3) * LANES, d)


@kernel
def gram_panel(
    component: Component, columns: np.ndarray, n: int, others: np.ndarray, first: int, out: np.ndarray
) -> None:
    """The kernel between the first n points of ``columns`` and eight of ``others``, from ``first``.

    ``out`` is a panel. Its rows are written up to the next multiple of four.
    """
    _exponent_panel(component, columns, n, others, first, out)
    for at in range(0, n * LANES, LANES):
        store(out, at, half_to_the(load(out, at)))


@kernel
def gram(component: Component, columns: np.ndarray, out: np.ndarray) -> None:
    """The packed Gram matrix of the points in ``columns``."""
    for first in range(0, columns.shape[1], LANES):
        gram_panel(component, columns, first + LANES, columns, first, out[packed_index(0, first) :])


@kernel
def shifted_gram(
    change: Component, columns: np.ndarray, keep: float, old: np.ndarray, new: np.ndarray, out: np.ndarray
) -> None:
    """A packed Gram matrix from its exponents, in base two: new = keep * old + those of ``change``.

    A kappa there may be negative, so a step on one variable costs the same however many others there are.
    """
    for first in range(0, columns.shape[1], LANES):
        start = packed_index(0, first)
        _exponent_panel(change, columns, first + LANES, columns, first, new[start:])
        for at in range(start, packed_index(0, first + LANES), LANES):
            exponent = add_product(load(new, at), keep, load(old, at))
            store(new, at, exponent)
            store(out, at, half_to_the(exponent))
