"""The marginal likelihood from low-rank bases, for many rows. Nothing here is n x n.

With every term's basis side by side in L, their variances on the diagonal of D, and W = sigma^2 / d,
Woodbury's identity leaves only M = sigma^2 D^-1 + L'WL to factor. A move takes a term's columns out of that
factor by rank updates, and borders it with their successors. A move of sigma^2 factors it afresh, and a new z
or d also needs new products.

The bases are built for one given noise variance, and not for the state's. So they depend on the terms alone,
and the observation model's update, which holds F, need not allow for them.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import back_solve, factorise_panel, forward_solve, rank_update
from agp._kernels.linalg.panels import STRIP, aligned_zeros, packed_index, packed_size, padded
from agp._kernels.linalg.products import add_cross, load_strip, store_strip
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.random import normal
from agp._kernels.runtime.simd import LANES, add_product, lane_sum, load, splat, store
from agp._kernels.solvers.basis import TOLERANCE, Scratch, allowance, build, new_scratch
from agp._kernels.state import FIXED, NOISE, Data, State, amplitude, same_kernel
from agp._kernels.terms.features import add_unseen

# The components together may have this many times the rank that one may. Beyond it a state has no likelihood.
TOTAL_RANKS = 4
# Rows whose products are summed at once, so that they stay in the cache.
_BLOCK = 256
_SQUARE = LANES * LANES
# Whether a term keeps its place in the factor, only its basis, or nothing.
_STAYS, _RESCALED, _NEW = range(3)


class SharedBases(NamedTuple):
    """The shared terms' bases, one after another, with the rows scaled by their weights."""

    panels: np.ndarray  # (panels, padded n * 8)
    starts: np.ndarray  # (terms + 1,): each term's first panel
    traces: np.ndarray  # (terms,): what each basis leaves out


class Memory(NamedTuple):
    """Every chain's large arrays, which are touched only as far as they get used."""

    data: Data
    shared: SharedBases
    noise: float  # the variance that the bases are built for
    most: int  # panels in one component's basis
    pool: np.ndarray  # (chains, panels, padded n * 8): the state's and the proposal's
    crosses: np.ndarray  # (chains, panels, panels, 64): their products with one another


class Response(NamedTuple):
    """One chain's z and d, and what the products take from them."""

    z: np.ndarray  # (n,)
    noise_shares: np.ndarray  # (n,): d / sigma^2
    unseen: np.ndarray  # (n,): what missing cells add to those, as of the last new products
    weights: np.ndarray  # (n,): W, for rows that are scaled as the bases' are
    sums: np.ndarray  # (2,): z'Wz and -log det W


class Layout(NamedTuple):
    """The factor of M, for a state or a proposal. The terms are the components, and then the shared ones."""

    used: np.ndarray  # (1,): its panels
    panels: np.ndarray  # for each of those, its place in the pool ...
    terms: np.ndarray  # ... and its term
    traces: np.ndarray  # (terms,): what each basis leaves out
    factor: np.ndarray


class Workspace(NamedTuple):
    data: Data
    shared: SharedBases
    noise: float
    most: int
    response: Response
    pool: np.ndarray
    crosses: np.ndarray
    projections: np.ndarray  # (panels, 8): L'Wz
    current: Layout
    proposed: Layout
    fates: np.ndarray  # (terms,): in the proposal
    free: np.ndarray  # places in the pool that the state does not use, lowest first
    pivots: np.ndarray
    vector: np.ndarray
    scratch: Scratch


def allocate(data: Data, shared: SharedBases, noise: float, n_chains: int, max_rank: int) -> Memory:
    most = padded(max_rank) // LANES
    size = TOTAL_RANKS * most + len(shared.panels)
    panels = 2 * size + most  # a basis is built before it is known to fit
    pool = aligned_zeros(n_chains, panels, padded(len(data.y)) * LANES)
    return Memory(data, shared, noise, most, pool, aligned_zeros(n_chains, panels, panels, _SQUARE))


@allocating
def _new_layout(size: int, n_terms: int) -> Layout:
    panels = np.empty(size, np.int64)
    terms = np.empty(size, np.int64)
    return Layout(
        np.empty(1, np.int64), panels, terms, np.empty(n_terms), np.empty(packed_size(size * LANES))
    )


@allocating
def of_chain(memory: Memory, c: int, k: int, z: np.ndarray, noise_shares: np.ndarray) -> Workspace:
    panels = memory.pool.shape[1]
    size = (panels - memory.most) // 2
    n_terms = k + len(memory.shared.traces)
    return Workspace(
        memory.data,
        memory.shared,
        memory.noise,
        memory.most,
        Response(z, noise_shares, np.empty(len(z)), np.empty(len(z)), np.empty(2)),
        memory.pool[c],
        memory.crosses[c],
        np.empty((panels, LANES)),
        _new_layout(size, n_terms),
        _new_layout(size, n_terms),
        np.empty(n_terms, np.int64),
        np.empty(panels, np.int64),
        np.empty((memory.most, LANES), np.int64),
        np.empty((size + 1) * _SQUARE + _BLOCK * (1 + LANES)),
        new_scratch(memory.data.rows.columns.shape[1], memory.most),
    )


@kernel
def _variance(state: State, term: int) -> float:
    shared = term - len(state.components)
    if shared < 0:
        return amplitude(state.components[term])
    return 1.0 if shared == FIXED else state.variances[shared]


@kernel
def _fate(state: State, proposal: State, term: int, noise: float) -> int:
    old = _variance(state, term)
    new = _variance(proposal, term)
    if not (old and new):
        return _NEW
    if term < len(state.components):
        same = same_kernel(state.components[term], proposal.components[term])
        if not same or allowance(old, noise) != allowance(new, noise):
            return _NEW
    return _STAYS if old == new and state.variances[NOISE] == proposal.variances[NOISE] else _RESCALED


@kernel
def _append(layout: Layout, panel: int, term: int) -> None:
    layout.panels[layout.used[0]] = panel
    layout.terms[layout.used[0]] = term
    layout.used[0] += 1


@kernel
def _remove_terms(work: Workspace) -> None:
    """Start the proposal's factor as that of the terms that stay."""
    old = work.current
    new = work.proposed
    rows = work.vector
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
def _add_terms(proposal: State, work: Workspace) -> int:
    """List the panels of the terms that do not stay. Returns where the new ones start, or -1 if full."""
    old = work.current
    new = work.proposed
    k = len(proposal.components)
    for b in range(old.used[0]):
        if work.fates[old.terms[b]] == _RESCALED:
            _append(new, old.panels[b], old.terms[b])
    first_new = new.used[0]
    for term in range(len(work.fates)):
        new.traces[term] = 0.0 if work.fates[term] == _NEW else old.traces[term]
        if work.fates[term] != _NEW or not _variance(proposal, term):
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
def _cross(work: Workspace, first_new: int) -> None:
    """The new panels' weighted products with z, and with all the proposal's panels."""
    panels = work.proposed.panels[: work.proposed.used[0]]
    response = work.response
    n = len(response.z)
    scaled_z = work.vector[_BLOCK * LANES :]
    weighted = work.vector  # a block of one panel
    for b in range(first_new, len(panels)):
        store(work.projections, panels[b] * LANES, 0.0)
        for a in range(b + 1):
            for at in range(0, _SQUARE, LANES):
                store(work.crosses[panels[a], panels[b]], at, 0.0)
    for start in range(0, n if first_new < len(panels) else 0, _BLOCK):
        depth = min(_BLOCK, n - start)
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
def _penalty(variance: float, trace: float, noise: float) -> float:
    """A basis that ran out of rank pays for what it leaves out, as in Titsias's (2009) bound."""
    return max(variance * trace / noise - TOLERANCE, 0.0) / 2


@kernel
def shared_penalty(state: State, work: Workspace) -> float:
    total = 0.0
    for term in range(FIXED + 1, len(state.variances)):
        total += _penalty(state.variances[term], work.shared.traces[term], work.noise)
    return total


@kernel
def _whiten(layout: Layout, work: Workspace) -> float:
    """Set the workspace's vector to U'^-1 L'Wz, and return its squared length."""
    for b in range(layout.used[0]):
        store(work.vector, b * LANES, load(work.projections, layout.panels[b] * LANES))
    return forward_solve(layout.factor, layout.used[0] * LANES, work.vector)


@kernel
def _evaluate(proposal: State, work: Workspace, afresh: bool) -> float:
    """``afresh`` makes every product again, and not only those of the new panels."""
    new = work.proposed
    noise = proposal.variances[NOISE]
    _remove_terms(work)
    staying = new.used[0]
    first_new = _add_terms(proposal, work)
    if first_new < 0:
        return -math.inf
    _cross(work, 0 if afresh else first_new)
    _border(proposal, work, staying)

    squares = work.response.sums[0]
    log_shares = work.response.sums[1]
    deviance = len(work.data.y) * math.log(2 * math.pi * noise) + log_shares
    deviance += (squares - _whiten(new, work)) / noise
    for i in range(new.used[0] * LANES):
        root = new.factor[packed_index(i, i)]
        deviance += math.log(_variance(proposal, new.terms[i // LANES]) / (noise * root * root))
    fit = -deviance / 2 - shared_penalty(proposal, work)
    for c in range(len(proposal.components)):
        fit -= _penalty(_variance(proposal, c), new.traces[c], work.noise)
    return fit if abs(fit) < math.inf else -math.inf


@kernel
def evaluate(state: State, proposal: State, work: Workspace) -> float:
    """The log likelihood of a proposal, or -inf. The workspace stays at the current state."""
    for term in range(len(work.fates)):
        work.fates[term] = _fate(state, proposal, term, work.noise) if work.current.used[0] else _NEW
    return _evaluate(proposal, work, False)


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
    old = work.current
    new = work.proposed
    old.used[0] = new.used[0]
    for b in range(new.used[0]):
        old.panels[b] = new.panels[b]
        old.terms[b] = new.terms[b]
    for term in range(len(new.traces)):
        old.traces[term] = new.traces[term]
    for at in range(0, packed_index(0, new.used[0] * LANES), LANES):
        store(old.factor, at, load(new.factor, at))
    _list_free(work)


@kernel
def _set_weights(state: State, work: Workspace) -> None:
    z, noise_shares, unseen, weights, sums = work.response
    for i in range(len(z)):
        unseen[i] = 0.0
    if len(work.data.rows.missing_sds):
        add_unseen(state.components, work.data.rows, unseen)
    sums[0] = sums[1] = 0.0
    for i in range(len(z)):
        unseen[i] /= state.variances[NOISE]
        share = noise_shares[i] + unseen[i]
        weights[i] = work.data.noise_shares[i] / share
        sums[0] += z[i] * z[i] / share
        sums[1] += math.log(share)


@kernel
def reweigh(state: State, work: Workspace) -> float:
    """The state's log likelihood, after a change to z, d or sigma^2 alone. The bases stay."""
    _set_weights(state, work)
    for term in range(len(work.fates)):
        work.fates[term] = _RESCALED if work.current.used[0] else _NEW
    fit = _evaluate(state, work, True)
    if fit > -math.inf:
        commit(work)
    else:
        work.current.used[0] = 0  # its factor is out of date
        _list_free(work)
    return fit


@kernel
def rebuild(state: State, work: Workspace) -> float:
    """Set the workspace to a state, clearing any rounding drift. Returns the log likelihood."""
    work.current.used[0] = 0
    _list_free(work)
    return reweigh(state, work)


@kernel
def draw_fitted(state: State, work: Workspace, rng: np.ndarray, out: np.ndarray) -> None:
    """A draw of F at the rows. The coefficients are N(M^-1 L'Wz, sigma^2 M^-1)."""
    layout = work.current
    response = work.response
    noise = state.variances[NOISE]
    _whiten(layout, work)
    for i in range(layout.used[0] * LANES):
        work.vector[i] += math.sqrt(noise) * normal(rng)
    back_solve(layout.factor, layout.used[0] * LANES, work.vector)
    for i in range(len(out)):
        total = splat(0.0)
        for b in range(layout.used[0]):
            total = add_product(
                total, load(work.pool[layout.panels[b]], i * LANES), load(work.vector, b * LANES)
            )
        out[i] = lane_sum(total) * math.sqrt(work.data.noise_shares[i])
        if response.unseen[i]:  # part of what the bases leave is then the row's own F
            own = response.unseen[i] / (response.unseen[i] + response.noise_shares[i])
            out[i] += own * (response.z[i] - out[i]) + math.sqrt(
                own * noise * response.noise_shares[i]
            ) * normal(rng)
