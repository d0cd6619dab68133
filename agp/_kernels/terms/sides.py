"""The functions of one variable that a term's basis is made from. A side of a term has one of three kinds.

- **Levels.** A categorical column has a centred indicator for each level.
- **A step** rises from -1 to 1 as the column's rank passes a centre.
- **Polynomials** are Legendre's, of the column's *position* u. That is its value, mapped so that the training
  rows span -1 to 1, or its rank likewise. Each is centred and scaled on those rows.

Every function is bounded, however far out a new row is. A missing cell has the mean of two points, one SD to
either side. Two points say little of a curve, so in a column whose training rows have gaps, every function
but the straight line also falls to zero as that SD rises to one.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leg2poly

from agp._kernels.linalg.panels import STRIP, padded
from agp._kernels.linalg.products import Strip
from agp._kernels.runtime.jit import inline, kernel, tasks
from agp._kernels.runtime.simd import LANES, Vector, add_product, broadcast, load, minimum, splat, store
from agp._kernels.state import KNOTS, Axis, Rows, Term

# Beyond the rows, the lowest degrees go on for as far again as they span, and the others a little way. A
# square must go as far as a product of two lines does, since among near copies the two cancel.
_FAR, _NEAR = 3.0, 1.05
# A gap between two standardised levels, squared and multiplied by this, is far above one.
_APART = 1e12

# Each degree in the powers 0 to 8 of u.
_POWERS = LANES + 1
_SERIES = np.array([np.pad(leg2poly(np.eye(d + 1)[d]), (0, LANES - d)) for d in range(1, _POWERS)])
# The scratch holds those coefficients, a vector for each; and then these vectors. The caller writes the
# first, which has the number of each lane's function. The last is followed by one more.
PICKS, _CURVED, _REACHES, _POSITIONS = ((_POWERS + at) * LANES for at in range(4))
SCRATCH = _POSITIONS + 2 * LANES


@inline
def _clip(u: Vector, reach: Vector) -> Vector:
    return 0.0 - minimum(0.0 - minimum(u, reach), reach)


@inline
def ranks(z: Vector, axis: Axis) -> Vector:
    u = splat(axis.lowest)
    for k in range(KNOTS - 1):
        u = add_product(u, axis.slopes[k], minimum(z, axis.knots[k + 1]) - minimum(z, axis.knots[k]))
    return u


@inline
def _point(rows: Rows, j: int, first: int, point: int) -> Vector:
    """Eight rows of a column; with missing cells one SD below their means, or above."""
    z = load(rows.columns[j], first)
    return add_product(z, 2.0 * point - 1, load(rows.missing_sds[j], first)) if len(rows.missing_sds) else z


@inline
def _doubt(rows: Rows, j: int, i: int) -> float:
    """The share by which a row's curves fall towards zero."""
    return min(rows.missing_sds[j, i], 1.0) ** 2 if rows.axes[j].has_gaps and len(rows.missing_sds) else 0.0


@inline
def is_polynomial(term: Term, side: int, rows: Rows) -> bool:
    return not (term.sharpness[side] or rows.axes[term.variables[side]].n_levels)


@kernel
def _set_series(axis: Axis, ranked: int, share: float, scratch: np.ndarray) -> int:
    """Write each lane's polynomial, centred and scaled. Returns the highest degree."""
    top = 1
    for lane in range(LANES):
        d = int(scratch[PICKS + lane])
        scale = share * axis.scales[ranked * LANES + d]
        for power in range(_POWERS):
            scratch[power * LANES + lane] = scale * _SERIES[d, power]
        scratch[lane] -= scale * axis.means[ranked * LANES + d]
        scratch[_CURVED + lane] = d > 0
        scratch[_REACHES + lane] = _FAR if d < axis.far_degrees else _NEAR
        top = max(top, d + 1)
    return top


@inline
def _sum_series(series: np.ndarray, top: int, at: int) -> Strip:
    """By Horner's rule, for four rows whose u follow the series from ``at``."""
    reaches = load(series, _REACHES)
    s, t = _clip(broadcast(series, at), reaches), _clip(broadcast(series, at + 1), reaches)
    u, v = _clip(broadcast(series, at + 2), reaches), _clip(broadcast(series, at + 3), reaches)
    a = b = c = d = load(series, top * LANES)
    for power in range(top - 1, -1, -1):
        coefficients = load(series, power * LANES)
        a, b = add_product(coefficients, a, s), add_product(coefficients, b, t)
        c, d = add_product(coefficients, c, u), add_product(coefficients, d, v)
    return a, b, c, d


@inline
def _multiply_row(panel: np.ndarray, i: int, values: Vector) -> None:
    store(panel, i * LANES, load(panel, i * LANES) * values)


@kernel
def _by_polynomials(rows: Rows, j: int, ranked: int, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    axis = rows.axes[j]
    points = 1 + (len(rows.missing_sds) > 0)
    top = _set_series(axis, ranked, 1 / points, scratch)
    for first in range(0, n, LANES):
        for point in range(points):
            z = _point(rows, j, first, point)
            u = ranks(z, axis) if ranked else (z - axis.middle) * axis.stretch
            store(scratch, _POSITIONS + point * LANES, u)
        for i in range(0, LANES, STRIP):
            a, b, c, d = _sum_series(scratch, top, _POSITIONS + i)
            if points > 1:
                e, f, g, h = _sum_series(scratch, top, _POSITIONS + LANES + i)
                a, b, c, d = a + e, b + f, c + g, d + h
            _multiply_row(out, first + i, a)
            _multiply_row(out, first + i + 1, b)
            _multiply_row(out, first + i + 2, c)
            _multiply_row(out, first + i + 3, d)
    for i in range(n if axis.has_gaps else 0):
        _multiply_row(out, i, 1.0 - load(scratch, _CURVED) * _doubt(rows, j, i))


@kernel
def _by_step(term: Term, side: int, rows: Rows, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """It is t / sqrt(1 + t^2), with t = sharpness (rank - centre), less its mean over even ranks."""
    j = np.int64(term.variables[side])
    a = term.sharpness[side]
    centre = term.centre[side]
    mean = (math.hypot(1.0, a * (1 - centre)) - math.hypot(1.0, a * (1 + centre))) / (2 * a)
    points = 1 + (len(rows.missing_sds) > 0)
    for first in range(0, n, LANES):
        for point in range(points):
            store(scratch, point * LANES, (ranks(_point(rows, j, first, point), rows.axes[j]) - centre) * a)
        for lane in range(LANES):
            total = 0.0
            for point in range(points):
                t = scratch[point * LANES + lane]
                total += t / math.sqrt(1 + t * t) - mean
            _multiply_row(out, first + lane, splat(total / points * (1 - _doubt(rows, j, first + lane))))


@kernel
def _by_levels(rows: Rows, j: int, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    for lane in range(LANES):
        level = rows.levels[rows.axes[j].first_level + int(scratch[PICKS + lane])]
        scratch[lane] = level.value
        scratch[LANES + lane] = 1 - level.share
        scratch[2 * LANES + lane] = level.scale
    for i in range(n):
        gaps = load(scratch, 0) - rows.columns[j, i]
        centred = load(scratch, LANES) - minimum(gaps * gaps * _APART, 1.0)
        _multiply_row(out, i, centred * load(scratch, 2 * LANES))


@kernel
def multiply_by_side(term: Term, side: int, rows: Rows, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """Multiply each lane of a panel by the function of that side which the scratch picks for it."""
    j = np.int64(term.variables[side])
    if rows.axes[j].n_levels:
        _by_levels(rows, j, n, scratch, out)
    elif term.sharpness[side]:
        _by_step(term, side, rows, n, scratch, out)
    else:
        _by_polynomials(rows, j, np.int64(term.ranked), n, scratch, out)


@tasks
def _measure_axes(j: int, rows: Rows, n: int) -> None:
    axis = rows.axes[j]
    panel = np.empty(padded(n) * LANES)
    scratch = np.empty(SCRATCH)
    for ranked in range(2):
        for d in range(LANES):
            axis.means[ranked * LANES + d] = 0.0
            axis.scales[ranked * LANES + d] = 1.0
            scratch[PICKS + d] = d
        for at in range(0, len(panel), LANES):
            store(panel, at, 1.0)
        _by_polynomials(rows, j, ranked, n, scratch, panel)
        total = squares = splat(0.0)
        known = 0
        for i in range(n):
            if not (axis.has_gaps and rows.missing_sds[j, i]):
                row = load(panel, i * LANES)
                total = total + row
                squares = add_product(squares, row, row)
                known += 1
        store(scratch, 0, total * (1 / known))
        store(scratch, LANES, squares * (1 / known))
        line = scratch[LANES] - scratch[0] ** 2
        for d in range(LANES):
            mean = axis.means[ranked * LANES + d] = scratch[d]
            variance = max(scratch[LANES + d] - mean * mean, line * 3 / (2 * d + 3))
            axis.scales[ranked * LANES + d] = 1 / math.sqrt(variance) if line > 0 else 0.0


def measure_axes(rows: Rows, n: int) -> None:
    """Set the axes' means and scales, in place, so that each degree has mean zero and variance one.

    With few distinct values a degree may hardly vary. So none is scaled up by more, beside the first, than on
    an evenly spread column.
    """
    _measure_axes(len(rows.axes), rows, n)
