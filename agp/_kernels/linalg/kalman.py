"""Kalman's filter, as the inverse root of the covariance that one block of random effects gives the rows.

Each level has k coefficients, and a row has its own k values, which multiply its level's. With the noise
shares on the diagonal, that covariance is V. The coefficients of neighbouring levels correlate by the
*persistence*. That is zero for subjects; for a series, each row is a level.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.simd import LANES, add_product, load, store

# A product of scales is turned into its log once it is this far from one, long before it could overflow.
_LARGE = 1e100


class Filter(NamedTuple):
    """It has room for K coefficients. The arrays of n entries follow the ``order``."""

    order: np.ndarray  # (n,): the rows, level after level
    is_first: np.ndarray  # (n,): of its level
    values: np.ndarray  # (n, K)
    size: np.ndarray  # (1,): k
    covariance: np.ndarray  # (K, K): of a level's coefficients
    persistence: np.ndarray  # (1,)
    scales: np.ndarray  # (n,): one over the SD of each row, given those before it ...
    gains: np.ndarray  # (n, K): ... and how far its standardised error moves the coefficients
    spread: np.ndarray  # (K, K): scratch
    means: np.ndarray  # (K * 8,): scratch


def new_filter(n: int, size: int) -> Filter:
    """With a size of zero it has no rows."""
    n *= size > 0
    return Filter(
        np.zeros(n, np.int64),
        np.zeros(n, bool),
        np.zeros((n, size)),
        np.zeros(1, np.int64),
        np.zeros((size, size)),
        np.zeros(1),
        np.zeros(n),
        np.zeros((n, size)),
        np.zeros((size, size)),
        np.zeros(size * LANES),
    )


@inline
def _carried(f: Filter, at: int) -> float:
    """The share of the coefficients that a row takes over from the one before."""
    return f.persistence[0] if f.is_first[at] else 1.0


@kernel
def prepare_filter(f: Filter, noise_shares: np.ndarray) -> float:
    """Set the scales and the gains. Returns log det V, or NaN if it cannot be factored."""
    k = f.size[0]
    total = 0.0
    product = 1.0
    for at in range(len(f.order)):
        if f.is_first[at]:
            kept = f.persistence[0] ** 2
            for a in range(k):
                for b in range(k):
                    gap = kept * (f.spread[a, b] - f.covariance[a, b]) if at and kept else 0.0
                    f.spread[a, b] = f.covariance[a, b] + gap
        variance = noise_shares[f.order[at]]
        for a in range(k):
            gain = 0.0
            for b in range(k):
                gain += f.spread[a, b] * f.values[at, b]
            f.gains[at, a] = gain
            variance += gain * f.values[at, a]
        scale = f.scales[at] = 1 / math.sqrt(variance)
        for a in range(k):
            f.gains[at, a] *= scale
        for a in range(k):
            for b in range(k):
                f.spread[a, b] -= f.gains[at, a] * f.gains[at, b]
        product *= scale
        if not 1 / _LARGE < product < _LARGE:
            total += math.log(product)
            product = 1.0
    return -2 * (total + math.log(product))


@kernel
def _forget(f: Filter) -> None:
    for at in range(len(f.means)):
        f.means[at] = 0.0


@kernel
def whiten_panel(f: Filter, panel: np.ndarray) -> None:
    """In place."""
    _forget(f)
    for at in range(len(f.order)):
        carried = _carried(f, at)
        error = load(panel, f.order[at] * LANES)
        for a in range(f.size[0]):
            error = add_product(error, -carried * f.values[at, a], load(f.means, a * LANES))
        error = error * f.scales[at]
        store(panel, f.order[at] * LANES, error)
        for a in range(f.size[0]):
            store(f.means, a * LANES, add_product(load(f.means, a * LANES) * carried, f.gains[at, a], error))


@kernel
def transform(f: Filter, source: np.ndarray, whitens: bool, out: np.ndarray) -> float:
    """Whiten a vector, or do the reverse. Returns the sum of squares of whichever is white."""
    _forget(f)
    squares = 0.0
    for at in range(len(f.order)):
        i = f.order[at]
        expected = 0.0
        for a in range(f.size[0]):
            f.means[a] *= _carried(f, at)
            expected += f.values[at, a] * f.means[a]
        error = (source[i] - expected) * f.scales[at] if whitens else source[i]
        out[i] = error if whitens else expected + error / f.scales[at]
        squares += error * error
        for a in range(f.size[0]):
            f.means[a] += f.gains[at, a] * error
    return squares


@kernel
def solve(f: Filter, vector: np.ndarray) -> None:
    """Overwrite v with V^-1 v."""
    transform(f, vector, True, vector)
    _forget(f)
    for at in range(len(f.order) - 1, -1, -1):
        solved = vector[f.order[at]]
        for a in range(f.size[0]):
            solved += f.gains[at, a] * f.means[a]
        solved = vector[f.order[at]] = solved * f.scales[at]
        for a in range(f.size[0]):
            f.means[a] = (f.means[a] - f.values[at, a] * solved) * _carried(f, at)
