"""The marginal likelihood, y ~ N(0, C) with C = sum_l phi_l K_l + w ZZ'/p + v R + 11' + sigma^2 I.

The sweep sees only `rebuild`, `evaluate` and `commit`, and never looks inside a `Workspace`. This is
the dense form, which holds every K_l and factors C afresh for each move.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.cholesky import factorise
from agp._kernels.gram import gram
from agp._kernels.jit import allocating, kernel
from agp._kernels.panels import aligned_zeros, packed_index, packed_size, padded
from agp._kernels.simd import LANES, add_product, load, store, subtract_product
from agp._kernels.state import (
    CONSTANT_VARIANCE,
    LINEAR,
    MAX_SIZE,
    NOISE,
    ROUGH,
    Component,
    Data,
    State,
    amplitude,
    get_slot,
)
from agp._kernels.warp import gather


class Workspace(NamedTuple):
    """One chain's packed matrices; or, with a leading axis, every chain's."""

    grams: np.ndarray  # (2 k, packed); memory is taken only by those that get used
    places: np.ndarray  # (2 k,): the row of `grams` that holds each K_l, then the spare rows
    signal: np.ndarray  # C - sigma^2 I, of the current state
    factor: np.ndarray  # of the last C to be evaluated
    features: np.ndarray  # (MAX_SIZE, padded n): scratch


def allocate_workspaces(n_chains: int, n_components: int, n: int) -> Workspace:
    size = packed_size(n)
    return Workspace(
        grams=aligned_zeros(n_chains, 2 * n_components, size),
        places=np.tile(np.arange(2 * n_components), (n_chains, 1)),
        signal=aligned_zeros(n_chains, size),
        factor=aligned_zeros(n_chains, size),
        features=aligned_zeros(n_chains, MAX_SIZE, padded(n)),
    )


@allocating
def chain_workspace(workspaces: Workspace, chain: int) -> Workspace:
    grams, places, signal, factor, features = workspaces
    return Workspace(grams[chain], places[chain], signal[chain], factor[chain], features[chain])


@kernel
def _exchange(
    total: np.ndarray, a: float, old: np.ndarray, b: float, new: np.ndarray, out: np.ndarray
) -> None:
    """out = total - a old + b new."""
    for i in range(0, len(out), LANES):
        store(out, i, add_product(subtract_product(load(total, i), a, load(old, i)), b, load(new, i)))


@kernel
def _sum_signal(state: State, data: Data, work: Workspace) -> None:
    """C - sigma^2 I from nothing, leaving each K_l in its place."""
    out = work.signal
    for i in range(0, len(out), LANES):
        dense = add_product(CONSTANT_VARIANCE, state.variances[LINEAR], load(data.linear, i))
        store(out, i, add_product(dense, state.variances[ROUGH], load(data.rough, i)))
    for c in range(len(state.components)):
        component, matrix = state.components[c], work.grams[work.places[c]]
        if component.size:
            gather(component, data.columns, work.features)
            gram(component, work.features, matrix)
            _exchange(out, 0.0, matrix, component.phi, matrix, out)


@kernel
def log_density(signal: np.ndarray, noise_variance: float, y: np.ndarray) -> float:
    """log N(y; 0, C), or -inf if C cannot be factored. Overwrites C - sigma^2 I with C's factor."""
    n = len(y)
    for i in range(n):
        signal[packed_index(i, i)] += noise_variance
        signal[packed_index(i, n)] = y[i]
    deviance = factorise(signal, n) + n * math.log(2.0 * math.pi)
    for i in range(n):
        deviance += signal[packed_index(i, n)] * signal[packed_index(i, n)]
    return -0.5 * deviance if deviance < math.inf else -math.inf


@kernel
def _needs_gram(current: Component, proposed: Component) -> bool:
    if current.size != proposed.size:
        return proposed.size > 0
    for slot in range(current.size):
        if current.variables[slot] != proposed.variables[slot] or get_slot(current, slot) != get_slot(
            proposed, slot
        ):
            return True
    return False


@kernel
def _move_signal(state: State, proposal: State, data: Data, work: Workspace, out: np.ndarray) -> None:
    """The proposal's C - sigma^2 I, by changing just the terms that differ. New Grams are in the spares."""
    spare, total, moved = len(state.components), work.signal, False
    for c in range(len(state.components)):
        current, proposed = state.components[c], proposal.components[c]
        old = new = work.places[c]
        if _needs_gram(current, proposed):
            new = work.places[spare]
            spare += 1
        if new != old or amplitude(current) != amplitude(proposed):
            _exchange(total, amplitude(current), work.grams[old], amplitude(proposed), work.grams[new], out)
            total, moved = out, True
    fall, rise = (
        state.variances[LINEAR] - proposal.variances[LINEAR],
        proposal.variances[ROUGH] - state.variances[ROUGH],
    )
    if fall or rise or not moved:
        _exchange(total, fall, data.linear, rise, data.rough, out)


@kernel
def rebuild(state: State, data: Data, work: Workspace) -> float:
    """Set the workspace to a state, clearing any rounding drift. Returns the log likelihood."""
    _sum_signal(state, data, work)
    return evaluate(state, state, data, work)


@kernel
def evaluate(state: State, proposal: State, data: Data, work: Workspace) -> float:
    """The log likelihood of a proposal, or -inf. The workspace stays at the current state."""
    spare = len(state.components)
    for c in range(len(state.components)):
        if _needs_gram(state.components[c], proposal.components[c]):
            gather(proposal.components[c], data.columns, work.features)
            gram(proposal.components[c], work.features, work.grams[work.places[spare]])
            spare += 1
    _move_signal(state, proposal, data, work, work.factor)
    return log_density(work.factor, proposal.variances[NOISE], data.y)


@kernel
def commit(state: State, proposal: State, data: Data, work: Workspace) -> None:
    """Move the workspace to the proposal that was evaluated last."""
    _move_signal(state, proposal, data, work, work.signal)
    spare = len(state.components)
    for c in range(len(state.components)):
        if _needs_gram(state.components[c], proposal.components[c]):
            work.places[c], work.places[spare] = work.places[spare], work.places[c]
            spare += 1


@allocating
def covariance_factor(state: State, data: Data) -> np.ndarray:
    """The factor of one state's C, with U'^-1 y in column n. It needs no workspace."""
    factor, scratch = np.empty(len(data.linear)), np.empty((1, len(data.linear)))
    places, features = np.zeros(len(state.components), np.int64), np.empty((MAX_SIZE, data.columns.shape[1]))
    _sum_signal(state, data, Workspace(scratch, places, factor, factor, features))
    log_density(factor, state.variances[NOISE], data.y)
    return factor
