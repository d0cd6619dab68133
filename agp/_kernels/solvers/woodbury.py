"""The marginal likelihood from low-rank bases, for many rows. Nothing here is n x n.

With every term's basis side by side in L, their variances on the diagonal of D, and W = sigma^2 / d,
Woodbury's identity leaves only M = sigma^2 D^-1 + L'WL to factor. A move takes a term's columns out of that
factor by rank updates, and borders it with their successors. A move of sigma^2 factors it afresh, and a new z
or d also needs new products.

The bases are built for one given noise variance, and not for the state's. So they depend on the terms alone,
and the observation model's update, which holds F, need not allow for them.
"""

import math

import numpy as np

from agp._kernels.linalg.cholesky import back_solve, forward_solve
from agp._kernels.linalg.panels import packed_index, padded
from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import normal
from agp._kernels.runtime.simd import LANES, add_product, lane_sum, load, splat, store
from agp._kernels.solvers.basis import TOLERANCE
from agp._kernels.solvers.woodbury_factor import (
    NEW,
    RESCALED,
    add_terms,
    border,
    count_terms,
    cross,
    fate_of,
    panel_variances,
    remove_terms,
    term_variance,
)
from agp._kernels.solvers.woodbury_memory import Layout, Workspace
from agp._kernels.state import FIXED, NOISE, State
from agp._kernels.terms.features import add_unseen

# What copying the factor and solving by it cost, in multiplications for each entry of M.
_FACTOR_PASSES = 3.0
# One log serves many rows, as long as their product stays within this factor of one.
_SAFE = 1e250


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
def log_rescaling_ratio(state: State, proposal: State, work: Workspace) -> float:
    """The fall in the penalties; or -inf if a basis would change, for F must stay in their span."""
    total = shared_penalty(state, work) - shared_penalty(proposal, work)
    for c in range(len(state.components)):
        if state.components[c].size:
            if fate_of(state, proposal, c, work.noise) == NEW:
                return -math.inf
            total += _penalty(term_variance(state, c), work.current.traces[c], work.noise)
            total -= _penalty(term_variance(proposal, c), work.current.traces[c], work.noise)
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
    remove_terms(work)
    staying = new.used[0]
    first_new = add_terms(proposal, work)
    if first_new < 0:
        return -math.inf
    cross(work, 0 if afresh else first_new)
    border(proposal, work, staying)

    squares = work.response.sums[0]
    log_shares = work.response.sums[1]
    deviance = len(work.data.y) * math.log(2 * math.pi * noise) + log_shares
    deviance += (squares - _whiten(new, work)) / noise
    for b in range(new.used[0]):
        panel_variances(proposal, new.terms[b], work.vector)
        product = 1.0
        for lane in range(LANES):
            root = new.factor[packed_index(b * LANES + lane, b * LANES + lane)]
            product *= work.vector[lane] / (noise * root * root)
        deviance += math.log(product)
    work.spent[0] += _FACTOR_PASSES * (new.used[0] * LANES) ** 2
    fit = -deviance / 2 - shared_penalty(proposal, work)
    for c in range(len(proposal.components)):
        fit -= _penalty(term_variance(proposal, c), new.traces[c], work.noise)
    new.fit[0] = fit if abs(fit) < math.inf else -math.inf
    return new.fit[0]


@kernel
def evaluate(state: State, proposal: State, work: Workspace) -> float:
    """The log likelihood of a proposal, or -inf. The workspace stays at the current state."""
    for term in range(max(count_terms(state), count_terms(proposal))):
        work.fates[term] = fate_of(state, proposal, term, work.noise) if work.current.used[0] else NEW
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
    old.fit[0] = new.fit[0]
    for b in range(new.used[0]):
        old.panels[b] = new.panels[b]
        old.terms[b] = new.terms[b]
    for term in range(len(new.traces)):
        old.traces[term] = new.traces[term]
    for at in range(0, packed_index(0, new.used[0] * LANES), LANES):
        store(old.factor, at, load(new.factor, at))
    _list_free(work)


@kernel
def _absorb(noise: float, work: Workspace) -> None:
    """Give each level its row: see `Response`."""
    response = work.response
    weights = response.weights
    scaled_z = response.scaled_z
    n = len(response.z)
    ratio = response.absorbed.variance[0] / noise
    for i in range(n, len(weights)):
        weights[i] = scaled_z[i] = 0.0
    for i in range(n):
        own = padded(n) + int(response.absorbed.levels[i])
        weights[own] += weights[i] * work.row_scales[i] ** 2
        scaled_z[own] += weights[i] * work.row_scales[i] * scaled_z[i]
    for i in range(padded(n), len(weights)):
        growth = 1 + ratio * weights[i]
        weights[i] = -ratio / growth
        response.sums[0] += weights[i] * scaled_z[i] ** 2
        response.sums[1] += math.log(growth)


@kernel
def _set_weights(state: State, work: Workspace) -> None:
    z = work.response.z
    unseen = work.response.unseen
    sums = work.response.sums
    for i in range(len(z)):
        unseen[i] = 0.0
    if len(work.data.rows.missing_sds):
        add_unseen(state.components, work.data.rows, unseen)
    sums[0] = sums[1] = 0.0
    product = 1.0
    for i in range(len(z)):
        unseen[i] /= state.variances[NOISE]
        share = work.response.noise_shares[i] + unseen[i]
        work.response.weights[i] = work.data.noise_shares[i] / share
        work.response.scaled_z[i] = z[i] * work.row_scales[i]
        sums[0] += z[i] * z[i] / share
        if 1 / _SAFE < product * share < _SAFE and i + 1 < len(z):
            product *= share
        else:
            sums[1] += math.log(product) + math.log(share)
            product = 1.0
    if len(work.response.weights) > len(z):
        _absorb(state.variances[NOISE], work)


@kernel
def reweigh(state: State, work: Workspace) -> float:
    """The state's log likelihood, after a change to z, d or sigma^2 alone. The bases stay."""
    _set_weights(state, work)
    for term in range(len(work.fates)):
        work.fates[term] = RESCALED if work.current.used[0] else NEW
    fit = _evaluate(state, work, True)
    if fit > -math.inf:
        commit(work)
    else:
        work.current.used[0] = 0  # its factor is out of date
        work.current.fit[0] = fit
        _list_free(work)
    return fit


@kernel
def rebuild(state: State, work: Workspace) -> float:
    """Set the workspace to a state, clearing any rounding drift. Returns the log likelihood."""
    work.current.used[0] = 0
    _list_free(work)
    return reweigh(state, work)


@kernel
def _draw_intercepts(noise: float, work: Workspace, rng: np.ndarray, fitted: np.ndarray) -> None:
    """The absorbed ones, given the part of F that the bases hold. They go to the scratch."""
    response = work.response
    sums = response.absorbed.sums
    for level in range(len(sums)):
        sums[level] = 0.0
    for i in range(len(fitted)):
        share = response.noise_shares[i] + response.unseen[i]
        sums[int(response.absorbed.levels[i])] += (response.z[i] - fitted[i]) / share
    for level in range(len(sums)):
        spread = -response.weights[padded(len(fitted)) + level]
        sums[level] = spread * sums[level] + math.sqrt(noise * spread) * normal(rng)


@kernel
def _add_unseen(noise: float, work: Workspace, rng: np.ndarray, fitted: np.ndarray) -> None:
    """In a row with missing cells, part of what the bases and the intercepts leave is the row's own F."""
    response = work.response
    absorbed = response.absorbed
    if len(absorbed.sums):
        _draw_intercepts(noise, work, rng, fitted)
    for i in range(len(fitted)):
        if response.unseen[i]:
            own = response.unseen[i] / (response.unseen[i] + response.noise_shares[i])
            intercept = absorbed.sums[int(absorbed.levels[i])] if len(absorbed.sums) else 0.0
            sd = math.sqrt(own * noise * response.noise_shares[i])
            fitted[i] += own * (response.z[i] - fitted[i] - intercept) + sd * normal(rng)


@kernel
def draw_fitted(state: State, work: Workspace, rng: np.ndarray, out: np.ndarray, fixed: np.ndarray) -> None:
    """A draw of F at the rows. The coefficients are N(M^-1 L'Wz, sigma^2 M^-1)."""
    layout = work.current
    noise = state.variances[NOISE]
    _whiten(layout, work)
    for i in range(layout.used[0] * LANES):
        work.vector[i] += math.sqrt(noise) * normal(rng)
    back_solve(layout.factor, layout.used[0] * LANES, work.vector)
    first = 0
    while layout.terms[first] != len(state.components) + FIXED:
        first += 1
    for j in range(len(fixed)):
        fixed[j] = work.vector[first * LANES + j]
    for i in range(len(out)):
        total = splat(0.0)
        for b in range(layout.used[0]):
            total = add_product(
                total, load(work.pool[layout.panels[b]], i * LANES), load(work.vector, b * LANES)
            )
        out[i] = lane_sum(total) / work.row_scales[i]
    if len(work.data.rows.missing_sds):
        _add_unseen(noise, work, rng, out)
