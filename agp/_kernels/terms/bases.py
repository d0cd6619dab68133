"""A term's basis, and the prior variances of its coefficients. Nothing else knows what a term is made of.

The basis has a column for each product of one function from every side (see `sides`). It is handled in panels
of eight columns, and a *panel's record* is the term's own with the number of that `part`.
"""

import math

import numpy as np

from agp._kernels.linalg.panels import STRIP, packed_index, padded
from agp._kernels.linalg.products import add_times, load_strip, store_strip
from agp._kernels.runtime.jit import allocating, kernel, tasks
from agp._kernels.runtime.simd import LANES, load, splat, store
from agp._kernels.state import MAX_ORDER, Rows, Term, order_of
from agp._kernels.terms.sides import PICKS, SCRATCH, is_polynomial, multiply_by_side

SQUARE = LANES * LANES
# The highest degree of a side's polynomials, in a term of each order.
_DEGREES = (8, 3, 1)
# Two sides that are both polynomials leave out the product of their cubics, and so fill one panel. These are
# the degrees of its lanes, less one.
_PAIR_LANES = np.array([(0, 0, 1, 0, 1, 2, 1, 2), (0, 1, 0, 2, 1, 0, 2, 1)])
# The share of a coefficient that is left out. The solver divides by it.
_NEGLIGIBLE = 1e-12


@kernel
def _count_functions(term: Term, side: int, rows: Rows) -> int:
    if is_polynomial(term, side, rows):
        return _DEGREES[order_of(term) - 1]
    return max(rows.axes[term.variables[side]].n_levels, 1)


@kernel
def _is_polynomial_pair(term: Term, rows: Rows) -> bool:
    return order_of(term) == 2 and is_polynomial(term, 0, rows) and is_polynomial(term, 1, rows)


@kernel
def _count_columns(term: Term, rows: Rows) -> int:
    count = 1
    for side in range(order_of(term)):
        count *= _count_functions(term, side, rows)
    return LANES if _is_polynomial_pair(term, rows) else count


@kernel
def count_panels(term: Term, rows: Rows) -> int:
    """It is zero if the term is off."""
    return padded(_count_columns(term, rows)) // LANES if term.variance else 0


@kernel
def _function_of(term: Term, side: int, column: int, rows: Rows) -> int:
    """Which of a side's functions is in a column of the basis."""
    if _is_polynomial_pair(term, rows):
        return _PAIR_LANES[side, column]
    for later in range(side + 1, order_of(term)):
        column //= _count_functions(term, later, rows)
    return column % _count_functions(term, side, rows)


@kernel
def same_panel(a: Term, b: Term) -> bool:
    """Whether two panels' records differ in nothing but their variances."""
    for side in range(MAX_ORDER):
        if a.variables[side] != b.variables[side] or a.sharpness[side] != b.sharpness[side]:
            return False
        if a.centre[side] != b.centre[side]:
            return False
    return a.ranked == b.ranked and a.part == b.part


@kernel
def _multiply(panel: Term, side: int, rows: Rows, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    for lane in range(LANES):
        scratch[PICKS + lane] = _function_of(panel, side, panel.part * LANES + lane, rows)
    multiply_by_side(panel, side, rows, n, scratch, out)


@kernel
def fill_sides(
    panel: Term, start: int, stop: int, rows: Rows, n: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    """The product of a panel's sides from ``start`` to ``stop``, at the first n rows. Padding is zero."""
    first = panel.part * LANES
    count = _count_columns(panel, rows)
    for lane in range(LANES):
        scratch[lane] = first + lane < count
    for i in range(padded(n)):
        store(out, i * LANES, load(scratch, 0) if i < n else splat(0.0))
    for side in range(start, stop):
        _multiply(panel, side, rows, n, scratch, out)


@kernel
def fill_panel(panel: Term, rows: Rows, n: int, scratch: np.ndarray, out: np.ndarray) -> None:
    fill_sides(panel, 0, order_of(panel), rows, n, scratch, out)


@kernel
def lane_variances(panel: Term, rows: Rows, out: np.ndarray) -> None:
    """The prior variances of a panel's eight coefficients.

    At s degrees above the lowest they go as decay^s / s!, much as a squared exponential kernel's would. Over
    the degrees they add up to the term's variance. A covariate's own term leaves out its straight line.
    """
    order = order_of(panel)
    repeats = 1
    for side in range(order):
        repeats *= 1 if is_polynomial(panel, side, rows) else _count_functions(panel, side, rows)
    has_line = (
        order == 1 and is_polynomial(panel, 0, rows) and rows.axes[panel.variables[0]].has_line[panel.ranked]
    )
    store(out, 0, 1.0)
    total = 0.0
    for column in range(_count_columns(panel, rows)):
        steps = 0
        for side in range(order):
            steps += _function_of(panel, side, column, rows) if is_polynomial(panel, side, rows) else 0
        share = _NEGLIGIBLE if has_line and not steps else 1.0
        for step in range(steps):
            share *= panel.decay / (step + 1)
        total += share
        if column // LANES == panel.part:
            out[column % LANES] = share
    store(out, 0, load(out, 0) * (panel.variance * repeats / total))


@allocating
def list_panels(terms: np.ndarray, rows: Rows) -> np.ndarray:
    """The records of the live terms' panels."""
    count = 0
    for t in range(len(terms)):
        count += count_panels(terms[t], rows)
    panels = np.empty(count, terms.dtype)
    count = 0
    for t in range(len(terms)):
        for part in range(count_panels(terms[t], rows)):
            panels[count] = terms[t]
            panels[count].part = part
            count += 1
    return panels


@allocating
def scaled_panels(terms: np.ndarray, rows: Rows, n: int) -> np.ndarray:
    """The live terms' bases, each column times its coefficient's prior SD: (panels, padded n * 8)."""
    panels = list_panels(terms, rows)
    out = np.empty((len(panels), padded(n) * LANES))
    scratch = np.empty(SCRATCH)
    for b in range(len(panels)):
        fill_panel(panels[b], rows, n, scratch, out[b])
        lane_variances(panels[b], rows, scratch)
        for lane in range(LANES):
            scratch[lane] = math.sqrt(scratch[lane])
        for at in range(0, out.shape[1], LANES):
            store(out[b], at, load(out[b], at) * load(scratch, 0))
    return out


@kernel
def add_covariances(
    panels: np.ndarray, n: int, others: np.ndarray, first: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Add to a panel the terms' covariance between n rows and eight others.

    Both come as their `scaled_panels`. ``scratch`` holds a square for each of those.
    """
    for b in range(len(panels)):
        for at in range(SQUARE):
            scratch[b * SQUARE + at] = others[b, (first + (at & 7)) * LANES + (at >> 3)]
    for i in range(0, n, STRIP):
        strip = load_strip(out, i * LANES)
        for b in range(len(panels)):
            at = b * panels.shape[1] + i * LANES
            strip = add_times(strip, panels, at, LANES, scratch, b * SQUARE, LANES)
        store_strip(out, i * LANES, strip)


@allocating
def add_squares(panels: np.ndarray, n: int, out: np.ndarray) -> None:
    """Add BB' to a packed matrix, for a basis of n rows in panels."""
    scratch = np.empty(len(panels) * SQUARE)
    for first in range(0, n if len(panels) else 0, LANES):
        add_covariances(panels, first + LANES, panels, first, scratch, out[packed_index(0, first) :])


@tasks
def _describe(_: int, records: np.ndarray, rows: Rows, counts: np.ndarray, variances: np.ndarray) -> None:
    for at in range(len(records)):
        counts[at] = count_panels(records[at], rows)
        lane_variances(records[at], rows, variances[at])


def describe(records: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """For each of some records, its term's number of panels, and its own `lane_variances`."""
    counts = np.empty(len(records), np.int64)
    variances = np.empty((len(records), LANES))
    _describe(1, records, rows, counts, variances)
    return counts, variances


@tasks
def _evaluate(
    b: int, panels: np.ndarray, rows: Rows, m: int, n_background: int, moved: np.ndarray, out: np.ndarray
) -> None:
    values = np.empty((2, padded(m + n_background) * LANES))  # the moved sides' product, and the others'
    scratch = np.empty(SCRATCH)
    for which in range(2):
        fill_sides(panels[b], 0, 0, rows, m + n_background, scratch, values[which])
    for side in range(order_of(panels[b])):
        which = 0 if moved[panels[b].variables[side]] else 1
        _multiply(panels[b], side, rows, m + n_background, scratch, values[which])
    mean = splat(0.0 if n_background else 1.0)
    for i in range(m, m + n_background):
        mean = mean + load(values[1], i * LANES) * (1 / n_background)
    for at in range(0, m * LANES, LANES):
        store(out[b], at, load(values[0], at) * mean)


def evaluate_panels(
    panels: np.ndarray, rows: Rows, m: int, n_background: int, moved: np.ndarray
) -> np.ndarray:
    """Some panels at the first m rows, (panels, m, 8).

    Only the ``moved`` columns come from those. The others are averaged over the background, which follows.
    """
    out = np.empty((len(panels), m, LANES))
    _evaluate(len(out), panels, rows, m, n_background, moved, out)
    return out
