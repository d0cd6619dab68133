"""The polynomial terms' bases: eight fixed columns, one panel, for a variable or for a pair.

A column's *position* u is its value, mapped so that the training rows span -1 to 1; or its rank, likewise. A
variable's basis is Legendre's polynomials of u, centred on those rows, and a pair's is products of those.
Every one is bounded, however far out a new row is.
"""

import math

import numpy as np

from agp._kernels.linalg.panels import STRIP, packed_index, padded
from agp._kernels.linalg.products import add_times, load_strip, store_strip
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.simd import LANES, Vector, add_product, load, minimum, splat, store
from agp._kernels.runtime.tasks import tasks
from agp._kernels.state import ALONE, KNOTS, Axis, Polynomial, Rows

SQUARE = LANES * LANES
# The degrees of a pair's two factors, less one: all up to cubics, but for the product of those.
FIRST_DEGREES = (0, 0, 1, 0, 1, 2, 1, 2)
SECOND_DEGREES = (0, 1, 0, 2, 1, 0, 2, 1)
# Beyond the rows, the straight line goes on for as far again as they span, and the curves a little way.
_LINE_REACH, _CURVE_REACH = 3.0, 1.05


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
def _legendre(rows: Rows, j: int, ranked: int, first: int, out: np.ndarray) -> None:
    """(8 degrees, 8 rows), flat. A missing cell has the mean of two points, one SD to either side."""
    axis = rows.axes[j]
    sides = 2 if len(rows.missing_sds) else 1
    for d in range(LANES):
        store(out, d * LANES, -axis.means[ranked * LANES + d] * axis.scales[ranked * LANES + d])
    for side in range(sides):
        z = load(rows.columns[j], first)
        if sides > 1:
            z = add_product(z, 2.0 * side - 1, load(rows.missing_sds[j], first))
        line = _position(z, axis, ranked)
        u = _clip(line, _CURVE_REACH)
        lower = splat(1.0)
        value = u
        for d in range(LANES):
            share = axis.scales[ranked * LANES + d] / sides
            store(out, d * LANES, add_product(load(out, d * LANES), share, value if d else line))
            lower, value = value, u * value * ((2 * d + 3) / (d + 2)) - lower * ((d + 1) / (d + 2))


@kernel
def fill_panel(polynomial: Polynomial, rows: Rows, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """The basis at the first n rows, with zeros for padding. ``scratch`` holds two squares."""
    ranked = np.int64(polynomial.ranked)
    other = scratch[SQUARE:]
    for first in range(0, n, LANES):
        block = out[first * LANES :]
        _legendre(rows, np.int64(polynomial.first), ranked, first, scratch)
        if polynomial.second == ALONE:
            for at in range(SQUARE):
                block[at] = scratch[(at & 7) * LANES + (at >> 3)]
            continue
        _legendre(rows, np.int64(polynomial.second), ranked, first, other)
        for lane in range(LANES):
            left = scratch[FIRST_DEGREES[lane] * LANES :]
            right = other[SECOND_DEGREES[lane] * LANES :]
            for i in range(LANES):
                block[i * LANES + lane] = left[i] * right[i]
    for i in range(n, padded(n)):
        store(out, i * LANES, 0.0)


@kernel
def lane_variances(polynomial: Polynomial, out: np.ndarray) -> None:
    """The eight coefficients' prior variances.

    At s degrees above the lowest they go as decay^s / s!, much as a squared exponential kernel's would.
    """
    total = 0.0
    for lane in range(LANES):
        steps = lane if polynomial.second == ALONE else FIRST_DEGREES[lane] + SECOND_DEGREES[lane]
        out[lane] = 1.0
        for step in range(steps):
            out[lane] *= polynomial.decay / (step + 1)
        total += out[lane]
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
    panels: np.ndarray, n: int, others: np.ndarray, first: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Add to a panel the terms' covariance between n rows and eight others, from their `scaled_panels`.

    ``scratch`` holds a square for each term.
    """
    for t in range(len(panels)):
        for at in range(SQUARE):
            scratch[t * SQUARE + at] = others[t, (first + (at & 7)) * LANES + (at >> 3)]
    for i in range(0, n, STRIP):
        strip = load_strip(out, i * LANES)
        for t in range(len(panels)):
            at = t * panels.shape[1] + i * LANES
            strip = add_times(strip, panels, at, LANES, scratch, t * SQUARE, LANES)
        store_strip(out, i * LANES, strip)


@allocating
def add_gram(polynomials: np.ndarray, rows: Rows, n: int, out: np.ndarray) -> None:
    """Add the terms' covariance at the first n rows to a packed matrix."""
    panels = scaled_panels(polynomials, rows, n)
    scratch = np.empty(len(panels) * SQUARE)
    for first in range(0, n if len(panels) else 0, LANES):
        add_covariances(panels, first + LANES, panels, first, scratch, out[packed_index(0, first) :])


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
    block = np.empty(SQUARE)
    sums = np.empty((2, LANES))
    for ranked in range(2):
        for d in range(LANES):
            axis.means[ranked * LANES + d] = sums[0, d] = sums[1, d] = 0.0
            axis.scales[ranked * LANES + d] = 1.0
        for first in range(0, n, LANES):
            _legendre(rows, j, ranked, first, block)
            for i in range(min(LANES, n - first)):
                for d in range(LANES):
                    sums[0, d] += block[d * LANES + i]
                    sums[1, d] += block[d * LANES + i] * block[d * LANES + i]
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
