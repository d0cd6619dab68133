"""The functional ANOVA of a posterior draw of the sum of the components and the terms.

Either kind's draw is a sum of products of one-variable functions (`separable`):

    f(x) = sum_d w_d prod_j g_dj(x_j).

Averaging over x_j replaces g_dj by its mean m_dj over the reference points. With c = g - m,

    main effect of i     sum_d w_d c_di prod_{j != i} m_dj
    pair i, j            sum_d w_d c_di c_dj prod_{h != i, j} m_dh
    total effect of i    sum_d w_d c_di prod_{j != i} g_dj    (f less its average over x_i)

Variances are taken over points whose columns are shuffled independently. That is exact for the main
effects, so they are set apart, and only the interactions carry any Monte Carlo error.
"""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import padded
from agp._kernels.runtime.jit import allocating, kernel, tasks
from agp._kernels.runtime.simd import LANES, add_product, lane_sum, load, splat, store
from agp._kernels.state import ABSENT, MAX_ORDER, Rows, Term, order_of
from agp._kernels.terms.bases import fill_sides
from agp._kernels.terms.separable import Expansions, Factor, Products, dot, factor_at, products
from agp._kernels.terms.sides import SCRATCH

# Products are taken this many at a time, so that their factors at all the points stay in the cache.
_BLOCK = 64


class Decomposition(NamedTuple):
    """Variances of each draw's terms. A draw's variables are numbered by their place in its list."""

    variables: np.ndarray  # (draws, most): those in any component or term, then -1
    main_effects: np.ndarray  # (draws, most)
    total_effects: np.ndarray  # (draws, most)
    pairs: np.ndarray  # (draws, most, most): filled where the row's variable is the lower
    slopes: np.ndarray  # (draws, most): the covariance of each main effect with its column
    variance: np.ndarray  # (draws,): of the whole sum


class _Effects(NamedTuple):
    """One draw's terms at each point, summed over the components."""

    whole: np.ndarray  # (points,)
    mains: np.ndarray  # (most, points)
    totals: np.ndarray  # (most, points)
    pairs: np.ndarray  # (pairs that share a term, points)
    pair_rows: np.ndarray  # (most, most): one more than a pair's row there, or 0 for none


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


@kernel
def _add_points(
    weights: np.ndarray,
    table: np.ndarray,
    averaged: np.ndarray,
    means: np.ndarray,
    places: np.ndarray,
    points: np.ndarray,
    scratch: np.ndarray,
    terms: _Effects,
) -> None:
    size, width = means.shape
    centred = scratch[0]
    before = scratch[1]  # each variable's centred factor, times the weights and the earlier factors
    for t in range(points.shape[1]):
        whole = splat(0.0)
        for d in range(0, width, LANES):
            product = load(weights, d)
            for a in range(size):
                value = load(table[a, points[places[a], t]], d)
                store(centred[a], d, value - load(means[a], d))
                store(before[a], d, product * load(centred[a], d))
                product = product * value
            whole = whole + product
            product = splat(1.0)
            for a in range(size - 1, -1, -1):
                store(before[a], d, load(before[a], d) * product)
                product = product * (load(centred[a], d) + load(means[a], d))
        terms.whole[t] += lane_sum(whole)
        for a in range(size):
            total = splat(0.0)
            for d in range(0, width, LANES):
                total = total + load(before[a], d)
            terms.totals[places[a], t] += lane_sum(total)
            terms.mains[places[a], t] += dot(averaged[a, a], centred[a])
            for b in range(a + 1, size):
                total = splat(0.0)
                for d in range(0, width, LANES):
                    total = add_product(
                        total, load(averaged[a, b], d), load(centred[a], d) * load(centred[b], d)
                    )
                terms.pairs[terms.pair_rows[places[a], places[b]] - 1, t] += lane_sum(total)


@allocating
def _add_products(
    draw: Products, first: int, m: int, places: np.ndarray, points: np.ndarray, terms: _Effects
) -> None:
    """One block of a draw's products."""
    weights = draw.weights[first : first + _BLOCK]
    size = len(draw.factors)
    width = len(weights)
    table = np.empty((size, m, width))
    means = np.empty((size, width))
    for a in range(size):
        factor = draw.factors[a]
        for i in range(m):
            factor_at(factor, draw.start + i, first, table[a, i])
        for d in range(0, width, LANES):
            total = splat(0.0)
            for i in range(m):
                total = total + load(table[a, i], d)
            store(means[a], d, total * (1 / m))
    averaged = np.empty((size, size, width))  # the weights, with all but one or two variables averaged out
    for a in range(size):
        for b in range(a, size):
            _product_without(weights, means, a, b, averaged[a, b])
    _add_points(weights, table, averaged, means, places, points, np.empty((2, size, width)), terms)


@allocating
def _add_component(draw: Products, m: int, places: np.ndarray, points: np.ndarray, terms: _Effects) -> None:
    for first in range(0, len(draw.weights), _BLOCK):
        _add_products(draw, first, m, places, points, terms)


@allocating
def _as_products(panel: Term, weights: np.ndarray, reference: Rows, m: int) -> Products:
    """A term's panel with these coefficients. Each lane is one product."""
    values = np.empty(padded(m) * LANES)
    identity = np.empty((LANES, LANES))
    factors = []
    for side in range(order_of(panel)):
        fill_sides(panel, side, side + 1, reference, m, np.empty(SCRATCH), values)
        basis = np.empty((LANES, m))
        for d in range(LANES):
            for i in range(m):
                basis[d, i] = values[i * LANES + d]
            for lane in range(LANES):
                identity[d, lane] = d == lane
        factors.append(Factor(basis, identity, values, identity[:0]))
    return Products(weights, factors, values, 0)


@kernel
def _list_pairs(places: np.ndarray, pair_rows: np.ndarray, n_pairs: int) -> int:
    """Give a row to each new pair among one term's variables. Returns the number of rows."""
    for b in range(len(places)):
        for a in range(b):
            if not pair_rows[places[a], places[b]]:
                n_pairs += 1
                pair_rows[places[a], places[b]] = n_pairs
    return n_pairs


@kernel
def _store_variances(
    terms: _Effects, columns: np.ndarray, points: np.ndarray, s: int, out: Decomposition
) -> None:
    count = points.shape[1]
    rest = terms.whole
    for a in range(len(terms.mains)):
        if out.variables[s, a] < 0:
            break
        for t in range(count):
            main = terms.mains[a, t]
            joint = terms.totals[a, t] - main
            rest[t] -= main
            out.variance[s] += main * main / count
            out.main_effects[s, a] += main * main / count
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


@tasks
def _decompose(
    s: int,
    draws: Expansions,
    curves: tuple[np.ndarray, np.ndarray],
    reference: Rows,
    m: int,
    shuffles: np.ndarray,
    out: Decomposition,
) -> None:
    components = draws.components
    most = out.variables.shape[1]
    count = shuffles.shape[1]
    panels = curves[0][s]
    places = np.zeros((components.shape[1], most), np.int64)
    sides = np.zeros((len(panels), MAX_ORDER), np.int64)
    pair_rows = np.zeros((most, most), np.int64)
    n_pairs = 0
    for c in range(components.shape[1]):
        for b in range(components[s, c].size):
            places[c, b] = _place(out.variables[s], components[s, c].variables[b])
        n_pairs = _list_pairs(places[c, : components[s, c].size], pair_rows, n_pairs)
    for t in range(len(panels)):
        order = order_of(panels[t]) if panels[t].variance else 0
        for side in range(order):
            sides[t, side] = _place(out.variables[s], panels[t].variables[side])
        n_pairs = _list_pairs(sides[t, :order], pair_rows, n_pairs)

    mains = np.zeros((most, count))
    totals = np.zeros((most, count))
    pairs = np.zeros((n_pairs, count))
    terms = _Effects(np.zeros(count), mains, totals, pairs, pair_rows)
    points = shuffles[s:]
    for c in range(components.shape[1]):
        if components[s, c].size:
            _add_component(products(draws, s, c, reference, m), m, places[c], points, terms)
    for t in range(len(panels)):
        if panels[t].variance:
            _add_component(_as_products(panels[t], curves[1][s, t], reference, m), m, sides[t], points, terms)
    _store_variances(terms, reference.columns, points, s, out)


def most_variables(components: np.ndarray, panels: np.ndarray, p: int) -> int:
    """A bound on the number of distinct variables in any one draw."""
    orders = (panels["variance"] > 0) * np.sum(panels["variables"] != ABSENT, axis=-1)
    return min(p, int(np.max(components["size"].sum(axis=1) + orders.sum(axis=1))))


def decompose(
    draws: Expansions, curves: tuple[np.ndarray, np.ndarray], reference: Rows, m: int, shuffles: np.ndarray
) -> Decomposition:
    """Decompose each draw, with every column distributed as it is over m reference points.

    ``curves`` holds the terms' panels, (draws, places), and their coefficients, (draws, places, 8).
    ``shuffles`` is (draws + `most_variables`, points), and each of its rows holds every reference point
    equally often. Draw s takes the values of its a-th variable from the points ``shuffles[s + a]``.
    """
    count = len(draws.components)
    most = most_variables(draws.components, curves[0], len(reference.columns))
    out = Decomposition(
        variables=np.full((count, most), -1),
        main_effects=np.zeros((count, most)),
        total_effects=np.zeros((count, most)),
        pairs=np.zeros((count, most, most)),
        slopes=np.zeros((count, most)),
        variance=np.zeros(count),
    )
    _decompose(count, draws, curves, reference, m, shuffles, out)
    return out
