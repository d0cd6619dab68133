"""The polynomial terms' bases: eight fixed columns, one panel, for a variable or for a pair.

A column's *position* u is its value, mapped so that the training rows span -1 to 1; or its rank, likewise. A
variable's basis is Legendre's polynomials of u, centred on those rows, and a pair's is products of those.
Every one is bounded, however far out a new row is.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leg2poly

from agp._kernels.linalg.panels import STRIP, packed_index, padded
from agp._kernels.linalg.products import Strip, add_times, load_strip, store_strip
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.simd import LANES, Vector, add_product, broadcast, load, minimum, splat, store
from agp._kernels.runtime.tasks import tasks
from agp._kernels.state import ALONE, KNOTS, Axis, Polynomial, Rows

SQUARE = LANES * LANES
# The degrees of a pair's two factors, less one: all up to cubics, but for the product of those.
FIRST_DEGREES = (0, 0, 1, 0, 1, 2, 1, 2)
SECOND_DEGREES = (0, 1, 0, 2, 1, 0, 2, 1)
# Beyond the rows, the straight line goes on for as far again as they span, and the curves a little way.
_LINE_REACH, _CURVE_REACH = 3.0, 1.05

# A factor is a term's only one, or a pair's first or second. These are its lanes' degrees, less one.
_ONLY, _FIRST, _SECOND = range(3)
_DEGREES = np.array([range(LANES), FIRST_DEGREES, SECOND_DEGREES])
_PAIR_POWER = 1 + max(FIRST_DEGREES)
# Each degree in the powers 0 to 8 of u, and then in the line. In the scratch, the rows' positions follow.
_LINE = LANES + 1
_SERIES = np.array(
    [np.eye(_LINE + 1)[_LINE], *(np.pad(leg2poly(np.eye(d + 1)[d]), (0, _LINE - d)) for d in range(2, _LINE))]
)
_POSITIONS = (_LINE + 1) * LANES


@inline
def _clip(u: Vector, reach: float) -> Vector:
    return 0.0 - minimum(0.0 - minimum(u, reach), reach)


@inline
def _position(z: Vector, axis: Axis, ranked: int) -> Vector:
    if not ranked:
        return _clip((z - axis.middle) * axis.stretch, _LINE_REACH)
    u = splat(axis.lowest)
    for k in range(KNOTS - 1):
        u = add_product(u, axis.slopes[k], minimum(z, axis.knots[k + 1]) - minimum(z, axis.knots[k]))
    return u


@kernel
def _set_series(axis: Axis, ranked: int, side: int, share: float, out: np.ndarray) -> None:
    """A factor's lanes, centred and scaled, in powers of u; and then in the line, which reaches further."""
    for lane in range(LANES):
        d = _DEGREES[side, lane]
        scale = share * axis.scales[ranked * LANES + d]
        for power in range(_LINE + 1):
            out[power * LANES + lane] = scale * _SERIES[d, power]
        out[lane] -= scale * axis.means[ranked * LANES + d]


@inline
def _sum_series(series: np.ndarray, top: int, at: int) -> Strip:
    """By Horner's rule, for four rows whose u follow the series from ``at``, and whose lines follow those."""
    a = b = c = d = load(series, top * LANES)
    for power in range(top - 1, -1, -1):
        coefficients = load(series, power * LANES)
        a = add_product(coefficients, a, broadcast(series, at))
        b = add_product(coefficients, b, broadcast(series, at + 1))
        c = add_product(coefficients, c, broadcast(series, at + 2))
        d = add_product(coefficients, d, broadcast(series, at + 3))
    slopes = load(series, _LINE * LANES)
    return (
        add_product(a, slopes, broadcast(series, at + LANES)),
        add_product(b, slopes, broadcast(series, at + LANES + 1)),
        add_product(c, slopes, broadcast(series, at + LANES + 2)),
        add_product(d, slopes, broadcast(series, at + LANES + 3)),
    )


@kernel
def _fill_factor(
    rows: Rows, j: int, ranked: int, side: int, n: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Write a factor to a panel; or, for a pair's second, multiply by it.

    A missing cell has the mean of two points, one SD to either side.
    """
    axis = rows.axes[j]
    column = rows.columns[j]
    has_gaps = len(rows.missing_sds) > 0
    top = LANES if side == _ONLY else _PAIR_POWER
    _set_series(axis, ranked, side, 0.5 if has_gaps else 1.0, scratch)
    for first in range(0, n, LANES):
        for point in range(1 + has_gaps):
            z = load(column, first)
            if has_gaps:
                z = add_product(z, 2.0 * point - 1, load(rows.missing_sds[j], first))
            line = _position(z, axis, ranked)
            store(scratch, _POSITIONS + 2 * point * LANES, _clip(line, _CURVE_REACH))
            store(scratch, _POSITIONS + (2 * point + 1) * LANES, line)
        for i in range(0, LANES, STRIP):
            a, b, c, d = _sum_series(scratch, top, _POSITIONS + i)
            if has_gaps:
                e, f, g, h = _sum_series(scratch, top, _POSITIONS + 2 * LANES + i)
                a, b, c, d = a + e, b + f, c + g, d + h
            if side == _SECOND:
                e, f, g, h = load_strip(out, (first + i) * LANES)
                a, b, c, d = a * e, b * f, c * g, d * h
            store_strip(out, (first + i) * LANES, (a, b, c, d))


@kernel
def fill_panel(polynomial: Polynomial, rows: Rows, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """The basis at the first n rows, with zeros for padding. ``scratch`` holds two squares."""
    ranked = np.int64(polynomial.ranked)
    is_pair = polynomial.second != ALONE
    _fill_factor(rows, np.int64(polynomial.first), ranked, _FIRST if is_pair else _ONLY, n, scratch, out)
    if is_pair:
        _fill_factor(rows, np.int64(polynomial.second), ranked, _SECOND, n, scratch, out)
    for i in range(n, padded(n)):
        store(out, i * LANES, 0.0)


@kernel
def lane_variances(polynomial: Polynomial, out: np.ndarray) -> None:
    """The eight coefficients' prior variances.

    At s degrees above the lowest they go as decay^s / s!, much as a squared exponential kernel's would.
    """
    total = 0.0
    share = 1.0
    steps = 0
    for lane in range(LANES):  # the steps rise along the lanes, by one at most
        if steps < (lane if polynomial.second == ALONE else FIRST_DEGREES[lane] + SECOND_DEGREES[lane]):
            steps += 1
            share *= polynomial.decay / steps
        out[lane] = share
        total += share
    store(out, 0, load(out, 0) * (polynomial.variance / total))


@allocating
def scaled_panels(polynomials: np.ndarray, rows: Rows, n: int) -> np.ndarray:
    """The live terms' bases, each column times its coefficient's prior SD: (live, padded n * 8)."""
    count = 0
    for t in range(len(polynomials)):
        count += polynomials[t].variance > 0
    panels = np.empty((count, padded(n) * LANES))
    scratch = np.empty(2 * SQUARE)
    for t in range(len(polynomials)):
        if polynomials[t].variance:
            count -= 1
            fill_panel(polynomials[t], rows, n, scratch, panels[count])
            lane_variances(polynomials[t], scratch)
            for lane in range(LANES):
                scratch[lane] = math.sqrt(scratch[lane])
            for at in range(0, panels.shape[1], LANES):
                store(panels[count], at, load(panels[count], at) * load(scratch, 0))
    return panels


@kernel
def add_covariances(
    panels: np.ndarray,
    n: int,
    others: np.ndarray,
    first: int,
    times: float,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to a panel so many times the terms' covariance between n rows and eight others.

    Both come as their `scaled_panels`. ``scratch`` holds a square for each term.
    """
    for t in range(len(panels)):
        for at in range(SQUARE):
            scratch[t * SQUARE + at] = times * others[t, (first + (at & 7)) * LANES + (at >> 3)]
    for i in range(0, n, STRIP):
        strip = load_strip(out, i * LANES)
        for t in range(len(panels)):
            at = t * panels.shape[1] + i * LANES
            strip = add_times(strip, panels, at, LANES, scratch, t * SQUARE, LANES)
        store_strip(out, i * LANES, strip)


@allocating
def add_gram(polynomials: np.ndarray, rows: Rows, n: int, times: float, out: np.ndarray) -> None:
    """Add so many times the terms' covariance at the first n rows to a packed matrix."""
    panels = scaled_panels(polynomials, rows, n)
    scratch = np.empty(len(panels) * SQUARE)
    for first in range(0, n if len(panels) else 0, LANES):
        add_covariances(panels, first + LANES, panels, first, times, scratch, out[packed_index(0, first) :])


@tasks
def _fill_panels(t: int, polynomials: np.ndarray, rows: Rows, n: int, out: np.ndarray) -> None:
    fill_panel(polynomials[t], rows, n, np.empty(2 * SQUARE), out[t])


def bases(polynomials: np.ndarray, rows: Rows, n: int) -> np.ndarray:
    """Each of some terms' basis at the first n rows, (terms, n, 8), whatever its variance."""
    out = np.empty((len(polynomials), padded(n) * LANES))
    if len(out):
        _fill_panels(len(out), polynomials, rows, n, out)
    return out.reshape(len(out), padded(n), LANES)[:, :n]


@tasks
def _measure_axes(j: int, rows: Rows, n: int) -> None:
    axis = rows.axes[j]
    panel = np.empty(padded(n) * LANES)
    scratch = np.empty(2 * SQUARE)
    sums = np.empty((2, LANES))
    for ranked in range(2):
        for d in range(LANES):
            axis.means[ranked * LANES + d] = 0.0
            axis.scales[ranked * LANES + d] = 1.0
        _fill_factor(rows, j, ranked, _ONLY, n, scratch, panel)
        total = squares = splat(0.0)
        for i in range(n):
            row = load(panel, i * LANES)
            total = total + row
            squares = add_product(squares, row, row)
        store(sums, 0, total)
        store(sums, LANES, squares)
        line = sums[1, 0] / n - (sums[0, 0] / n) ** 2
        for d in range(LANES):
            mean = axis.means[ranked * LANES + d] = sums[0, d] / n
            variance = max(sums[1, d] / n - mean * mean, line * 3 / (2 * d + 3))
            axis.scales[ranked * LANES + d] = 1 / math.sqrt(variance) if line > 0 else 0.0


def measure_axes(rows: Rows, n: int) -> None:
    """Set the axes' means and scales, in place, so that each degree has mean zero and variance one.

    With few distinct values a degree may hardly vary. So none is scaled up by more, beside the first, than on
    an evenly spread column.
    """
    _measure_axes(len(rows.axes), rows, n)
