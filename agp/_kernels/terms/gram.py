"""Anisotropic squared-exponential Gram matrices: exp(-sum_j kappa_j (x_j - x'_j)^2), times any rough part.

Points come as the component's `features`, and ``level_distances`` is that of their `Rows`.
"""

import numpy as np

from agp._kernels.linalg.exp import half_to_the
from agp._kernels.linalg.panels import STRIP, packed_index
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.simd import LANES, Vector, add_product, broadcast, load, minimum, store
from agp._kernels.state import Component
from agp._kernels.terms.features import bin_distance, cap


@inline
def _add_square(total: Vector, gap: Vector, most: float) -> Vector:
    return total + minimum(gap * gap, most) if most else add_product(total, gap, gap)


@inline
def _add_size(total: Vector, gap: Vector, rate: float) -> Vector:
    return add_product(total, -rate, minimum(gap, 0.0 - gap))


@kernel
def exponent_panel(
    component: Component,
    level_distances: np.ndarray,
    features: np.ndarray,
    n: int,
    others: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Squared distances between the first n points of ``features`` and eight of ``others``, from ``first``.

    ``out`` is a panel. Its rows are written up to the next multiple of four.
    """
    other = load(others, first)
    for i in range(0, n, STRIP):
        a = other + broadcast(features, i)
        b = other + broadcast(features, i + 1)
        c = other + broadcast(features, i + 2)
        d = other + broadcast(features, i + 3)
        for slot in range(component.size):
            x = load(others, (1 + slot) * others.shape[1] + first)
            at = (1 + slot) * features.shape[1] + i
            most = (
                cap(component, slot, level_distances) if level_distances[component.variables[slot]] else 0.0
            )
            a = _add_square(a, x - broadcast(features, at), most)
            b = _add_square(b, x - broadcast(features, at + 1), most)
            c = _add_square(c, x - broadcast(features, at + 2), most)
            d = _add_square(d, x - broadcast(features, at + 3), most)
            if component.roughness[slot]:
                x = load(others, (1 + component.size + slot) * others.shape[1] + first)
                at += component.size * features.shape[1]
                rate = bin_distance(component, slot)
                a = _add_size(a, x - broadcast(features, at), rate)
                b = _add_size(b, x - broadcast(features, at + 1), rate)
                c = _add_size(c, x - broadcast(features, at + 2), rate)
                d = _add_size(d, x - broadcast(features, at + 3), rate)
        store(out, i * LANES, a)
        store(out, (i + 1) * LANES, b)
        store(out, (i + 2) * LANES, c)
        store(out, (i + 3) * LANES, d)


@kernel
def own_exponent_panel(
    component: Component, level_distances: np.ndarray, features: np.ndarray, first: int, out: np.ndarray
) -> None:
    """One panel of a packed matrix. Whatever its offset, a row is at no distance from itself."""
    exponent_panel(component, level_distances, features, first + LANES, features, first, out)
    for lane in range(LANES):
        out[(first + lane) * LANES + lane] = 0.0


@kernel
def exponentiate(values: np.ndarray, count: int) -> None:
    """From exponents to the kernel, for the first ``count`` values."""
    for at in range(0, count, LANES):
        store(values, at, half_to_the(load(values, at)))


@kernel
def gram_panel(
    component: Component,
    level_distances: np.ndarray,
    features: np.ndarray,
    n: int,
    others: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """The kernel, for the points of `exponent_panel`."""
    exponent_panel(component, level_distances, features, n, others, first, out)
    exponentiate(out, n * LANES)


@kernel
def gram(component: Component, level_distances: np.ndarray, features: np.ndarray, out: np.ndarray) -> None:
    """The packed Gram matrix of the points in ``features``."""
    for first in range(0, features.shape[1], LANES):
        panel = out[packed_index(0, first) :]
        own_exponent_panel(component, level_distances, features, first, panel)
        exponentiate(panel, (first + LANES) * LANES)
