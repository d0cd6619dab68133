"""Draws of a component from its prior, as sums of products of one-variable functions.

Each one-variable kernel has a short expansion k_j(x, x') = sum_r u_r(x) u_r(x'). Then

    f(x) = sum_d w_d prod_j g_dj(x_j),   g_dj = sum_r (+1 or -1) u_r,   w_d ~ N(0, phi / D)

has exactly the covariance phi K, and its coefficient on each product of the u's is exactly normal. It
is a Gaussian process for one variable, and tends to one in D for more. Its cost is linear in the
number of points, and its averages over any variable are in closed form (`anova`).
"""

import math

import numpy as np
from numba import prange

from agp._kernels.exp import LOG2_E, half_to_the
from agp._kernels.jit import allocating, entry, kernel, parallel_entry
from agp._kernels.random import normal, stream, uniform
from agp._kernels.simd import LANES, add_product, broadcast, load, splat, store, subtract_product
from agp._kernels.state import Component
from agp._kernels.threads import run_tasks
from agp._kernels.warp import features_of

# D. With several variables a draw's tails are a little heavy, by an excess kurtosis that falls as 1 / D.
TERMS = 32
# What the expansion may leave of a kernel's unit variance: just above rounding.
_TOLERANCE = 1e-13
# Ranks are mostly under this; the buffer doubles when one is not.
_FIRST_RANK = 32


@allocating
def expand(x: np.ndarray, n: int, kappa: float) -> np.ndarray:
    """U, (rank, len(x)), with U'U = exp(-kappa (x - x')^2) on the first n points: pivoted Cholesky."""
    width = len(x)
    basis, left = np.empty((_FIRST_RANK, width)), np.empty(width)
    for i in range(width):
        left[i] = 1.0
    rank = 0
    while True:
        pivot = 0
        for i in range(n):
            if left[i] > left[pivot]:
                pivot = i
        if left[pivot] < _TOLERANCE:
            return basis[:rank]
        if rank == len(basis):
            full, basis = basis, np.empty((2 * rank, width))
            for i in range(0, full.size, LANES):
                store(basis, i, load(full, i))
        scale = 1 / math.sqrt(left[pivot])
        for i in range(0, width, LANES):
            gap = load(x, i) - x[pivot]
            u = half_to_the(gap * gap * (kappa * LOG2_E))
            for r in range(rank):
                u = subtract_product(u, broadcast(basis, r * width + pivot), load(basis, r * width + i))
            u = u * scale
            store(basis, rank * width + i, u)
            store(left, i, subtract_product(load(left, i), u, u))
        left[pivot] = 0.0
        rank += 1


@kernel
def draw_signs(coefficients: np.ndarray, rng: np.ndarray) -> None:
    """Fill the first D columns with random signs."""
    for r in range(len(coefficients)):
        for d in range(TERMS):
            coefficients[r, d] = 1.0 if uniform(rng) < 0.5 else -1.0


@kernel
def draw_weights(component: Component, weights: np.ndarray, rng: np.ndarray) -> None:
    """Fill the first D weights."""
    for d in range(TERMS):
        weights[d] = math.sqrt(component.phi / TERMS) * normal(rng)


@kernel
def factor_at(basis: np.ndarray, point: int, coefficients: np.ndarray, out: np.ndarray) -> None:
    """g_d at one point, for every d: ``basis[:, point] @ coefficients``."""
    for d in range(0, len(out), LANES):
        total = splat(0.0)
        for r in range(len(basis)):
            u = broadcast(basis, r * basis.shape[1] + point)
            total = add_product(total, u, load(coefficients, r * len(out) + d))
        store(out, d, total)


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for d in range(0, len(out), LANES):
        store(out, d, load(a, d) * load(b, d))


@entry
def _draw_one(
    c: int, components: np.ndarray, columns: np.ndarray, seeds: np.ndarray, out: np.ndarray
) -> None:
    component, n, rng = components[c], out.shape[1], stream(seeds[c])
    weights, factor, terms = np.empty(TERMS), np.empty(TERMS), np.empty((n, TERMS))
    draw_weights(component, weights, rng)
    features = features_of(component, columns)
    for slot in range(component.size):
        basis = expand(features[slot], n, component.kappa[slot])
        signs = np.empty((len(basis), TERMS))
        draw_signs(signs, rng)
        for i in range(n):
            factor_at(basis, i, signs, factor)
            multiply(terms[i] if slot else weights, factor, terms[i])
    for d in range(TERMS):
        for i in range(n):
            out[c, i] += terms[i, d]


@parallel_entry
def _draw_all(
    count: int, components: np.ndarray, columns: np.ndarray, seeds: np.ndarray, out: np.ndarray
) -> None:
    for c in prange(count):
        _draw_one(np.int64(c), components, columns, seeds, out)


def draw_components(components: np.ndarray, columns: np.ndarray, n: int, seeds: np.ndarray) -> np.ndarray:
    """A prior draw of sqrt(phi) f for each live component, at the n points of ``columns``."""
    out = np.zeros((len(components), n))
    run_tasks(_draw_one, _draw_all, len(components), components, columns, seeds, out)
    return out
