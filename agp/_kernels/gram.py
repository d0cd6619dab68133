"""Anisotropic squared-exponential Gram matrices: exp(-sum_j kappa_j (x_j - x'_j)^2).

Points come as the component's features (`warp.gather`), with a row for each of its slots.
"""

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
    component: Component, features: np.ndarray, n: int, others: np.ndarray, first: int, out: np.ndarray
) -> None:
    for i in range(0, n, STRIP):
        a = b = c = d = splat(0.0)
        for slot in range(component.size):
            kappa = component.kappa[slot] * LOG2_E
            other, at = load(others, slot * others.shape[1] + first), slot * features.shape[1] + i
            a = _add_square(a, kappa, other - broadcast(features, at))
            b = _add_square(b, kappa, other - broadcast(features, at + 1))
            c = _add_square(c, kappa, other - broadcast(features, at + 2))
            d = _add_square(d, kappa, other - broadcast(features, at + 3))
        store(out, i * LANES, a)
        store(out, (i + 1) * LANES, b)
        store(out, (i + 2) * LANES, c)
        store(out, (i + 3) * LANES, d)


@kernel
def gram_panel(
    component: Component, features: np.ndarray, n: int, others: np.ndarray, first: int, out: np.ndarray
) -> None:
    """The kernel between the first n points of ``features`` and eight of ``others``, from ``first``.

    ``out`` is a panel. Its rows are written up to the next multiple of four.
    """
    _exponent_panel(component, features, n, others, first, out)
    for at in range(0, n * LANES, LANES):
        store(out, at, half_to_the(load(out, at)))


@kernel
def gram(component: Component, features: np.ndarray, out: np.ndarray) -> None:
    """The packed Gram matrix of the points in ``features``."""
    for first in range(0, features.shape[1], LANES):
        gram_panel(component, features, first + LANES, features, first, out[packed_index(0, first) :])


@kernel
def shifted_gram(
    change: Component, features: np.ndarray, keep: float, old: np.ndarray, new: np.ndarray, out: np.ndarray
) -> None:
    """A packed Gram matrix from its exponents, in base two: new = keep * old + those of ``change``.

    A kappa there may be negative, so a step on one variable costs the same however many others there are.
    """
    for first in range(0, features.shape[1], LANES):
        start = packed_index(0, first)
        _exponent_panel(change, features, first + LANES, features, first, new[start:])
        for at in range(start, packed_index(0, first + LANES), LANES):
            exponent = add_product(load(new, at), keep, load(old, at))
            store(new, at, exponent)
            store(out, at, half_to_the(exponent))
