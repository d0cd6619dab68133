"""The part of z's covariance that no move of the terms changes, as sigma^2 V, and the map that undoes it.

V is the rows' noise shares on the diagonal. It also holds either the components' kernel, or the covariance of
one block of random effects, each over sigma^2. Whitening multiplies by an inverse root of V, which leaves
the terms as a linear model with independent noise.

Given a *reference*, the kernel is that of the components where sigma^2 has this value, and it grows in
proportion to sigma^2. V then stays as it is when sigma^2 moves.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import (
    back_solve,
    factorise_panel,
    forward_solve,
    forward_solve_panel,
    multiply_transposed,
)
from agp._kernels.linalg.kalman import Filter, prepare_filter, transform, whiten_panel
from agp._kernels.linalg.panels import packed_index
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.random import normal
from agp._kernels.runtime.simd import LANES, load, store


class Whitener(NamedTuple):
    """One chain's. Whichever part V lacks has empty arrays."""

    noise_shares: np.ndarray  # (n,)
    scales: np.ndarray  # (n,): their inverse roots
    kernel: np.ndarray  # packed: the components' covariance ...
    root: np.ndarray  # ... its Cholesky factor ...
    reference: float  # ... the sigma^2 that those are for, or zero if for any ...
    factors: np.ndarray  # (2, packed): ... and V's factor, which is kept until the next but one is made
    newest: np.ndarray  # (1,): which of those two is in use
    covariance: np.ndarray  # of the block's coefficients ...
    effects: Filter  # ... and the filter, which has that over sigma^2


@kernel
def depends_on_noise(whitener: Whitener) -> bool:
    return (len(whitener.kernel) > 0 and not whitener.reference) or len(whitener.effects.order) > 0


@kernel
def _factorise(whitener: Whitener, noise: float) -> float:
    n = len(whitener.scales)
    whitener.newest[0] = 1 - whitener.newest[0]
    factor = whitener.factors[whitener.newest[0]]
    log_determinant = 0.0
    for first in range(0, n, LANES):
        for at in range(packed_index(0, first), packed_index(0, first + LANES), LANES):
            store(factor, at, load(whitener.kernel, at) * (1 / noise))
        for i in range(first, min(first + LANES, n)):
            factor[packed_index(i, i)] += whitener.noise_shares[i]
        log_determinant += factorise_panel(factor, first, n)
    return log_determinant


@kernel
def prepare(whitener: Whitener, noise: float) -> float:
    """Follow a change to any part of V. Returns log det V, or NaN if it cannot be factored."""
    if len(whitener.kernel):
        return _factorise(whitener, whitener.reference or noise)
    if len(whitener.effects.order):
        for a in range(len(whitener.covariance)):
            for b in range(len(whitener.covariance)):
                whitener.effects.covariance[a, b] = whitener.covariance[a, b] / noise
        return prepare_filter(whitener.effects, whitener.noise_shares)
    log_determinant = 0.0
    for i in range(len(whitener.scales)):
        whitener.scales[i] = 1 / math.sqrt(whitener.noise_shares[i])
        log_determinant += math.log(whitener.noise_shares[i])
    return log_determinant


@kernel
def restore(whitener: Whitener, noise: float) -> None:
    """Go back to the V before the last `prepare`, which differed only in having this sigma^2."""
    if len(whitener.kernel):
        whitener.newest[0] = 1 - whitener.newest[0]
    else:
        prepare(whitener, noise)


@kernel
def whiten(whitener: Whitener, panel: np.ndarray) -> None:
    """In place."""
    n = len(whitener.scales)
    if len(whitener.kernel):
        forward_solve_panel(whitener.factors[whitener.newest[0]], n, panel)
    elif len(whitener.effects.order):
        whiten_panel(whitener.effects, panel)
    else:
        for i in range(n):
            store(panel, i * LANES, load(panel, i * LANES) * whitener.scales[i])


@kernel
def unwhiten(whitener: Whitener, values: np.ndarray, out: np.ndarray) -> None:
    """The reverse, for one vector."""
    if len(whitener.kernel):
        multiply_transposed(whitener.factors[whitener.newest[0]], len(out), values, out)
    elif len(whitener.effects.order):
        transform(whitener.effects, values, False, out)
    else:
        for i in range(len(out)):
            out[i] = values[i] / whitener.scales[i]


@allocating
def draw_components(whitener: Whitener, noise: float, rest: np.ndarray, rng: np.ndarray) -> None:
    """Overwrite ``rest``, which is z less the terms, with a draw of the components' part of it.

    By Matheron's rule: with f and e from the priors of that part and of the noise, the draw is
    rest - e - cov(e) C^-1 (rest - f - e).
    """
    n = len(rest)
    factor = whitener.factors[whitener.newest[0]]
    vectors = np.empty((2, n + LANES))
    for i in range(n + LANES):
        vectors[0, i] = normal(rng) if i < n else 0.0
        vectors[1, i] = 0.0
    gap = vectors[1]
    multiply_transposed(whitener.root, n, vectors[0], gap)
    growth = math.sqrt(noise / (whitener.reference or noise))
    for i in range(n):
        rest[i] -= math.sqrt(noise * whitener.noise_shares[i]) * normal(rng)
        gap[i] = rest[i] - growth * gap[i]
    forward_solve(factor, n, gap)
    back_solve(factor, n, gap)
    for i in range(n):
        rest[i] -= whitener.noise_shares[i] * gap[i]
