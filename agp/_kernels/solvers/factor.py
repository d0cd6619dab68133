"""The likelihood of a state with F integrated out, by a Cholesky factor that follows the moves.

After whitening, z = B beta + noise, where B has the panels of the stored bases and of the terms, and each
coefficient has a prior variance v. The factor is that of M = B'B + sigma^2 diag(1 / v). From a state's factor
to a proposal's, panels leave by rank updates, and enter as a border.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import back_solve, carry_panel, factorise_panel, rank_update
from agp._kernels.linalg.panels import packed_index
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.random import normal
from agp._kernels.runtime.simd import LANES, lane_sum, load, store
from agp._kernels.solvers.cache import Cache, copy_cross, find_slot, make_ready, reset, slots_in_use
from agp._kernels.solvers.whitening import draw_components, prepare, restore, unwhiten
from agp._kernels.state import COMMON, LINEAR, NOISE, State, extent
from agp._kernels.terms.bases import SQUARE, count_panels, lane_variances, same_panel

# The most panels that a state's terms may have between them.
MAX_PANELS = 96
# A panel's owner is its term's place; or one of these, for a stored basis.
_ALWAYS, _LINEAR, _COMMON = range(-3, 0)
# The entries of `Solver.totals`.
_LOG_DETERMINANT, _SQUARES = range(2)
_LOG_2_PI = math.log(2 * math.pi)


class Factors(NamedTuple):
    """The state's and the proposal's. Which is which changes with every move that is accepted."""

    current: np.ndarray  # (1,)
    sizes: np.ndarray  # (2,): in panels
    alike: np.ndarray  # (1,): the two have so many of their first panels in common
    slots: np.ndarray  # (2, most): each panel's, in the cache
    owners: np.ndarray  # (2, most)
    log_precisions: np.ndarray  # (2, most): the sum of each panel's log(sigma^2 / v)
    deviances: np.ndarray  # (2, most): each panel's part of -2 log likelihood
    matrices: np.ndarray  # (2, packed)
    solved: np.ndarray  # (2, most * 8): U'^-1 B'z


class Solver(NamedTuple):
    """One chain's. It stores the panels of the covariates, components, linear term and common directions."""

    z: np.ndarray
    cache: Cache
    first_component: int
    first_linear: int
    first_common: int
    factors: Factors
    totals: np.ndarray  # (2,): log det V, and the whitened z's sum of squares
    stays: np.ndarray  # (MAX_TERMS + 3,), by owner: whether its panels are the same in the proposal
    rows: np.ndarray  # scratch for a rank update


@inline
def _copy_square(source: np.ndarray, start: int, target: np.ndarray, at: int) -> None:
    for i in range(0, SQUARE, LANES):
        store(target, at + i, load(source, start + i))


@kernel
def _compare(solver: Solver, state: State, proposal: State) -> None:
    same_noise = state.variances[NOISE] == proposal.variances[NOISE]
    solver.stays[_ALWAYS] = same_noise
    solver.stays[_LINEAR] = same_noise and state.variances[LINEAR] == proposal.variances[LINEAR]
    solver.stays[_COMMON] = same_noise and state.variances[COMMON] == proposal.variances[COMMON]
    for t in range(max(extent(state.terms), extent(proposal.terms))):
        a = state.terms[t]
        b = proposal.terms[t]
        is_on = same_noise and a.variance > 0
        solver.stays[t] = is_on and a.variance == b.variance and a.decay == b.decay and same_panel(a, b)


@kernel
def _remove_panels(solver: Solver) -> int:
    """Start the proposal's factor as that of the panels that stay. Returns how many were in place already."""
    factors = solver.factors
    old = factors.current[0]
    new = 1 - old
    owners = factors.owners[old]
    source = factors.matrices[old]
    target = factors.matrices[new]
    leading = 0
    while leading < factors.sizes[old] and solver.stays[owners[leading]]:
        leading += 1
    size = in_place = min(leading, factors.alike[0])
    at = packed_index(0, size * LANES)
    for b in range(in_place, factors.sizes[old]):
        if solver.stays[owners[b]]:
            for a in range(b + 1):
                if solver.stays[owners[a]]:
                    _copy_square(source, packed_index(a * LANES, b * LANES), target, at)
                    at += SQUARE
            factors.slots[new, size] = factors.slots[old, b]
            factors.owners[new, size] = owners[b]
            factors.log_precisions[new, size] = factors.log_precisions[old, b]
            size += 1
    factors.sizes[new] = size
    # What the removed rows held of the later columns must go back into the rows that are left.
    first = 0
    for a in range(factors.sizes[old]):
        if solver.stays[owners[a]]:
            first += LANES
            continue
        at = first * LANES
        for b in range(a + 1, factors.sizes[old]):
            if solver.stays[owners[b]]:
                _copy_square(source, packed_index(a * LANES, b * LANES), solver.rows, at)
                at += SQUARE
        rank_update(target, first, size * LANES, solver.rows)
    factors.alike[0] = leading
    return in_place


@kernel
def _add_panel(solver: Solver, slot: int, owner: int, noise: float) -> None:
    """Border the proposal's factor. The scratch for rank updates holds the panel's prior variances."""
    factors = solver.factors
    new = 1 - factors.current[0]
    b = factors.sizes[new]
    factors.slots[new, b] = slot
    factors.owners[new, b] = owner
    factors.sizes[new] += 1
    matrix = factors.matrices[new]
    make_ready(solver.cache, slot)
    for a in range(b + 1):
        copy_cross(solver.cache, factors.slots[new, a], slot, matrix, packed_index(a * LANES, b * LANES))
    product = 1.0
    for lane in range(LANES):
        precision = noise / solver.rows[lane]
        matrix[packed_index(b * LANES + lane, b * LANES + lane)] += precision
        product *= precision
    factors.log_precisions[new, b] = math.log(product)
    factorise_panel(matrix, b * LANES, (b + 1) * LANES)


@kernel
def _add_terms(solver: Solver, proposal: State) -> bool:
    """Add the panels that do not stay. Says whether there was room for them."""
    cache = solver.cache
    factors = solver.factors
    noise = proposal.variances[NOISE]
    end = extent(proposal.terms)
    total = 0
    for t in range(end):
        total += count_panels(proposal.terms[t], cache.rows)
    if total > MAX_PANELS:
        return False
    for slot in range(len(cache.stored)):
        owner = _ALWAYS if slot < solver.first_linear else _LINEAR if slot < solver.first_common else _COMMON
        variance = 1.0 if owner == _ALWAYS else proposal.variances[LINEAR if owner == _LINEAR else COMMON]
        if variance and not solver.stays[owner]:
            store(solver.rows, 0, variance)
            _add_panel(solver, slot, owner, noise)
    old = factors.current[0]
    for slot in range(slots_in_use(cache)):
        cache.is_held[slot] = False
    for b in range(factors.sizes[old]):
        cache.is_held[factors.slots[old, b]] = True
    for t in range(end):
        term = proposal.terms[t]
        for part in range(0 if solver.stays[t] else count_panels(term, cache.rows)):
            term.part = part
            slot = find_slot(cache, term, factors.sizes[old] + factors.sizes[1 - old])
            cache.is_held[slot] = True
            lane_variances(term, cache.rows, solver.rows)
            _add_panel(solver, slot, t, noise)
        term.part = 0
    return True


@kernel
def _log_likelihood(solver: Solver, proposal: State) -> float:
    """Given which panels stay."""
    factors = solver.factors
    in_place = _remove_panels(solver)
    if not _add_terms(solver, proposal):
        factors.alike[0] = in_place
        return -math.inf
    new = 1 - factors.current[0]
    noise = proposal.variances[NOISE]
    matrix = factors.matrices[new]
    deviance = solver.totals[_LOG_DETERMINANT] + len(solver.z) * (math.log(noise) + _LOG_2_PI)
    for b in range(in_place, factors.sizes[new]):
        store(factors.solved[new], b * LANES, load(solver.cache.projections[factors.slots[new, b]], 0))
        product = 1.0
        for i in range(b * LANES, (b + 1) * LANES):
            product *= matrix[packed_index(i, i)]
        explained = carry_panel(matrix, b * LANES, factors.solved[new])
        factors.deviances[new, b] = (
            -2 * math.log(product) - factors.log_precisions[new, b] - explained / noise
        )
    for b in range(factors.sizes[new]):
        deviance += factors.deviances[new, b]
    deviance += solver.totals[_SQUARES] / noise
    return -deviance / 2 if abs(deviance) < math.inf else -math.inf


@kernel
def evaluate(solver: Solver, state: State, proposal: State) -> float:
    """The log likelihood of a proposal that has the state's whitening; -inf if it cannot be factored."""
    _compare(solver, state, proposal)
    return _log_likelihood(solver, proposal)


@kernel
def commit(solver: Solver) -> None:
    """Move to the proposal that was evaluated last."""
    solver.factors.current[0] = 1 - solver.factors.current[0]


@kernel
def _refactor(solver: Solver, state: State) -> float:
    solver.totals[_SQUARES] = reset(solver.cache, solver.z)
    for owner in range(len(solver.stays)):
        solver.stays[owner] = False
    fit = _log_likelihood(solver, state)
    commit(solver)
    return fit


@kernel
def rebuild(solver: Solver, state: State) -> float:
    """Go to a state afresh, after a change to z or to the whitening. Returns its log likelihood."""
    solver.totals[_LOG_DETERMINANT] = prepare(solver.cache.whitener, state.variances[NOISE])
    return _refactor(solver, state)


@kernel
def log_determinant(solver: Solver) -> float:
    return solver.totals[_LOG_DETERMINANT]


@kernel
def go_back(solver: Solver, state: State, old_log_determinant: float) -> None:
    """Undo a `rebuild` for a proposal that had another sigma^2."""
    restore(solver.cache.whitener, state.variances[NOISE])
    solver.totals[_LOG_DETERMINANT] = old_log_determinant
    _refactor(solver, state)


@kernel
def _sum_panels(solver: Solver, coefficients: np.ndarray, are_components: bool, out: np.ndarray) -> None:
    """The whitened sum of the components' stored panels, or of all the others."""
    factors = solver.factors
    for i in range(len(out)):
        out[i] = 0.0
    for b in range(factors.sizes[factors.current[0]]):
        slot = factors.slots[factors.current[0], b]
        if (solver.first_component <= slot < solver.first_linear) == are_components:
            panel = solver.cache.panels[slot]
            for i in range(len(out)):
                out[i] += lane_sum(load(panel, i * LANES) * load(coefficients, b * LANES))


@allocating
def draw_fitted(
    solver: Solver,
    noise: float,
    rng: np.ndarray,
    fitted: np.ndarray,
    in_components: np.ndarray,
    fixed: np.ndarray,
) -> None:
    """Draw F at the rows given z; with the components' part of it, and the covariates' coefficients."""
    factors = solver.factors
    whitener = solver.cache.whitener
    now = factors.current[0]
    size = factors.sizes[now] * LANES
    coefficients = np.empty(size)
    for k in range(size):
        coefficients[k] = factors.solved[now, k] + math.sqrt(noise) * normal(rng)
    back_solve(factors.matrices[now], size, coefficients)
    for k in range(len(fixed)):  # these panels never leave the first places
        fixed[k] = coefficients[k]
    whitened = np.empty(len(fitted))
    _sum_panels(solver, coefficients, False, whitened)
    unwhiten(whitener, whitened, fitted)
    if len(whitener.kernel):
        for i in range(len(fitted)):
            in_components[i] = solver.z[i] - fitted[i]
        draw_components(whitener, noise, in_components, rng)
    else:
        _sum_panels(solver, coefficients, True, whitened)
        unwhiten(whitener, whitened, in_components)
    for i in range(len(fitted)):
        fitted[i] += in_components[i]
