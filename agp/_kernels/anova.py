"""The functional ANOVA of a posterior draw of the components' sum.

By Matheron's rule a component's draw is its prior draw (`separable`) plus phi k(x, Z) alpha. The
kernel is a product, so both are sums of products of one-variable functions:

    f(x) = sum_d w_d prod_j g_dj(x_j).

Averaging over x_j replaces g_dj by its mean m_dj over the training column. With c = g - m,

    main effect of i     sum_d w_d c_di prod_{j != i} m_dj
    pair i, j            sum_d w_d c_di c_dj prod_{h != i, j} m_dh
    total effect of i    sum_d w_d c_di prod_{j != i} g_dj    (f less its average over x_i)

Variances are taken over points whose columns are shuffled independently. That is exact for the main
effects, so they are set apart, and only the interactions carry any Monte Carlo error.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from agp._kernels.jit import allocating, entry, kernel, parallel_entry
from agp._kernels.random import stream
from agp._kernels.separable import TERMS, draw_signs, draw_weights, expand, factor_at, multiply
from agp._kernels.simd import LANES, add_product, lane_sum, load, splat, store
from agp._kernels.state import Component
from agp._kernels.threads import run_tasks
from agp._kernels.warp import features_of


class Decomposition(NamedTuple):
    """Variances of each draw's terms. A draw's variables are numbered by their place in its list."""

    variables: np.ndarray  # (draws, most): those in any component, then -1
    total_effects: np.ndarray  # (draws, most)
    pairs: np.ndarray  # (draws, most, most): filled where the row's variable is the lower
    slopes: np.ndarray  # (draws, most): the covariance of each main effect with its column
    variance: np.ndarray  # (draws,): of the whole sum


class _Terms(NamedTuple):
    """One draw's terms at each point, summed over the components."""

    whole: np.ndarray  # (points,)
    mains: np.ndarray  # (most, points)
    totals: np.ndarray  # (most, points)
    pairs: np.ndarray  # (pairs that share a component, points)
    pair_rows: np.ndarray  # (most, most): one more than a pair's row there, or 0 for none


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = splat(0.0)
    for d in range(0, len(a), LANES):
        total = add_product(total, load(a, d), load(b, d))
    return lane_sum(total)


@kernel
def _product_without(weights: np.ndarray, factors: np.ndarray, a: int, b: int, out: np.ndarray) -> None:
    """The weights times every row of ``factors`` but a and b."""
    for d in range(0, len(out), LANES):
        product = load(weights, d)
        for slot in range(len(factors)):
            if slot != a and slot != b:
                product = product * load(factors, slot * len(out) + d)
        store(out, d, product)


@kernel
def _place(variables: np.ndarray, variable: int) -> int:
    """A variable's place in a draw's list, to which it is added if it is new."""
    place = 0
    while variables[place] != variable and variables[place] >= 0:
        place += 1
    variables[place] = variable
    return place


@allocating
def _add_component(
    component: Component,
    seed: int,
    columns: np.ndarray,
    alpha: np.ndarray,
    places: np.ndarray,
    points: np.ndarray,
    terms: _Terms,
) -> None:
    size, n, width, rng = component.size, len(alpha), TERMS + columns.shape[1], stream(seed)

    # The first D terms repeat `separable`'s draw from the same seed; the rest are k(x, z_i).
    weights, means = np.zeros(width), np.zeros((size, width))
    draw_weights(component, weights, rng)
    for i in range(n):
        weights[TERMS + i] = component.phi * alpha[i]
    features, factors = features_of(component, columns), []
    for slot in range(size):
        basis = expand(features[slot], n, component.kappa[slot])
        coefficients, average = np.zeros((len(basis), width)), np.zeros((len(basis), 1))
        draw_signs(coefficients, rng)
        for r in range(len(basis)):
            for i in range(n):
                coefficients[r, TERMS + i] = basis[r, i]
                average[r, 0] += basis[r, i] / n
        factor_at(average, 0, coefficients, means[slot])
        factors.append((basis, coefficients))

    averaged = np.zeros((size, size, width))  # the weights, with all but one or two variables averaged out
    for a in range(size):
        for b in range(a, size):
            _product_without(weights, means, a, b, averaged[a, b])

    values, centred, product = np.zeros((size, width)), np.zeros((size, width)), np.zeros(width)
    for t in range(points.shape[1]):
        for a in range(size):
            factor_at(factors[a][0], points[places[a], t], factors[a][1], values[a])
        for d in range(0, values.size, LANES):
            store(centred, d, load(values, d) - load(means, d))
        for a in range(size):
            _product_without(weights, values, a, a, product)
            terms.totals[places[a], t] += _dot(product, centred[a])
            terms.mains[places[a], t] += _dot(averaged[a, a], centred[a])
            if a == 0:
                terms.whole[t] += _dot(product, values[a])
            for b in range(a + 1, size):
                multiply(centred[a], centred[b], product)
                terms.pairs[terms.pair_rows[places[a], places[b]] - 1, t] += _dot(averaged[a, b], product)


@kernel
def _store_variances(
    terms: _Terms, columns: np.ndarray, points: np.ndarray, s: int, out: Decomposition
) -> None:
    count, rest = points.shape[1], terms.whole
    for a in range(len(terms.mains)):
        if out.variables[s, a] < 0:
            break
        for t in range(count):
            main = terms.mains[a, t]
            joint = terms.totals[a, t] - main
            rest[t] -= main
            out.variance[s] += main * main / count
            out.total_effects[s, a] += (main * main + joint * joint) / count
            out.slopes[s, a] += main * columns[out.variables[s, a], points[a, t]] / count
        for b in range(len(terms.mains)):
            for t in range(count if terms.pair_rows[a, b] else 0):
                value = terms.pairs[terms.pair_rows[a, b] - 1, t]
                out.pairs[s, a, b] += value * value / count
    mean = 0.0
    for t in range(count):
        mean += rest[t] / count
    for t in range(count):
        out.variance[s] += (rest[t] - mean) * (rest[t] - mean) / count


@entry
def _decompose_one(
    s: int,
    components: np.ndarray,
    seeds: np.ndarray,
    columns: np.ndarray,
    alphas: np.ndarray,
    shuffles: np.ndarray,
    out: Decomposition,
) -> None:
    most, count = out.variables.shape[1], shuffles.shape[1]
    places, pair_rows = np.zeros((components.shape[1], most), np.int64), np.zeros((most, most), np.int64)
    n_pairs = 0
    for c in range(components.shape[1]):
        for b in range(components[s, c].size):
            places[c, b] = _place(out.variables[s], components[s, c].variables[b])
            for a in range(b):
                if not pair_rows[places[c, a], places[c, b]]:
                    n_pairs += 1
                    pair_rows[places[c, a], places[c, b]] = n_pairs

    mains, totals, pairs = np.zeros((most, count)), np.zeros((most, count)), np.zeros((n_pairs, count))
    terms, points = _Terms(np.zeros(count), mains, totals, pairs, pair_rows), shuffles[s:]
    for c in range(components.shape[1]):
        if components[s, c].size:
            _add_component(components[s, c], seeds[s, c], columns, alphas[s], places[c], points, terms)
    _store_variances(terms, columns, points, s, out)


@parallel_entry
def _decompose_all(
    count: int,
    components: np.ndarray,
    seeds: np.ndarray,
    columns: np.ndarray,
    alphas: np.ndarray,
    shuffles: np.ndarray,
    out: Decomposition,
) -> None:
    for s in prange(count):
        _decompose_one(np.int64(s), components, seeds, columns, alphas, shuffles, out)


def most_variables(components: np.ndarray, p: int) -> int:
    """A bound on the number of distinct variables in any one draw."""
    return min(p, int(components["size"].sum(axis=1).max()))


def decompose(
    components: np.ndarray, seeds: np.ndarray, columns: np.ndarray, alphas: np.ndarray, shuffles: np.ndarray
) -> Decomposition:
    """Decompose the draws that have these components and seeds, (draws, k), and alphas, (draws, n).

    ``shuffles`` is (draws + `most_variables`, points), and each of its rows holds every training row
    equally often. Draw s takes the values of its a-th variable from the rows ``shuffles[s + a]``.
    """
    count, most = len(components), most_variables(components, len(columns))
    out = Decomposition(
        variables=np.full((count, most), -1),
        total_effects=np.zeros((count, most)),
        pairs=np.zeros((count, most, most)),
        slopes=np.zeros((count, most)),
        variance=np.zeros(count),
    )
    run_tasks(_decompose_one, _decompose_all, count, components, seeds, columns, alphas, shuffles, out)
    return out
