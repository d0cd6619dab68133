"""From a state's factor of M to a proposal's: terms leave by rank updates, and enter as a border."""

import numpy as np

from agp._kernels.linalg.cholesky import factorise_panel, forward_solve_panel, rank_update
from agp._kernels.linalg.panels import STRIP, packed_index, padded
from agp._kernels.linalg.products import add_cross, load_strip, store_strip
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.simd import LANES, add_product, load, splat, store
from agp._kernels.solvers.basis import allowance, build
from agp._kernels.solvers.woodbury_memory import BLOCK, Layout, Workspace
from agp._kernels.state import (
    FIXED,
    MAX_POLYNOMIALS,
    NOISE,
    Polynomial,
    State,
    amplitude,
    extent,
    same_kernel,
)
from agp._kernels.terms.polynomials import SQUARE, fill_panel, lane_variances

# Whether a term keeps its place in the factor, only its basis, or nothing.
STAYS, RESCALED, NEW = range(3)
# What one row of a polynomial term's basis costs, in multiplications; and one value of a component's kernel.
_BASIS_COST, _KERNEL_COST = 120.0, 40.0


@kernel
def _polynomial_place(state: State, term: int) -> int:
    """Negative for a term of another kind."""
    return term - len(state.components) - len(state.variances)


@kernel
def count_terms(state: State) -> int:
    return len(state.components) + len(state.variances) + extent(state.polynomials)


@kernel
def term_variance(state: State, term: int) -> float:
    shared = term - len(state.components)
    if shared < 0:
        return amplitude(state.components[term])
    if shared >= len(state.variances):
        return state.polynomials[_polynomial_place(state, term)].variance
    return 1.0 if shared == FIXED else state.variances[shared]


@kernel
def panel_variances(state: State, term: int, out: np.ndarray) -> None:
    """The prior variances of the coefficients in any one of a term's panels."""
    place = _polynomial_place(state, term)
    if place < 0:
        store(out, 0, term_variance(state, term))
    else:
        lane_variances(state.polynomials[place], out)


@kernel
def fate_of(state: State, proposal: State, term: int, noise: float) -> int:
    old = term_variance(state, term)
    new = term_variance(proposal, term)
    if not (old and new):
        return NEW
    if term < len(state.components):
        same = same_kernel(state.components[term], proposal.components[term])
        if not same or allowance(old, noise) != allowance(new, noise):
            return NEW
    place = _polynomial_place(state, term)
    if place >= 0:
        a = state.polynomials[place]
        b = proposal.polynomials[place]
        if a.first != b.first or a.second != b.second or a.ranked != b.ranked:
            return NEW
        if a.decay != b.decay:
            return RESCALED
    return STAYS if old == new and state.variances[NOISE] == proposal.variances[NOISE] else RESCALED


@kernel
def _append(layout: Layout, panel: int, term: int) -> None:
    layout.panels[layout.used[0]] = panel
    layout.terms[layout.used[0]] = term
    layout.used[0] += 1


@inline
def _copy_square(source: np.ndarray, start: int, target: np.ndarray, at: int) -> None:
    for i in range(0, SQUARE, LANES):
        store(target, at + i, load(source, start + i))


@kernel
def remove_terms(work: Workspace) -> None:
    """Start the proposal's factor as that of the terms that stay."""
    old = work.current
    new = work.proposed
    rows = work.vector
    new.used[0] = 0
    for b in range(old.used[0]):
        if work.fates[old.terms[b]] == STAYS:
            at = packed_index(0, new.used[0] * LANES)
            for a in range(b + 1):
                if work.fates[old.terms[a]] == STAYS:
                    _copy_square(old.factor, packed_index(a * LANES, b * LANES), new.factor, at)
                    at += SQUARE
            _append(new, old.panels[b], old.terms[b])

    # What the removed rows held of the later columns must go back into the rows that are left.
    first = 0
    for a in range(old.used[0]):
        if work.fates[old.terms[a]] == STAYS:
            first += LANES
            continue
        at = first * LANES
        for b in range(a + 1, old.used[0]):
            if work.fates[old.terms[b]] == STAYS:
                _copy_square(old.factor, packed_index(a * LANES, b * LANES), rows, at)
                at += SQUARE
        rank_update(new.factor, first, new.used[0] * LANES, rows)
        work.spent[0] += 2.0 * LANES * (new.used[0] * LANES - first) ** 2


@kernel
def _build_polynomial(polynomial: Polynomial, work: Workspace, out: np.ndarray) -> None:
    n = len(work.data.y)
    fill_panel(polynomial, work.data.rows, n, work.vector, out)
    work.spent[0] += _BASIS_COST * n
    if len(work.whitener):
        forward_solve_panel(work.whitener, n, out)
        work.spent[0] += LANES * n * n / 2
        return
    for i in range(n):
        store(out, i * LANES, load(out, i * LANES) * work.row_scales[i])


@kernel
def add_terms(proposal: State, work: Workspace) -> int:
    """List the panels of the terms that do not stay. Returns where the new ones start, or -1 if full."""
    old = work.current
    new = work.proposed
    k = len(proposal.components)
    for b in range(old.used[0]):
        if work.fates[old.terms[b]] == RESCALED:
            _append(new, old.panels[b], old.terms[b])
    first_new = new.used[0]
    for term in range(count_terms(proposal)):
        new.traces[term] = 0.0 if work.fates[term] == NEW else old.traces[term]
        if work.fates[term] != NEW or not term_variance(proposal, term):
            continue
        free = work.free[new.used[0] - first_new :]
        room = min(len(new.panels) - new.used[0], len(free) - old.used[0] - work.most)
        if term < k:
            count, new.traces[term] = build(
                proposal.components[term],
                work.noise,
                work.data,
                work.pool,
                free[: work.most],
                work.scratch,
                work.pivots,
            )
            work.spent[0] += len(work.data.y) * count * LANES * (count * LANES / 2 + _KERNEL_COST)
        elif _polynomial_place(proposal, term) >= 0:
            count = 1
            if room:
                _build_polynomial(
                    proposal.polynomials[_polynomial_place(proposal, term)], work, work.pool[free[0]]
                )
        else:
            start = work.shared.starts[term - k]
            count = work.shared.starts[term - k + 1] - start
            for place in range(min(count, room)):
                for at in range(0, work.shared.panels.shape[1], LANES):
                    store(work.pool[free[place]], at, load(work.shared.panels[start + place], at))
        if count > room:
            return -1
        for place in range(count):
            _append(new, free[place], term)
    others = 0  # which may not take the polynomial terms' room
    for b in range(new.used[0]):
        others += _polynomial_place(proposal, new.terms[b]) < 0
    return first_new if others <= len(new.panels) - MAX_POLYNOMIALS else -1


@kernel
def _sum_levels(panel: np.ndarray, work: Workspace) -> None:
    """Fill a panel's rows for the absorbed levels."""
    response = work.response
    first = padded(len(response.z))
    for i in range(first, len(response.weights)):
        store(panel, i * LANES, 0.0)
    for i in range(len(response.z)):
        at = (first + int(response.absorbed.levels[i])) * LANES
        weight = response.weights[i] * work.row_scales[i]
        store(panel, at, add_product(load(panel, at), weight, load(panel, i * LANES)))


@kernel
def cross(work: Workspace, first_new: int) -> None:
    """The new panels' weighted products with z, and with all the proposal's panels."""
    panels = work.proposed.panels[: work.proposed.used[0]]
    response = work.response
    n = len(response.weights)
    weighted = work.vector  # a block of one panel
    for b in range(first_new, len(panels)):
        work.spent[0] += (b + 2.0) * SQUARE * n
        if n > len(response.z):
            _sum_levels(work.pool[panels[b]], work)
        store(work.projections, panels[b] * LANES, 0.0)
        for a in range(b + 1):
            for at in range(0, SQUARE, LANES):
                store(work.crosses[panels[a], panels[b]], at, 0.0)
    for start in range(0, n if first_new < len(panels) else 0, BLOCK):
        depth = min(BLOCK, n - start)
        at = start * LANES
        for b in range(first_new, len(panels)):
            right = work.pool[panels[b]]
            total = splat(0.0)
            for i in range(depth):
                row = load(right, at + i * LANES) * response.weights[start + i]
                store(weighted, i * LANES, row)
                total = add_product(total, response.scaled_z[start + i], row)
            store(work.projections, panels[b] * LANES, load(work.projections, panels[b] * LANES) + total)
            for a in range(b + 1):
                left = work.pool[panels[a]]
                square = work.crosses[panels[a], panels[b]]
                for lane in range(0, LANES, STRIP):
                    strip = add_cross(load_strip(square, lane * LANES), left, at + lane, weighted, 0, depth)
                    store_strip(square, lane * LANES, strip)
    for b in range(first_new, len(panels)):
        for a in range(b):
            square = work.crosses[panels[a], panels[b]]
            mirror = work.crosses[panels[b], panels[a]]
            for at in range(SQUARE):
                mirror[at] = square[at % LANES * LANES + at // LANES]


@kernel
def border(proposal: State, work: Workspace, start: int) -> None:
    """Extend the proposal's factor from panel ``start``."""
    new = work.proposed
    for b in range(start, new.used[0]):
        out = new.factor[packed_index(0, b * LANES) :]
        for a in range(b + 1):
            _copy_square(work.crosses[new.panels[a], new.panels[b]], 0, out, a * SQUARE)
        panel_variances(proposal, new.terms[b], work.vector)
        for lane in range(LANES):
            out[b * SQUARE + lane * LANES + lane] += proposal.variances[NOISE] / work.vector[lane]
        work.spent[0] += LANES * (b * LANES) ** 2 / 2
        factorise_panel(new.factor, b * LANES, new.used[0] * LANES)
