"""The paper's Gram matrices. Its components list dozens of variables, so they keep their exponents."""

import numpy as np

from agp._kernels.linalg.exp import LOG2_E, half_to_the
from agp._kernels.linalg.panels import STRIP, packed_index
from agp._kernels.linalg.products import load_strip, store_strip
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.simd import LANES, Vector, add_product, broadcast, load, store
from agp._kernels.state import Component


@inline
def _add_square(total: Vector, kappa: float, gap: Vector) -> Vector:
    return add_product(total, gap * kappa, gap)


@kernel
def shifted_gram(
    change: Component, columns: np.ndarray, keep: float, old: np.ndarray, new: np.ndarray, out: np.ndarray
) -> None:
    """A packed Gram matrix from its exponents, in base two: new = keep * old + those of ``change``.

    A kappa there may be negative, so a step on one variable costs the same however many others there are.
    """
    for first in range(0, columns.shape[1], LANES):
        start = packed_index(0, first)
        for i in range(0, first + LANES, STRIP):
            a, b, c, d = load_strip(old, start + i * LANES)
            a = a * keep
            b = b * keep
            c = c * keep
            d = d * keep
            for slot in range(change.size):
                column = columns[change.variables[slot]]
                kappa = change.kappa[slot] * LOG2_E
                a = _add_square(a, kappa, load(column, first) - broadcast(column, i))
                b = _add_square(b, kappa, load(column, first) - broadcast(column, i + 1))
                c = _add_square(c, kappa, load(column, first) - broadcast(column, i + 2))
                d = _add_square(d, kappa, load(column, first) - broadcast(column, i + 3))
            store_strip(new, start + i * LANES, (a, b, c, d))
        for at in range(start, packed_index(0, first + LANES), LANES):
            store(out, at, half_to_the(load(new, at)))
