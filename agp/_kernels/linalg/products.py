"""The two inner loops of every matrix product. Each keeps a *strip*, four rows of a panel, in registers."""

import numpy as np

from agp._kernels.runtime.jit import inline
from agp._kernels.runtime.simd import LANES, Vector, add_product, broadcast, load, splat, store

Strip = tuple[Vector, Vector, Vector, Vector]


@inline
def zero_strip() -> Strip:
    return splat(0.0), splat(0.0), splat(0.0), splat(0.0)


@inline
def load_strip(panel: np.ndarray, at: int) -> Strip:
    return load(panel, at), load(panel, at + LANES), load(panel, at + 2 * LANES), load(panel, at + 3 * LANES)


@inline
def store_strip(panel: np.ndarray, at: int, strip: Strip) -> None:
    store(panel, at, strip[0])
    store(panel, at + LANES, strip[1])
    store(panel, at + 2 * LANES, strip[2])
    store(panel, at + 3 * LANES, strip[3])


@inline
def add_cross(strip: Strip, left: np.ndarray, at: int, right: np.ndarray, start: int, depth: int) -> Strip:
    """Add L'R over ``depth`` rows: L is four columns of a panel, from ``at``; R a panel, from ``start``."""
    a, b, c, d = strip
    for k in range(depth):
        row = load(right, start + k * LANES)
        u = at + k * LANES
        a = add_product(a, broadcast(left, u), row)
        b = add_product(b, broadcast(left, u + 1), row)
        c = add_product(c, broadcast(left, u + 2), row)
        d = add_product(d, broadcast(left, u + 3), row)
    return a, b, c, d


@inline
def add_times(
    strip: Strip, left: np.ndarray, at: int, width: int, right: np.ndarray, start: int, depth: int
) -> Strip:
    """Add LR: L is four rows, ``width`` apart, from ``at``; R ``depth`` rows of a panel, from ``start``."""
    a, b, c, d = strip
    for k in range(depth):
        row = load(right, start + k * LANES)
        u = at + k
        a = add_product(a, broadcast(left, u), row)
        b = add_product(b, broadcast(left, u + width), row)
        c = add_product(c, broadcast(left, u + 2 * width), row)
        d = add_product(d, broadcast(left, u + 3 * width), row)
    return a, b, c, d
