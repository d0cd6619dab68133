"""The marginal likelihood from low-rank bases, for many rows. Nothing here is n x n.

With every term's basis side by side in L, and their variances on the diagonal of D, Woodbury's identity
leaves only M = sigma^2 D^-1 + L'L to factor. A move takes a term's columns out of that factor by rank
updates, and borders it with their successors. A move of sigma^2, and `rebuild`, factor it afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import factorise_panel, forward_solve, rank_update
from agp._kernels.linalg.panels import STRIP, aligned_zeros, packed_index, packed_size, padded
from agp._kernels.linalg.products import add_cross, load_strip, store_strip
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.simd import LANES, add_product, load, splat, store
from agp._kernels.solvers.basis import TOLERANCE, Scratch, allowance, build, new_scratch
from agp._kernels.state import LINEAR, NOISE, Data, State, amplitude, same_kernel

# The components together may have this many times the rank that one may. Beyond it a state has no likelihood.
TOTAL_RANKS = 4
# Rows whose products are summed at once, so that they stay in the cache.
_BLOCK = 256
_SQUARE = LANES * LANES
# Whether a term keeps its place in the factor, only its basis, or nothing.
_STAYS, _RESCALED, _NEW = range(3)


class Memory(NamedTuple):
    """Every chain's large arrays, which are touched only as far as they get used."""

    data: Data
    most: int  # panels in one component's basis
    pool: np.ndarray  # (chains, panels, padded n * 8): the state's and the proposal's
    crosses: np.ndarray  # (chains, panels, panels, 64): their products with one another


class Layout(NamedTuple):
    """The factor of M, for a state or a proposal. The terms are the components, the fixed and the linear."""

    used: np.ndarray  # (1,): its panels
    panels: np.ndarray  # for each of those, its place in the pool ...
    terms: np.ndarray  # ... and its term
    traces: np.ndarray  # (terms,): what each basis leaves out
    factor: np.ndarray


class Workspace(NamedTuple):
    data: Data
    most: int
    pool: np.ndarray
    crosses: np.ndarray
    projections: np.ndarray  # (panels, 8): L'y
    current: Layout
    proposed: Layout
    fates: np.ndarray  # (terms,): in the proposal
    free: np.ndarray  # places in the pool that the state does not use, lowest first
    pivots: np.ndarray
    vector: np.ndarray
    scratch: Scratch


def allocate(data: Data, n_chains: int, max_rank: int, linear: bool) -> Memory:
    most, (p, width) = padded(max_rank) // LANES, data.rows.columns.shape
    size = TOTAL_RANKS * most + (padded(len(data.rows.fixed)) + linear * padded(p)) // LANES
    panels = 2 * size + most  # a basis is built before it is known to fit
    pool, crosses = (
        aligned_zeros(n_chains, panels, width * LANES),
        aligned_zeros(n_chains, panels, panels, _SQUARE),
    )
    return Memory(data, most, pool, crosses)


@allocating
def _new_layout(size: int, n_terms: int) -> Layout:
    panels, terms = np.empty(size, np.int64), np.empty(size, np.int64)
    return Layout(
        np.empty(1, np.int64), panels, terms, np.empty(n_terms), np.empty(packed_size(size * LANES))
    )


@allocating
def of_chain(memory: Memory | None, c: int, k: int) -> Workspace | None:
    if memory is None:
        return None
    panels = memory.pool.shape[1]
    size = (panels - memory.most) // 2
    return Workspace(
        memory.data,
        memory.most,
        memory.pool[c],
        memory.crosses[c],
        np.empty((panels, LANES)),
        _new_layout(size, k + 2),
        _new_layout(size, k + 2),
        np.empty(k + 2, np.int64),
        np.empty(panels, np.int64),
        np.empty((memory.most, LANES), np.int64),
        np.empty((size + 1) * _SQUARE + _BLOCK),
        new_scratch(memory.data.rows.columns.shape[1], memory.most),
    )


@kernel
def _variance(state: State, term: int) -> float:
    k = len(state.components)
    return amplitude(state.components[term]) if term < k else 1.0 if term == k else state.variances[LINEAR]


@kernel
def _fate(state: State, proposal: State, term: int) -> int:
    old, new = _variance(state, term), _variance(proposal, term)
    before, after = state.variances[NOISE], proposal.variances[NOISE]
    if not (old and new):
        return _NEW
    if term < len(state.components):
        same = same_kernel(state.components[term], proposal.components[term])
        if not same or allowance(old, before) != allowance(new, after):
            return _NEW
    return _STAYS if old == new and before == after else _RESCALED


@kernel
def _append(layout: Layout, panel: int, term: int) -> None:
    layout.panels[layout.used[0]], layout.terms[layout.used[0]] = panel, term
    layout.used[0] += 1


@kernel
def _remove_terms(work: Workspace) -> None:
    """Start the proposal's factor as that of the terms that stay."""
    old, new, rows = work.current, work.proposed, work.vector
    new.used[0] = 0
    for b in range(old.used[0]):
        if work.fates[old.terms[b]] == _STAYS:
            at = packed_index(0, new.used[0] * LANES)
            for i in range((b + 1) * LANES):
                if work.fates[old.terms[i // LANES]] == _STAYS:
                    store(new.factor, at, load(old.factor, packed_index(i, b * LANES)))
                    at += LANES
            _append(new, old.panels[b], old.terms[b])

    # What the removed rows held of the later columns must go back into the rows that are left.
    first = 0
    for a in range(old.used[0]):
        if work.fates[old.terms[a]] == _STAYS:
            first += LANES
            continue
        at = first * LANES
        for b in range(a + 1, old.used[0]):
            for i in range(a * LANES, (a + 1) * LANES if work.fates[old.terms[b]] == _STAYS else 0):
                store(rows, at, load(old.factor, packed_index(i, b * LANES)))
                at += LANES
        rank_update(new.factor, first, new.used[0] * LANES, rows)


@kernel
def _copy_columns(data: Data, linear: bool, first: int, out: np.ndarray) -> None:
    """A panel of the linear or the fixed term's basis, which is its columns."""
    columns = data.rows.columns if linear else data.rows.fixed
    for i in range(columns.shape[1]):
        store(out, i * LANES, 0.0)
    for j in range(first, min(first + LANES, len(columns))):
        share = data.slope_shares[j] if linear else 1.0
        for i in range(len(data.y)):
            out[i * LANES + j - first] = columns[j, i] * math.sqrt(share / data.noise_shares[i])


@kernel
def _add_terms(proposal: State, work: Workspace) -> int:
    """List the panels of the terms that do not stay. Returns where the new ones start, or -1 if full."""
    old, new, k, data = work.current, work.proposed, len(proposal.components), work.data
    for b in range(old.used[0]):
        if work.fates[old.terms[b]] == _RESCALED:
            _append(new, old.panels[b], old.terms[b])
    first_new = new.used[0]
    for term in range(k + 2):
        new.traces[term] = 0.0 if work.fates[term] == _NEW else old.traces[term]
        if work.fates[term] != _NEW or not _variance(proposal, term):
            continue
        free, room = work.free[new.used[0] - first_new :], len(new.panels) - new.used[0]
        if term < k:
            component, noise, panels = proposal.components[term], proposal.variances[NOISE], free[: work.most]
            count, new.traces[term] = build(
                component, noise, data, work.pool, panels, work.scratch, work.pivots
            )
        else:
            count = padded(len(data.rows.fixed if term == k else data.rows.columns)) // LANES
            for place in range(min(count, room)):
                _copy_columns(data, term > k, place * LANES, work.pool[free[place]])
        if count > room:
            return -1
        for place in range(count):
            _append(new, free[place], term)
    return first_new


@kernel
def _cross(work: Workspace, first_new: int) -> None:
    """The new panels' products with y, and with all the proposal's panels."""
    panels, y, shares = work.proposed.panels[: work.proposed.used[0]], work.data.y, work.data.noise_shares
    for b in range(first_new, len(panels)):
        store(work.projections, panels[b] * LANES, 0.0)
        for a in range(b + 1):
            for at in range(0, _SQUARE, LANES):
                store(work.crosses[panels[a], panels[b]], at, 0.0)
    for start in range(0, len(y) if first_new < len(panels) else 0, _BLOCK):
        depth, at = min(_BLOCK, len(y) - start), start * LANES
        for i in range(depth):
            work.vector[i] = y[start + i] / math.sqrt(shares[start + i])
        for b in range(first_new, len(panels)):
            right, total = work.pool[panels[b]], splat(0.0)
            for i in range(depth):
                total = add_product(total, work.vector[i], load(right, at + i * LANES))
            store(work.projections, panels[b] * LANES, load(work.projections, panels[b] * LANES) + total)
            for a in range(b + 1):
                left, square = work.pool[panels[a]], work.crosses[panels[a], panels[b]]
                for lane in range(0, LANES, STRIP):
                    strip = add_cross(load_strip(square, lane * LANES), left, at + lane, right, at, depth)
                    store_strip(square, lane * LANES, strip)
    for b in range(first_new, len(panels)):
        for a in range(b):
            square, mirror = work.crosses[panels[a], panels[b]], work.crosses[panels[b], panels[a]]
            for at in range(_SQUARE):
                mirror[at] = square[at % LANES * LANES + at // LANES]


@kernel
def _border(proposal: State, work: Workspace, start: int) -> None:
    """Extend the proposal's factor from panel ``start``."""
    new = work.proposed
    for b in range(start, new.used[0]):
        out = new.factor[packed_index(0, b * LANES) :]
        for i in range((b + 1) * LANES):
            store(
                out, i * LANES, load(work.crosses[new.panels[i // LANES], new.panels[b]], i % LANES * LANES)
            )
        for lane in range(LANES):
            out[b * _SQUARE + lane * LANES + lane] += proposal.variances[NOISE] / _variance(
                proposal, new.terms[b]
            )
        factorise_panel(new.factor, b * LANES, new.used[0] * LANES)


@kernel
def _evaluate(proposal: State, work: Workspace) -> float:
    new, data, noise = work.proposed, work.data, proposal.variances[NOISE]
    _remove_terms(work)
    staying, first_new = new.used[0], _add_terms(proposal, work)
    if first_new < 0:
        return -math.inf
    _cross(work, first_new)
    _border(proposal, work, staying)

    deviance, squares = len(data.y) * math.log(2 * math.pi * noise), 0.0
    for i in range(len(data.y)):
        squares += data.y[i] * data.y[i] / data.noise_shares[i]
        deviance += math.log(data.noise_shares[i]) if data.noise_shares[i] != 1 else 0.0
    for i in range(new.used[0] * LANES):
        work.vector[i], root = (
            work.projections[new.panels[i // LANES], i % LANES],
            new.factor[packed_index(i, i)],
        )
        deviance += math.log(_variance(proposal, new.terms[i // LANES]) / (noise * root * root))
    deviance += (squares - forward_solve(new.factor, new.used[0] * LANES, work.vector)) / noise
    # A basis that ran out of rank pays for what it leaves out, as in Titsias's (2009) bound.
    for c in range(len(proposal.components)):
        deviance += max(_variance(proposal, c) * new.traces[c] / noise - TOLERANCE, 0.0)
    return -deviance / 2 if abs(deviance) < math.inf else -math.inf


@kernel
def evaluate(state: State, proposal: State, work: Workspace) -> float:
    """The log likelihood of a proposal, or -inf. The workspace stays at the current state."""
    for term in range(len(work.fates)):
        work.fates[term] = _fate(state, proposal, term) if work.current.used[0] else _NEW
    return _evaluate(proposal, work)


@kernel
def _list_free(work: Workspace) -> None:
    for panel in range(len(work.free)):
        work.free[panel] = panel
    for b in range(work.current.used[0]):
        work.free[work.current.panels[b]] = -1
    count = 0
    for panel in range(len(work.free)):
        work.free[count] = work.free[panel]
        count += work.free[count] >= 0


@kernel
def commit(work: Workspace) -> None:
    """Move the workspace to the proposal that was evaluated last."""
    old, new = work.current, work.proposed
    old.used[0] = new.used[0]
    for b in range(new.used[0]):
        old.panels[b], old.terms[b] = new.panels[b], new.terms[b]
    for term in range(len(new.traces)):
        old.traces[term] = new.traces[term]
    for at in range(0, packed_index(0, new.used[0] * LANES), LANES):
        store(old.factor, at, load(new.factor, at))
    _list_free(work)


@kernel
def rebuild(state: State, work: Workspace) -> float:
    """Set the workspace to a state, clearing any rounding drift. Returns the log likelihood."""
    work.current.used[0] = 0
    _list_free(work)
    fit = evaluate(state, state, work)
    if fit > -math.inf:
        commit(work)
    return fit
