"""The Gaussian process given the data, at fixed parameters: solves, means and variances."""

import numpy as np

from agp._kernels.linalg.cholesky import back_solve, forward_solve, forward_solve_panel
from agp._kernels.linalg.panels import padded
from agp._kernels.runtime.simd import LANES, add_product, broadcast, load, splat, store
from agp._kernels.runtime.tasks import tasks
from agp._kernels.solvers.dense import FIXED, covariance_factor
from agp._kernels.state import LINEAR, ROUGH, Data, Rows, State
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import gram_panel
from agp._kernels.terms.separable import Expansions, centre_features, count_centres


@tasks
def _solve(s: int, states: State, data: Data, shared: np.ndarray, out: np.ndarray) -> None:
    factor, solved = covariance_factor(State(states.components[s], states.variances[s]), data, shared)
    forward_solve(factor, len(data.y), out[0, s])
    for i in range(0, len(solved), LANES):
        store(out[1, s], i, load(solved, i))
    for side in range(2):
        back_solve(factor, len(data.y), out[side, s])


def solve_covariances(states: State, data: Data, shared: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """C^-1 v and C^-1 y for each state, (2, states, n). There is one v for all, or one for each."""
    n = len(data.y)
    out = np.zeros((2, len(states.components), padded(n)))
    out[0, :, :n] = vectors
    _solve(out.shape[1], states, data, shared, out)
    return out[:, :, :n]


@tasks
def _invert_diagonal(s: int, states: State, data: Data, shared: np.ndarray, out: np.ndarray) -> None:
    factor, solved = covariance_factor(State(states.components[s], states.variances[s]), data, shared)
    n, panel = len(data.y), np.empty(len(solved) * LANES)
    for first in range(0, n, LANES):
        for i in range(len(panel)):
            panel[i] = i // LANES == first + i % LANES
        forward_solve_panel(factor, n, panel)
        alpha = squares = splat(0.0)
        for i in range(first, n):
            v = load(panel, i * LANES)
            alpha, squares = add_product(alpha, broadcast(solved, i), v), add_product(squares, v, v)
        store(out[0, s], first, alpha)
        store(out[1, s], first, squares)


def invert_diagonal(states: State, data: Data, shared: np.ndarray) -> np.ndarray:
    """C^-1 y and the diagonal of C^-1, (2, states, n)."""
    out = np.empty((2, len(states.components), padded(len(data.y))))
    _invert_diagonal(out.shape[1], states, data, shared, out)
    return out[:, :, : len(data.y)]


@tasks
def _project(s: int, draws: Expansions, others: Rows, out: np.ndarray) -> None:
    panel = np.empty(draws.centres.shape[2] * LANES)
    for c in range(draws.components.shape[1]):
        component, weights, count = (
            draws.components[s, c],
            draws.weights[s, c],
            count_centres(draws.centres[s, c]),
        )
        if component.size:
            features = centre_features(component, draws.rows, draws.centres[s, c], 0)
            new = features_of(component, others)
            for first in range(0, out.shape[1], LANES):
                gram_panel(component, others.level_distances, features, count, new, first, panel)
                total = load(out[s], first)
                for i in range(count):
                    total = add_product(total, broadcast(weights, i), load(panel, i * LANES))
                store(out[s], first, total)


def project(draws: Expansions, others: Rows) -> np.ndarray:
    """The sum of all the components' weighted kernels at other points, (states, padded m)."""
    out = np.zeros((len(draws.components), others.columns.shape[1]))
    _project(len(out), draws, others, out)
    return out


@tasks
def _cross_grams(
    c: int, components: np.ndarray, rows: Rows, centres: np.ndarray, others: Rows, out: np.ndarray
) -> None:
    features, new = centre_features(components[c], rows, centres[c], 0), features_of(components[c], others)
    for first in range(0, features.shape[1], LANES):
        gram_panel(
            components[c], others.level_distances, new, new.shape[1], features, first, out[c, first // LANES]
        )


def cross_grams(components: np.ndarray, rows: Rows, centres: np.ndarray, others: Rows) -> np.ndarray:
    """Each component's kernel between other points and its centres: (k, panels, padded m * 8)."""
    out = np.zeros((len(components), centres.shape[1] // LANES, others.columns.shape[1] * LANES))
    _cross_grams(len(out), components, rows, centres, others, out)
    return out


@tasks
def _explain(
    s: int, states: State, data: Data, shared: np.ndarray, others: Rows, between: np.ndarray, out: np.ndarray
) -> None:
    state, n = State(states.components[s], states.variances[s]), len(data.y)
    factor, solved = covariance_factor(state, data, shared)
    cross, panel = np.empty(len(solved) * LANES), np.empty(len(solved) * LANES)
    features = [(features_of(each, data.rows), features_of(each, others)) for each in state.components]
    for first in range(0, others.columns.shape[1], LANES):
        fixed, linear, rough = (
            between[first // LANES, FIXED],
            between[first // LANES, LINEAR],
            between[first // LANES, ROUGH],
        )
        for i in range(0, len(cross), LANES):
            total = add_product(load(fixed, i), state.variances[LINEAR], load(linear, i))
            store(cross, i, add_product(total, state.variances[ROUGH], load(rough, i)))
        for c in range(len(state.components)):
            if state.components[c].size:
                gram_panel(
                    state.components[c],
                    others.level_distances,
                    features[c][0],
                    n,
                    features[c][1],
                    first,
                    panel,
                )
                for i in range(0, n * LANES, LANES):
                    store(cross, i, add_product(load(cross, i), state.components[c].phi, load(panel, i)))
        forward_solve_panel(factor, n, cross)
        mean = explained = splat(0.0)
        for i in range(n):
            v = load(cross, i * LANES)
            mean, explained = add_product(mean, broadcast(solved, i), v), add_product(explained, v, v)
        store(out[0, s], first, mean)
        store(out[1, s], first, explained)


def explain(states: State, data: Data, shared: np.ndarray, others: Rows, between: np.ndarray) -> np.ndarray:
    """k' C^-1 y and k' C^-1 k, (2, states, padded m), where k is F's covariance with each new point.

    ``between`` is (panels, 3, padded n, 8): the kernels of ``shared``, between the rows and those points.
    """
    out = np.empty((2, len(states.components), others.columns.shape[1]))
    _explain(out.shape[1], states, data, shared, others, between, out)
    return out
