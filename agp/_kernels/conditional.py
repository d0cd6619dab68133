"""The Gaussian process given the data, at fixed parameters: solves, means and variances."""

import numpy as np
from numba import prange

from agp._kernels.cholesky import solve, solve_panel
from agp._kernels.gram import gram_panel
from agp._kernels.jit import entry, parallel_entry
from agp._kernels.likelihood import covariance_factor
from agp._kernels.panels import packed_index
from agp._kernels.simd import LANES, add_product, broadcast, load, splat, store
from agp._kernels.state import CONSTANT_VARIANCE, LINEAR, ROUGH, Data, State
from agp._kernels.threads import run_tasks
from agp._kernels.warp import features_of


@entry
def _solve_one(s: int, states: State, data: Data, vectors: np.ndarray) -> None:
    factor = covariance_factor(State(states.components[s], states.variances[s]), data)
    solve(factor, len(data.y), vectors[s])


@parallel_entry
def _solve_all(count: int, states: State, data: Data, vectors: np.ndarray) -> None:
    for s in prange(count):
        _solve_one(np.int64(s), states, data, vectors)


def solve_covariances(states: State, data: Data, vectors: np.ndarray) -> np.ndarray:
    """C^-1 v for each state, (states, n). There is one v for all, or one for each."""
    out = np.empty((len(states.components), len(data.y)))
    out[:] = vectors
    run_tasks(_solve_one, _solve_all, len(out), states, data, out)
    return out


@entry
def _project_one(
    c: int,
    components: np.ndarray,
    columns: np.ndarray,
    alphas: np.ndarray,
    others: np.ndarray,
    out: np.ndarray,
) -> None:
    n, panel = alphas.shape[1], np.empty(columns.shape[1] * LANES)
    features, new = features_of(components[c], columns), features_of(components[c], others)
    for first in range(0, out.shape[1], LANES):
        gram_panel(components[c], features, n, new, first, panel)
        total = splat(0.0)
        for i in range(n):
            total = add_product(total, broadcast(alphas[c], i), load(panel, i * LANES))
        store(out[c], first, total * components[c].phi)


@parallel_entry
def _project_all(
    count: int,
    components: np.ndarray,
    columns: np.ndarray,
    alphas: np.ndarray,
    others: np.ndarray,
    out: np.ndarray,
) -> None:
    for c in prange(count):
        _project_one(np.int64(c), components, columns, alphas, others, out)


def project(
    components: np.ndarray, columns: np.ndarray, alphas: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """phi k(others, columns) alpha for each live component and its alpha: (components, padded m)."""
    out = np.empty((len(components), others.shape[1]))
    run_tasks(_project_one, _project_all, len(out), components, columns, alphas, others, out)
    return out


@entry
def _explain_one(
    s: int, states: State, data: Data, others: np.ndarray, dense: np.ndarray, out: np.ndarray
) -> None:
    state, n = State(states.components[s], states.variances[s]), len(data.y)
    factor, size = covariance_factor(state, data), data.columns.shape[1] * LANES
    cross, panel = np.empty(size), np.empty(size)
    features = [(features_of(each, data.columns), features_of(each, others)) for each in state.components]
    for first in range(0, others.shape[1], LANES):
        for i in range(0, size, LANES):
            total = add_product(CONSTANT_VARIANCE, state.variances[LINEAR], load(dense[0, first // LANES], i))
            store(cross, i, add_product(total, state.variances[ROUGH], load(dense[1, first // LANES], i)))
        for c in range(len(state.components)):
            if state.components[c].size:
                gram_panel(state.components[c], features[c][0], n, features[c][1], first, panel)
                for i in range(0, n * LANES, LANES):
                    store(cross, i, add_product(load(cross, i), state.components[c].phi, load(panel, i)))
        solve_panel(factor, n, cross)
        mean = explained = splat(0.0)
        for i in range(n):
            v = load(cross, i * LANES)
            mean = add_product(mean, broadcast(factor, packed_index(i, n)), v)
            explained = add_product(explained, v, v)
        store(out[0, s], first, mean)
        store(out[1, s], first, explained)


@parallel_entry
def _explain_all(
    count: int, states: State, data: Data, others: np.ndarray, dense: np.ndarray, out: np.ndarray
) -> None:
    for s in prange(count):
        _explain_one(np.int64(s), states, data, others, dense, out)


def explain(states: State, data: Data, others: np.ndarray, dense: np.ndarray) -> np.ndarray:
    """k' C^-1 y and k' C^-1 k, (2, states, padded m), where k is F's covariance with each new point.

    ``others`` holds the new points as columns, and ``dense`` the linear and the rough term's kernels
    between Z and them, as panels.
    """
    out = np.empty((2, len(states.components), others.shape[1]))
    run_tasks(_explain_one, _explain_all, out.shape[1], states, data, others, dense, out)
    return out
