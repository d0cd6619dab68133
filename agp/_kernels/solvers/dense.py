"""The exact marginal likelihood: z ~ N(0, C), C = sum_l phi_l K_l + the other terms + diag(d).

A proposal's C is built, factored and solved a panel at a time, while that panel is in the fastest
cache. So the likelihood of the first rows is known early, and a hopeless proposal can be dropped there.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import (
    back_solve,
    carry_panel,
    factorise,
    factorise_panel,
    forward_solve,
    multiply_transposed,
)
from agp._kernels.linalg.exp import half_to_the
from agp._kernels.linalg.panels import aligned_zeros, packed_index, packed_size, padded
from agp._kernels.runtime.jit import allocating, glue, inline, kernel
from agp._kernels.runtime.random import normal
from agp._kernels.runtime.simd import LANES, add_product, broadcast, load, minimum, store, subtract_product
from agp._kernels.state import (
    FIXED,
    MAX_SIZE,
    NOISE,
    POLYNOMIAL,
    Absorbed,
    Data,
    State,
    amplitude,
    same_kernel,
)
from agp._kernels.terms import polynomial_moves
from agp._kernels.terms.features import features_of, gather
from agp._kernels.terms.gram import gram, own_exponent_panel
from agp._kernels.terms.polynomials import add_gram

CURRENT, PROPOSED = 0, 1
_LOG_2_PI = math.log(2 * math.pi)
# F's prior covariance is singular but for rounding. To draw from it, its diagonal is raised by the first of
# these shares that lets it be factored.
_JITTERS = (1e-12, 1e-10, 1e-8, 1e-6)


class Workspace(NamedTuple):
    """One chain's packed matrices; or, with a leading axis on all but the first, every chain's."""

    shared: np.ndarray  # (terms, packed): the shared terms' kernels
    grams: np.ndarray  # (2 k, packed); memory is taken only by those that get used
    places: np.ndarray  # (2 k,): the row of `grams` that holds each K_l, then the spare rows
    targets: np.ndarray  # (k,): the row for each of the proposal's
    changed: np.ndarray  # (k + 1,): the components in which the proposal differs, then -1
    features: np.ndarray  # (k, 1 + MAX_SIZE, padded n): the proposal's
    signal: np.ndarray  # C less the noise, of the current state
    factor: np.ndarray  # U, of the proposal
    solved: np.ndarray  # U'^-1 y
    fits: np.ndarray  # (2, panels + 1): the CURRENT and PROPOSED log likelihoods of the first 0, 8, ... rows
    spent: np.ndarray  # (1,): the work done so far, in multiplications


def allocate(shared: np.ndarray, n_chains: int, k: int, n: int) -> Workspace:
    return Workspace(
        shared,
        grams=aligned_zeros(n_chains, 2 * k, packed_size(n)),
        places=np.tile(np.arange(2 * k), (n_chains, 1)),
        targets=np.zeros((n_chains, k), np.int64),
        changed=np.zeros((n_chains, k + 1), np.int64),
        features=aligned_zeros(n_chains, k, 1 + MAX_SIZE, padded(n)),
        signal=aligned_zeros(n_chains, packed_size(n)),
        factor=aligned_zeros(n_chains, packed_size(n)),
        solved=aligned_zeros(n_chains, padded(n)),
        fits=aligned_zeros(n_chains, 2, padded(n) // LANES + 1),
        spent=aligned_zeros(n_chains, LANES),  # a cache line each
    )


@glue
def of_chain(workspaces: Workspace, c: int) -> Workspace:
    return Workspace(
        workspaces.shared,
        workspaces.grams[c],
        workspaces.places[c],
        workspaces.targets[c],
        workspaces.changed[c],
        workspaces.features[c],
        workspaces.signal[c],
        workspaces.factor[c],
        workspaces.solved[c],
        workspaces.fits[c],
        workspaces.spent[c],
    )


@inline
def dense_cost(n: int) -> float:
    """Of one move, in multiplications: a factorisation, and a Gram matrix with its sums."""
    return n * n * (n / 6 + 30)


@inline
def spend(work: Workspace, multiplications: float) -> None:
    work.spent[0] += multiplications


@kernel
def _exchange(
    total: np.ndarray, a: float, old: np.ndarray, b: float, new: np.ndarray, start: int, out: np.ndarray
) -> None:
    """out = total - a old + b new, from ``start`` to the end of ``out``."""
    for i in range(start, len(out), LANES):
        store(out, i, add_product(subtract_product(load(total, i), a, load(old, i)), b, load(new, i)))


@kernel
def _add_multiple(total: np.ndarray, b: float, new: np.ndarray, start: int, out: np.ndarray) -> None:
    """out = total + b new, likewise."""
    for i in range(start, len(out), LANES):
        store(out, i, add_product(load(total, i), b, load(new, i)))


@kernel
def copy(source: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), LANES):
        store(out, i, load(source, i))


@kernel
def _add_panel(matrix: np.ndarray, first: int, noise: float, data: Data, solved: np.ndarray) -> float:
    """Add the noise to a panel, factor it and solve. Returns its rows' log density, given the earlier."""
    count = min(len(data.y) - first, LANES)
    store(solved, first, 0.0)
    for i in range(first, first + count):
        matrix[packed_index(i, i)] += noise * data.noise_shares[i]
        solved[i] = data.y[i]
    deviance = factorise_panel(matrix, first, len(data.y)) + carry_panel(matrix, first, solved)
    return -0.5 * (deviance + count * _LOG_2_PI) if deviance < math.inf else -math.inf


@kernel
def _add_intercepts(matrix: np.ndarray, first: int, absorbed: Absorbed) -> None:
    """Add to a panel their variance, wherever two rows have the same level."""
    panel = matrix[packed_index(0, first) :]
    own = load(absorbed.levels, first)
    for i in range(first + LANES):
        gaps = own - broadcast(absorbed.levels, i)
        is_same = 1.0 - minimum(gaps * gaps, 1.0)
        store(panel, i * LANES, add_product(load(panel, i * LANES), absorbed.variance[0], is_same))


@kernel
def log_density(signal: np.ndarray, noise: float, data: Data, solved: np.ndarray) -> float:
    """log N(y; 0, C), or -inf if C cannot be factored. Overwrites C less the noise with C's factor."""
    total = 0.0
    for first in range(0, len(data.y), LANES):
        total += _add_panel(signal, first, noise, data, solved)
    return total


@kernel
def begin(state: State, proposal: State, data: Data, work: Workspace) -> None:
    """Note how a proposal differs from the state, for `extend` and `commit`."""
    spare = len(state.components)
    count = 0
    for c in range(len(state.components)):
        current = state.components[c]
        proposed = proposal.components[c]
        work.targets[c] = work.places[c]
        if proposed.size and not same_kernel(current, proposed):
            gather(proposed, data.rows, work.features[c])
            work.targets[c] = work.places[spare]
            spare += 1
        if work.targets[c] != work.places[c] or amplitude(current) != amplitude(proposed):
            work.changed[count] = c
            count += 1
    work.changed[count] = -1


@kernel
def _move_signal(
    state: State, proposal: State, data: Data, work: Workspace, first: int, out: np.ndarray
) -> None:
    """The proposal's C less the noise, by changing just the terms that differ.

    With ``first`` >= 0 it is that one panel, at which ``out`` ends, and the new Gram matrices are built.
    """
    total = work.signal
    start = packed_index(0, max(first, 0))
    count = 0
    while work.changed[count] >= 0:
        c = work.changed[count]
        a = amplitude(state.components[c])
        old = work.grams[work.places[c]]
        b = amplitude(proposal.components[c])
        new = work.grams[work.targets[c]]
        if first >= 0 and work.targets[c] != work.places[c]:
            own_exponent_panel(
                proposal.components[c], data.rows.level_distances, work.features[c], first, new[start:]
            )
            for i in range(start, len(out), LANES):
                value = half_to_the(load(new, i))
                store(new, i, value)
                store(out, i, add_product(subtract_product(load(total, i), a, load(old, i)), b, value))
        else:
            _exchange(total, a, old, b, new, start, out)
        total = out
        count += 1
    for term in range(FIXED + 1, len(state.variances)):
        rise = proposal.variances[term] - state.variances[term]
        if rise:
            _add_multiple(total, rise, work.shared[term], start, out)
            total = out
            count += 1
    if not count:
        _add_multiple(total, 0.0, total, start, out)


@kernel
def extend(state: State, proposal: State, data: Data, work: Workspace, start: int, end: int) -> float:
    """Go on from panel ``start`` to ``end``. Returns the proposal's log likelihood of the rows so far."""
    spend(work, dense_cost(end * LANES) - dense_cost(start * LANES))
    for panel in range(start, end):
        first = panel * LANES
        _move_signal(state, proposal, data, work, first, work.factor[: packed_index(0, first + LANES)])
        if len(data.absorbed.sums):
            _add_intercepts(work.factor, first, data.absorbed)
        gain = _add_panel(work.factor, first, proposal.variances[NOISE], data, work.solved)
        work.fits[PROPOSED, panel + 1] = work.fits[PROPOSED, panel] + gain
    return work.fits[PROPOSED, end]


@kernel
def evaluate(state: State, proposal: State, data: Data, work: Workspace) -> float:
    """The log likelihood of a proposal, or -inf. The workspace stays at the current state."""
    begin(state, proposal, data, work)
    return extend(state, proposal, data, work, 0, work.fits.shape[1] - 1)


@kernel
def commit(state: State, proposal: State, data: Data, work: Workspace) -> None:
    """Move the workspace to the proposal that was evaluated last."""
    _move_signal(state, proposal, data, work, -1, work.signal)
    spare = len(state.components)
    for c in range(len(state.components)):
        if work.targets[c] != work.places[c]:
            work.places[c], work.places[spare] = work.places[spare], work.places[c]
            spare += 1
    for panel in range(work.fits.shape[1]):
        work.fits[CURRENT, panel] = work.fits[PROPOSED, panel]


@kernel
def _sum_shared(state: State, shared: np.ndarray, out: np.ndarray) -> None:
    copy(shared[FIXED], out)
    for term in range(FIXED + 1, len(state.variances)):
        if state.variances[term]:
            _add_multiple(out, state.variances[term], shared[term], 0, out)


@kernel
def sum_smooth(state: State, work: Workspace) -> None:
    """Set the signal to that of every term but the polynomial ones, from the Gram matrices as they stand."""
    _sum_shared(state, work.shared, work.signal)
    for c in range(len(state.components)):
        if state.components[c].size:
            _add_multiple(work.signal, state.components[c].phi, work.grams[work.places[c]], 0, work.signal)


@kernel
def add_polynomials(polynomials: np.ndarray, times: float, data: Data, work: Workspace) -> None:
    """Add so many times their covariance to the signal."""
    add_gram(polynomials, data.rows, len(data.y), times, work.signal)
    live = polynomial_moves.count(polynomials, polynomial_moves.ANY_ORDER)
    spend(work, live * LANES * len(data.y) ** 2 / 2)


@allocating
def exchange_polynomials(state: State, proposal: State, data: Data, work: Workspace) -> None:
    """Give the signal the proposal's polynomial terms. No two draws of a term have the same variance."""
    changed = np.empty((2, len(state.polynomials)), POLYNOMIAL)
    for t in range(len(state.polynomials)):
        changed[0, t] = state.polynomials[t]
        changed[1, t] = proposal.polynomials[t]
        old = changed[0, t]
        new = changed[1, t]
        if old.variance == new.variance and old.first == new.first and old.second == new.second:
            old.variance = new.variance = 0.0
    add_polynomials(changed[0], -1.0, data, work)
    add_polynomials(changed[1], 1.0, data, work)


@kernel
def rescale(work: Workspace, factor: float) -> None:
    """Multiply all of the signal but the covariates' part."""
    _exchange(work.shared[FIXED], factor, work.shared[FIXED], factor, work.signal, 0, work.signal)


@kernel
def reweigh(state: State, data: Data, work: Workspace) -> float:
    """The state's log likelihood, after a change to the response or the noise alone."""
    fit = evaluate(state, state, data, work)
    commit(state, state, data, work)
    return fit


@kernel
def rebuild(state: State, data: Data, work: Workspace) -> float:
    """Set the workspace to a state, clearing any rounding drift. Returns the log likelihood."""
    for c in range(len(state.components)):
        component = state.components[c]
        if component.size:
            gather(component, data.rows, work.features[c])
            gram(component, data.rows.level_distances, work.features[c], work.grams[work.places[c]])
    sum_smooth(state, work)
    add_polynomials(state.polynomials, 1.0, data, work)
    return reweigh(state, data, work)


@kernel
def _factor_signal(n: int, without_fixed: bool, work: Workspace) -> bool:
    for jitter in _JITTERS:
        copy(work.signal, work.factor)
        for i in range(n):
            work.factor[packed_index(i, i)] *= 1 + jitter
        if without_fixed:
            _add_multiple(work.factor, -1.0, work.shared[FIXED], 0, work.factor)
        spend(work, dense_cost(n))
        if math.isfinite(factorise(work.factor, n)):
            return True
    return False


@kernel
def _subtract_intercepts(absorbed: Absorbed, out: np.ndarray) -> None:
    """Those that are in the scratch."""
    for i in range(len(out)):
        out[i] -= absorbed.sums[int(absorbed.levels[i])]


@kernel
def draw_fitted(
    state: State, data: Data, work: Workspace, rng: np.ndarray, out: np.ndarray, fixed: np.ndarray
) -> bool:
    """A draw of F at the rows, by Matheron's rule. Says whether the covariances could be factored.

    With f and e drawn from the priors of F and of the noise, it is z - e - cov(e) C^-1 (z - f - e). The
    absorbed intercepts count as noise.
    """
    n = len(data.y)
    absorbed = data.absorbed
    vector = work.features[0, 0]  # which only a proposal needs
    if not _factor_signal(n, len(fixed) > 0, work):
        return False
    for i in range(n):
        vector[i] = normal(rng)
    multiply_transposed(work.factor, n, vector, out)
    for j in range(len(fixed)):
        fixed[j] = normal(rng)
        for i in range(n):
            out[i] += fixed[j] * data.rows.fixed[j, i]
    if evaluate(state, state, data, work) == -math.inf:
        return False

    for level in range(len(absorbed.sums)):
        absorbed.sums[level] = math.sqrt(absorbed.variance[0]) * normal(rng)
    for i in range(n):
        without_noise = data.y[i] - math.sqrt(state.variances[NOISE] * data.noise_shares[i]) * normal(rng)
        vector[i] = without_noise - out[i]
        out[i] = without_noise
    if len(absorbed.sums):
        _subtract_intercepts(absorbed, vector[:n])
    forward_solve(work.factor, n, vector)
    back_solve(work.factor, n, vector)
    for i in range(n):
        out[i] -= state.variances[NOISE] * data.noise_shares[i] * vector[i]
        for j in range(len(fixed)):
            fixed[j] += data.rows.fixed[j, i] * vector[i]
        if len(absorbed.sums):
            absorbed.sums[int(absorbed.levels[i])] += absorbed.variance[0] * vector[i]
    if len(absorbed.sums):
        _subtract_intercepts(absorbed, out)
    return True


@allocating
def covariance_factor(state: State, data: Data, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor U of one state's C, and U'^-1 y. It needs no workspace."""
    factor = np.empty(shared.shape[1])
    solved = np.empty(data.rows.columns.shape[1])
    panel = np.empty(len(solved) * LANES)
    _sum_shared(state, shared, factor)
    for c in range(len(state.components)):
        component = state.components[c]
        if component.size:
            features = features_of(component, data.rows)
            for first in range(0, len(solved), LANES):
                own_exponent_panel(component, data.rows.level_distances, features, first, panel)
                out = factor[packed_index(0, first) :]
                for i in range(0, (first + LANES) * LANES, LANES):
                    store(out, i, add_product(load(out, i), component.phi, half_to_the(load(panel, i))))
    add_gram(state.polynomials, data.rows, len(data.y), 1.0, factor)
    log_density(factor, state.variances[NOISE], data, solved)
    return factor, solved
