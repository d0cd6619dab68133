"""A posterior draw of a component, as a sum of products of one-variable functions.

Each one-variable kernel has a short expansion k_j(x, x') = sum_r u_r(x) u_r(x'). Then

    f(x) = sum_d w_d prod_j g_dj(x_j),   g_dj = sum_r (+1 or -1) u_r,   w_d ~ N(0, phi / D)

has exactly the prior covariance phi K. It is a Gaussian process for one variable, and tends to one in
D for more. The data correct it by kernels centred at training rows (Matheron's rule), and those are
such products too. So a draw's cost is linear in the number of points, and its averages over any
variables are in closed form.

A rough variable's g_dj is also multiplied by a Markov chain along its bins, whose covariance is the rough
part of the kernel.

The expansion covers the centres first and other points after. So a seed stands for one function,
wherever it is later evaluated.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.exp import half_to_the
from agp._kernels.linalg.panels import padded
from agp._kernels.linalg.products import store_strip
from agp._kernels.runtime.jit import allocating, kernel, tasks
from agp._kernels.runtime.random import normal, stream, substream, uniform
from agp._kernels.runtime.simd import (
    LANES,
    add_product,
    broadcast,
    lane_sum,
    load,
    minimum,
    splat,
    store,
    subtract_product,
)
from agp._kernels.state import Component, Rows
from agp._kernels.terms.features import BINS, bin_distance, cap, features_of

# What the expansion may leave of a kernel's unit variance: just above rounding.
_TOLERANCE = 1e-13
# Ranks are mostly under this; the buffer doubles when one is not.
_FIRST_RANK = 32


class Expansions(NamedTuple):
    """A draw of every component, for each of some states."""

    components: np.ndarray  # (states, k)
    seeds: np.ndarray  # (states, k): of the prior draws ...
    n_terms: (
        int  # ... which have this many products, D: a multiple of eight, or zero for the conditional mean
    )
    rows: Rows  # where the centres are
    centres: np.ndarray  # (states, k, a multiple of eight): their numbers there, then -1
    weights: np.ndarray  # their kernels' weights, in the same shape; or (states, k, 0), for the prior draw


class Factor(NamedTuple):
    """One variable's g_d, for every d."""

    basis: np.ndarray  # (rank, points): u
    coefficients: np.ndarray  # (rank, width): its weights in each g
    bins: np.ndarray  # (points,)
    chains: np.ndarray  # (BINS, width): the rough parts; empty if there are none


class Products(NamedTuple):
    """One component's draw, at its centres and then, from ``start``, at other points."""

    weights: np.ndarray  # (width,): w
    factors: list[Factor]
    seen: np.ndarray  # (points,): the factor by which missing cells shrink f
    start: int


@allocating
def expand(x: np.ndarray, most: float, n_first: int, n: int) -> np.ndarray:
    """U, (rank, len(x)), with U'U = 2^-min((x - x')^2, most) on the first n points: pivoted Cholesky.

    Its first rows depend only on the first ``n_first`` points, where the other rows are nearly zero.
    """
    width = len(x)
    rank = 0
    among = n_first
    basis = np.empty((_FIRST_RANK, width))
    left = np.empty(width)
    for i in range(0, width, LANES):
        store(left, i, 1.0)
    while True:
        pivot = -1
        largest = _TOLERANCE
        for i in range(among):
            if left[i] > largest:
                pivot = i
                largest = left[i]
        if pivot < 0:
            if among == n:
                return basis[:rank]
            among = n
            continue
        if rank == len(basis):
            full = basis
            basis = np.empty((2 * rank, width))
            for i in range(0, full.size, LANES):
                store(basis, i, load(full, i))
        for i in range(0, width, LANES):
            gap = load(x, i) - x[pivot]
            u = half_to_the(minimum(gap * gap, most))
            for r in range(rank):
                u = subtract_product(u, broadcast(basis, r * width + pivot), load(basis, r * width + i))
            u = u * (1 / math.sqrt(largest))
            store(basis, rank * width + i, u)
            store(left, i, subtract_product(load(left, i), u, u))
        left[pivot] = 0.0
        rank += 1


@kernel
def count_centres(centres: np.ndarray) -> int:
    count = 0
    while count < len(centres) and centres[count] >= 0:
        count += 1
    return count


@allocating
def centre_features(component: Component, rows: Rows, centres: np.ndarray, spare: int) -> np.ndarray:
    """The features of the centres, padded with copies of the first, and with room for ``spare`` more."""
    every = features_of(component, rows)
    count = count_centres(centres)
    out = np.empty((len(every), padded(count) + spare))
    for row in range(len(every)):
        for i in range(padded(count)):
            out[row, i] = every[row, centres[i if i < count else 0]]
    return out


@allocating
def _rough_parts(distance: float, centres: np.ndarray, terms: int, rng: np.ndarray) -> np.ndarray:
    """By bin: so many draws from the prior, and then the kernel at the centres' bins."""
    out = np.empty((BINS if distance else 0, terms + len(centres)))
    kept = 0.5**distance
    for b in range(len(out)):
        for d in range(terms):
            sign = 1.0 if uniform(rng) < 0.5 else -1.0
            out[b, d] = kept * out[b - 1, d] + math.sqrt(1 - kept * kept) * sign if b else sign
        for i in range(0, len(centres), LANES):
            gaps = load(centres, i) - float(b)
            store(out[b], terms + i, half_to_the(minimum(gaps, 0.0 - gaps) * -distance))
    return out


@allocating
def products(draws: Expansions, s: int, c: int, others: Rows, m: int) -> Products:
    """Component c of state s, ready to be evaluated at its centres and at m other points."""
    component = draws.components[s, c]
    terms = draws.n_terms
    given = draws.weights[s, c]
    x = centre_features(component, draws.rows, draws.centres[s, c], padded(m))
    more = features_of(component, others)
    start = x.shape[1] - padded(m)
    count = min(count_centres(draws.centres[s, c]), len(given))
    for row in range(len(x)):
        for i in range(0, padded(m), LANES):
            store(x[row], start + i, load(more[row], i))
    seen = np.empty(x.shape[1])
    weights = np.empty(terms + padded(count))
    rng = stream(draws.seeds[s, c])
    for i in range(0, len(seen), LANES):
        store(seen, i, half_to_the(load(x, i)))
    for d in range(terms):
        weights[d] = math.sqrt(component.phi / terms) * normal(rng)
    for i in range(padded(count)):
        weights[terms + i] = given[i] * seen[i] if i < count else 0.0

    factors = []
    for slot in range(component.size):
        basis = expand(
            x[1 + slot], cap(component, slot, others.level_distances) or math.inf, start, start + m
        )
        coefficients = np.empty((len(basis), len(weights)))
        signs = substream(rng)
        for r in range(len(basis)):
            for d in range(terms):
                coefficients[r, d] = 1.0 if uniform(signs) < 0.5 else -1.0
            for i in range(0, padded(count), LANES):
                store(coefficients[r], terms + i, load(basis[r], i))
        bins = x[1 + component.size + slot]
        distance = bin_distance(component, slot)
        chains = _rough_parts(distance, bins[: padded(count)], terms, substream(rng) if distance else rng)
        factors.append(Factor(basis, coefficients, bins, chains))
    return Products(weights, factors, seen, start)


@kernel
def factor_at(factor: Factor, point: int, first: int, out: np.ndarray) -> None:
    """g_d at one point, for as many d from ``first`` on as there is room for."""
    basis = factor.basis
    coefficients = factor.coefficients
    width = coefficients.shape[1]
    d = 0
    while d + 4 * LANES <= len(out):
        a = b = c = e = splat(0.0)
        for r in range(len(basis)):
            u = broadcast(basis, r * basis.shape[1] + point)
            at = r * width + first + d
            a = add_product(a, u, load(coefficients, at))
            b = add_product(b, u, load(coefficients, at + LANES))
            c = add_product(c, u, load(coefficients, at + 2 * LANES))
            e = add_product(e, u, load(coefficients, at + 3 * LANES))
        store_strip(out, d, (a, b, c, e))
        d += 4 * LANES
    for rest in range(d, len(out), LANES):
        a = splat(0.0)
        for r in range(len(basis)):
            a = add_product(
                a, broadcast(basis, r * basis.shape[1] + point), load(coefficients, r * width + first + rest)
            )
        store(out, rest, a)
    if len(factor.chains):
        multiply(out, factor.chains[int(factor.bins[point])][first:], out)


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for d in range(0, len(out), LANES):
        store(out, d, load(a, d) * load(b, d))


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = splat(0.0)
    for d in range(0, len(a), LANES):
        total = add_product(total, load(a, d), load(b, d))
    return lane_sum(total)


@allocating
def _product_at(
    draw: Products, component: Component, moved: np.ndarray, which: bool, point: int, out: np.ndarray
) -> None:
    """Row 0 of ``out`` becomes the product of the factors that are, or are not, moved. Row 1 is scratch."""
    for d in range(0, out.shape[1], LANES):
        store(out, d, draw.seen[point])
    for slot in range(component.size):
        if moved[component.variables[slot]] == which:
            factor_at(draw.factors[slot], point, 0, out[1])
            multiply(out[0], out[1], out[0])


@tasks
def _evaluate(
    s: int, draws: Expansions, others: Rows, m: int, n_background: int, moved: np.ndarray, out: np.ndarray
) -> None:
    for c in range(draws.components.shape[1]):
        component = draws.components[s, c]
        if not component.size:
            continue
        draw = products(draws, s, c, others, m + n_background)
        weights = draw.weights
        scratch = np.empty((3, len(draw.weights)))
        for t in range(n_background):
            _product_at(draw, component, moved, False, draw.start + m + t, scratch)
            for d in range(0, len(weights), LANES):
                before = load(scratch[2], d) if t else splat(0.0)
                store(scratch[2], d, add_product(before, load(scratch, d), 1 / n_background))
        if n_background:
            multiply(weights, scratch[2], weights)
        for t in range(m or count_centres(draws.centres[s, c])):
            _product_at(draw, component, moved, True, draw.start + t if m else t, scratch)
            out[s, c, t] = dot(weights, scratch[0])


def at_centres(draws: Expansions) -> np.ndarray:
    """Each component at its own centres, (states, k, centres), and zero for the padding."""
    out = np.zeros(draws.centres.shape)
    columns, missing_sds = draws.rows[:2]
    nowhere = draws.rows._replace(
        columns=np.zeros((len(columns), 0)), missing_sds=np.zeros((len(missing_sds), 0))
    )
    _evaluate(len(out), draws, nowhere, 0, 0, np.ones(len(columns), bool), out)
    return out


def at_points(draws: Expansions, points: Rows, m: int, n_background: int, moved: np.ndarray) -> np.ndarray:
    """Each component at the first m points, (states, k, m).

    Only the ``moved`` columns come from those. The others are averaged over the background points, which
    follow. A point has missing_sds only in the columns that are read from it.
    """
    out = np.zeros((*draws.components.shape, m))
    _evaluate(len(out), draws, points, m, n_background, moved, out)
    return out
