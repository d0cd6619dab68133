"""From a state's factor of M to a proposal's: terms leave by rank updates, and enter as a border."""

import math

from agp._kernels.linalg.cholesky import factorise_panel, rank_update
from agp._kernels.linalg.panels import STRIP, packed_index
from agp._kernels.linalg.products import add_cross, load_strip, store_strip
from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.simd import LANES, add_product, load, splat, store
from agp._kernels.solvers.basis import allowance, build
from agp._kernels.solvers.woodbury_memory import BLOCK, SQUARE, Layout, Workspace
from agp._kernels.state import FIXED, NOISE, State, amplitude, same_kernel

# Whether a term keeps its place in the factor, only its basis, or nothing.
STAYS, RESCALED, NEW = range(3)


@kernel
def term_variance(state: State, term: int) -> float:
    shared = term - len(state.components)
    if shared < 0:
        return amplitude(state.components[term])
    return 1.0 if shared == FIXED else state.variances[shared]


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
    return STAYS if old == new and state.variances[NOISE] == proposal.variances[NOISE] else RESCALED


@kernel
def _append(layout: Layout, panel: int, term: int) -> None:
    layout.panels[layout.used[0]] = panel
    layout.terms[layout.used[0]] = term
    layout.used[0] += 1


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
            for i in range((b + 1) * LANES):
                if work.fates[old.terms[i // LANES]] == STAYS:
                    store(new.factor, at, load(old.factor, packed_index(i, b * LANES)))
                    at += LANES
            _append(new, old.panels[b], old.terms[b])

    # What the removed rows held of the later columns must go back into the rows that are left.
    first = 0
    for a in range(old.used[0]):
        if work.fates[old.terms[a]] == STAYS:
            first += LANES
            continue
        at = first * LANES
        for b in range(a + 1, old.used[0]):
            for i in range(a * LANES, (a + 1) * LANES if work.fates[old.terms[b]] == STAYS else 0):
                store(rows, at, load(old.factor, packed_index(i, b * LANES)))
                at += LANES
        rank_update(new.factor, first, new.used[0] * LANES, rows)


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
    for term in range(len(work.fates)):
        new.traces[term] = 0.0 if work.fates[term] == NEW else old.traces[term]
        if work.fates[term] != NEW or not term_variance(proposal, term):
            continue
        free = work.free[new.used[0] - first_new :]
        room = len(new.panels) - new.used[0]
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
        else:
            start = work.shared.starts[term - k]
            count = work.shared.starts[term - k + 1] - start
            for place in range(min(count, room)):
                for at in range(0, work.pool.shape[1], LANES):
                    store(work.pool[free[place]], at, load(work.shared.panels[start + place], at))
        if count > room:
            return -1
        for place in range(count):
            _append(new, free[place], term)
    return first_new


@kernel
def cross(work: Workspace, first_new: int) -> None:
    """The new panels' weighted products with z, and with all the proposal's panels."""
    panels = work.proposed.panels[: work.proposed.used[0]]
    response = work.response
    n = len(response.z)
    scaled_z = work.vector[BLOCK * LANES :]
    weighted = work.vector  # a block of one panel
    for b in range(first_new, len(panels)):
        store(work.projections, panels[b] * LANES, 0.0)
        for a in range(b + 1):
            for at in range(0, SQUARE, LANES):
                store(work.crosses[panels[a], panels[b]], at, 0.0)
    for start in range(0, n if first_new < len(panels) else 0, BLOCK):
        depth = min(BLOCK, n - start)
        at = start * LANES
        for i in range(depth):
            scaled_z[i] = response.z[start + i] / math.sqrt(work.data.noise_shares[start + i])
        for b in range(first_new, len(panels)):
            right = work.pool[panels[b]]
            total = splat(0.0)
            for i in range(depth):
                row = load(right, at + i * LANES) * response.weights[start + i]
                store(weighted, i * LANES, row)
                total = add_product(total, scaled_z[i], row)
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
        for i in range((b + 1) * LANES):
            store(
                out, i * LANES, load(work.crosses[new.panels[i // LANES], new.panels[b]], i % LANES * LANES)
            )
        for lane in range(LANES):
            out[b * SQUARE + lane * LANES + lane] += proposal.variances[NOISE] / term_variance(
                proposal, new.terms[b]
            )
        factorise_panel(new.factor, b * LANES, new.used[0] * LANES)
