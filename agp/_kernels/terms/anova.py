"""The functional ANOVA of a posterior draw of the sum of the components and the polynomial terms.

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
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.simd import LANES, load, store
from agp._kernels.runtime.tasks import tasks
from agp._kernels.state import ALONE, POLYNOMIAL, Polynomial, Rows, order_of
from agp._kernels.terms.polynomials import FIRST_DEGREES, SECOND_DEGREES, SQUARE, fill_panel
from agp._kernels.terms.separable import Expansions, Products, dot, factor_at, multiply, products


class Decomposition(NamedTuple):
    """Variances of each draw's terms. A draw's variables are numbered by their place in its list."""

    variables: np.ndarray  # (draws, most): those in any component or polynomial term, then -1
    main_effects: np.ndarray  # (draws, most)
    total_effects: np.ndarray  # (draws, most)
    pairs: np.ndarray  # (draws, most, most): filled where the row's variable is the lower
    slopes: np.ndarray  # (draws, most): the covariance of each main effect with its column
    variance: np.ndarray  # (draws,): of the whole sum


class _Terms(NamedTuple):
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


@allocating
def _add_component(draw: Products, m: int, places: np.ndarray, points: np.ndarray, terms: _Terms) -> None:
    weights = draw.weights
    factors = draw.factors
    size = len(factors)
    width = len(weights)
    means = np.empty((size, width))
    for slot in range(size):
        basis = factors[slot][0]
        average = np.empty((len(basis), 1))
        for r in range(len(basis)):
            total = 0.0
            for i in range(draw.start, draw.start + m):
                total += basis[r, i]
            average[r, 0] = total / m
        factor_at(average, 0, factors[slot][1], means[slot])

    averaged = np.empty((size, size, width))  # the weights, with all but one or two variables averaged out
    for a in range(size):
        for b in range(a, size):
            _product_without(weights, means, a, b, averaged[a, b])

    values = np.empty((size, width))
    centred = np.empty((size, width))
    product = np.empty(width)
    for t in range(points.shape[1]):
        for a in range(size):
            factor_at(factors[a][0], draw.start + points[places[a], t], factors[a][1], values[a])
        for d in range(0, values.size, LANES):
            store(centred, d, load(values, d) - load(means, d))
        for a in range(size):
            _product_without(weights, values, a, a, product)
            terms.totals[places[a], t] += dot(product, centred[a])
            terms.mains[places[a], t] += dot(averaged[a, a], centred[a])
            if a == 0:
                terms.whole[t] += dot(product, values[a])
            for b in range(a + 1, size):
                multiply(centred[a], centred[b], product)
                terms.pairs[terms.pair_rows[places[a], places[b]] - 1, t] += dot(averaged[a, b], product)


@allocating
def _as_products(polynomial: Polynomial, weights: np.ndarray, reference: Rows, m: int) -> Products:
    """A polynomial term with these coefficients. Each of eight products picks a degree of each variable."""
    alone = np.empty(1, POLYNOMIAL)
    alone[0].second = ALONE
    alone[0].ranked = polynomial.ranked
    panel = np.empty(padded(m) * LANES)
    factors = []
    for side in range(order_of(polynomial)):
        alone[0].first = polynomial.second if side else polynomial.first
        fill_panel(alone[0], reference, m, np.empty(2 * SQUARE), panel)
        basis = np.empty((LANES, m))
        picks = np.empty((LANES, LANES))
        for d in range(LANES):
            for i in range(m):
                basis[d, i] = panel[i * LANES + d]
            for lane in range(LANES):
                degree = SECOND_DEGREES[lane] if side else FIRST_DEGREES[lane]
                picks[d, lane] = d == (lane if polynomial.second == ALONE else degree)
        factors.append((basis, picks))
    return Products(weights, factors, panel, 0)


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
    terms: _Terms, columns: np.ndarray, points: np.ndarray, s: int, out: Decomposition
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
    polynomials = curves[0][s]
    places = np.zeros((components.shape[1], most), np.int64)
    sides = np.zeros((len(polynomials), 2), np.int64)
    pair_rows = np.zeros((most, most), np.int64)
    n_pairs = 0
    for c in range(components.shape[1]):
        for b in range(components[s, c].size):
            places[c, b] = _place(out.variables[s], components[s, c].variables[b])
        n_pairs = _list_pairs(places[c, : components[s, c].size], pair_rows, n_pairs)
    for t in range(len(polynomials)):
        order = order_of(polynomials[t]) if polynomials[t].variance else 0
        for side in range(order):
            sides[t, side] = _place(out.variables[s], polynomials[t].second if side else polynomials[t].first)
        n_pairs = _list_pairs(sides[t, :order], pair_rows, n_pairs)

    mains = np.zeros((most, count))
    totals = np.zeros((most, count))
    pairs = np.zeros((n_pairs, count))
    terms = _Terms(np.zeros(count), mains, totals, pairs, pair_rows)
    points = shuffles[s:]
    for c in range(components.shape[1]):
        if components[s, c].size:
            _add_component(products(draws, s, c, reference, m), m, places[c], points, terms)
    for t in range(len(polynomials)):
        if polynomials[t].variance:
            _add_component(
                _as_products(polynomials[t], curves[1][s, t], reference, m), m, sides[t], points, terms
            )
    _store_variances(terms, reference.columns, points, s, out)


def most_variables(components: np.ndarray, polynomials: np.ndarray, p: int) -> int:
    """A bound on the number of distinct variables in any one draw."""
    orders = (polynomials["variance"] > 0) * (1 + (polynomials["second"] != ALONE))
    return min(p, int(np.max(components["size"].sum(axis=1) + orders.sum(axis=1))))


def decompose(
    draws: Expansions, curves: tuple[np.ndarray, np.ndarray], reference: Rows, m: int, shuffles: np.ndarray
) -> Decomposition:
    """Decompose each draw, with every column distributed as it is over m reference points.

    ``curves`` holds the polynomial terms, (draws, places), and their coefficients, (draws, places, 8).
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
