"""The Gaussian process given the data, at fixed parameters: solves, means and variances."""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import back_solve, forward_solve, forward_solve_panel, solve_identity
from agp._kernels.linalg.panels import padded
from agp._kernels.runtime.jit import allocating, tasks
from agp._kernels.runtime.simd import LANES, add_product, broadcast, lane_sum, load, splat, store
from agp._kernels.solvers.dense import covariance_factor
from agp._kernels.state import FIXED, Data, Rows, State, Working, state_at
from agp._kernels.terms.bases import SQUARE, add_covariances, scaled_panels
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import gram_panel
from agp._kernels.terms.separable import Expansions, centre_features, count_centres


class Given(NamedTuple):
    """All that makes some states Gaussian."""

    states: State
    working: Working
    data: Data
    shared: np.ndarray  # (terms, packed): the shared terms' kernels


@allocating
def _factor(given: Given, s: int) -> tuple[np.ndarray, np.ndarray]:
    """The factor U of one state's C, and U'^-1 z."""
    own = given.data
    working = given.working
    data = Data(
        own.rows,
        working.z[s],
        working.noise_shares[s],
        own.slope_shares,
        own.roles,
        own.directions,
        own.fixed_variances,
        own.n_left_out,
    )
    return covariance_factor(state_at(given.states, s), data, given.shared)


@tasks
def _solve(s: int, given: Given, out: np.ndarray) -> None:
    factor = _factor(given, s)[0]
    forward_solve(factor, len(given.data.y), out[s])
    back_solve(factor, len(given.data.y), out[s])


def solve_covariances(given: Given, vectors: np.ndarray) -> np.ndarray:
    """C^-1 v for each state's own v, (states, n)."""
    count, n = vectors.shape
    out = np.zeros((count, padded(n)))
    out[:, :n] = vectors
    _solve(count, given, out)
    return out[:, :n]


@tasks
def _invert_diagonal(s: int, given: Given, out: np.ndarray) -> None:
    factor, solved = _factor(given, s)
    n = len(given.data.y)
    panel = np.empty(len(solved) * LANES)
    for first in range(0, n, LANES):
        solve_identity(factor, first, n, panel)
        alpha = squares = splat(0.0)
        for i in range(first, n):
            v = load(panel, i * LANES)
            alpha = add_product(alpha, broadcast(solved, i), v)
            squares = add_product(squares, v, v)
        store(out[0, s], first, alpha)
        store(out[1, s], first, squares)


def invert_diagonal(given: Given) -> np.ndarray:
    """C^-1 z and the diagonal of C^-1, (2, states, n)."""
    count, n = given.working.z.shape
    out = np.empty((2, count, padded(n)))
    _invert_diagonal(count, given, out)
    return out[:, :, :n]


@tasks
def _project(s: int, draws: Expansions, others: Rows, out: np.ndarray) -> None:
    panel = np.empty(draws.centres.shape[2] * LANES)
    for c in range(draws.components.shape[1]):
        component = draws.components[s, c]
        weights = draws.weights[s, c]
        count = count_centres(draws.centres[s, c])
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
    features = centre_features(components[c], rows, centres[c], 0)
    new = features_of(components[c], others)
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
def _explain(s: int, given: Given, others: Rows, between: np.ndarray, out: np.ndarray) -> None:
    state = state_at(given.states, s)
    n = len(given.data.y)
    factor, solved = _factor(given, s)
    cross = np.empty(len(solved) * LANES)
    panel = np.empty(len(solved) * LANES)
    features = []
    for each in state.components:
        features.append((features_of(each, given.data.rows), features_of(each, others)))
    own = scaled_panels(state.terms, given.data.rows, n)
    new = scaled_panels(state.terms, others, others.columns.shape[1])
    scratch = np.empty(len(own) * SQUARE)
    for first in range(0, others.columns.shape[1], LANES):
        kernels = between[first // LANES]
        for i in range(0, len(cross), LANES):
            total = load(kernels[FIXED], i)
            for term in range(FIXED + 1, len(kernels)):
                total = add_product(total, state.variances[term], load(kernels[term], i))
            store(cross, i, total)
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
        add_covariances(own, n, new, first, scratch, cross)
        forward_solve_panel(factor, n, cross)
        mean = explained = splat(0.0)
        for i in range(n):
            v = load(cross, i * LANES)
            mean = add_product(mean, broadcast(solved, i), v)
            explained = add_product(explained, v, v)
        store(out[0, s], first, mean)
        store(out[1, s], first, explained)
        for i in range(first, first + LANES):
            squares = splat(0.0)
            for t in range(len(new)):
                squares = add_product(squares, load(new[t], i * LANES), load(new[t], i * LANES))
            out[1, s, i] -= lane_sum(squares)


def explain(given: Given, others: Rows, between: np.ndarray) -> np.ndarray:
    """k' C^-1 z and k' C^-1 k, (2, states, padded m), where k is F's covariance with each new point.

    The second is less the terms' prior variance at the point.
    ``between`` is (panels, terms, padded n, 8): the shared terms' kernels, between the rows and those points.
    """
    out = np.empty((2, len(given.working.z), others.columns.shape[1]))
    _explain(out.shape[1], given, others, between, out)
    return out
