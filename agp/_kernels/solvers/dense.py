"""The covariance C = sum_l phi_l K_l + the terms' + diag(d) of z, its factor, and the likelihood."""

import math

import numpy as np

from agp._kernels.linalg.cholesky import carry_panel, factorise_panel
from agp._kernels.linalg.exp import half_to_the
from agp._kernels.linalg.panels import packed_index
from agp._kernels.runtime.jit import allocating, entry, kernel
from agp._kernels.runtime.simd import LANES, add_product, load, store
from agp._kernels.state import FIXED, NOISE, Data, Rows, State
from agp._kernels.terms.bases import add_squares, scaled_panels
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import own_exponent_panel

_LOG_2_PI = math.log(2 * math.pi)


def dense_cost(n: int) -> float:
    """In multiplications: a factorisation, and a Gram matrix with its sums."""
    return n * n * (n / 6 + 30)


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
def log_density(signal: np.ndarray, noise: float, data: Data, solved: np.ndarray) -> float:
    """log N(y; 0, C), or -inf if C cannot be factored. Overwrites C less the noise with C's factor."""
    total = 0.0
    for first in range(0, len(data.y), LANES):
        total += _add_panel(signal, first, noise, data, solved)
    return total


@allocating
def _add_components(components: np.ndarray, rows: Rows, matrix: np.ndarray) -> None:
    panel = np.empty(rows.columns.shape[1] * LANES)
    for c in range(len(components)):
        component = components[c]
        if component.size:
            features = features_of(component, rows)
            for first in range(0, rows.columns.shape[1], LANES):
                own_exponent_panel(component, rows.level_distances, features, first, panel)
                out = matrix[packed_index(0, first) :]
                for i in range(0, (first + LANES) * LANES, LANES):
                    store(out, i, add_product(load(out, i), component.phi, half_to_the(load(panel, i))))


@entry
def add_components(components: np.ndarray, rows: Rows, matrix: np.ndarray) -> None:
    """Add their covariance at the rows to a packed matrix."""
    _add_components(components, rows, matrix)


@allocating
def covariance_factor(state: State, data: Data, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor U of one state's C, and U'^-1 y. ``shared`` has the shared terms' packed kernels."""
    factor = np.empty(shared.shape[1])
    solved = np.empty(data.rows.columns.shape[1])
    for i in range(0, len(factor), LANES):
        total = load(shared[FIXED], i)
        for term in range(FIXED + 1, len(shared)):
            total = add_product(total, state.variances[term], load(shared[term], i))
        store(factor, i, total)
    _add_components(state.components, data.rows, factor)
    add_squares(scaled_panels(state.terms, data.rows, len(data.y)), len(data.y), factor)
    log_density(factor, state.variances[NOISE], data, solved)
    return factor, solved
