"""The arrays of the low-rank solver, whose algebra is in `woodbury`."""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, packed_size, padded
from agp._kernels.runtime.jit import glue
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers.basis import Scratch, new_scratch
from agp._kernels.state import MAX_POLYNOMIALS, Absorbed, Data, room_for_levels
from agp._kernels.terms.polynomials import SQUARE

# The components together may have this many times the rank that one may. Beyond it a state has no likelihood.
TOTAL_RANKS = 4
# However full a state is, a proposal has room for this many new polynomial terms.
NEW_POLYNOMIALS = 16
# Rows whose products are summed at once, so that they stay in the cache.
BLOCK = 256


class SharedBases(NamedTuple):
    """The shared terms' bases, one after another, with the rows scaled by their weights."""

    panels: np.ndarray  # (panels, padded n * 8)
    starts: np.ndarray  # (terms + 1,): each term's first panel
    traces: np.ndarray  # (terms,): what each basis leaves out


class Memory(NamedTuple):
    """Every chain's large arrays, which are touched only as far as they get used."""

    data: Data
    row_scales: np.ndarray  # (n,): the roots of the rows' weights
    shared: SharedBases
    noise: float  # the variance that the bases are built for
    most: int  # panels in one component's basis ...
    size: int  # ... and in a state
    pool: np.ndarray  # (chains, panels, depth * 8): the state's and the proposal's
    crosses: np.ndarray  # (chains, panels, panels, 64): their products with one another


class Response(NamedTuple):
    """One chain's z and d, and what the products take from them.

    Absorbed intercepts take a term of rank one from W for each level. So after its padded rows a panel has
    one more for each level, which holds that level's weighted sum, and has a negative weight.
    """

    z: np.ndarray  # (n,)
    noise_shares: np.ndarray  # (n,): d / sigma^2
    absorbed: Absorbed
    unseen: np.ndarray  # (n,): what missing cells add to those, as of the last new products
    weights: np.ndarray  # (depth,): W, for rows that are scaled as the bases' are ...
    scaled_z: np.ndarray  # (depth,): ... and z, scaled so too
    sums: np.ndarray  # (2,): z'Wz and -log det W


class Layout(NamedTuple):
    """The factor of M, for a state or a proposal.

    The terms are the components, then the shared ones, and then the polynomial ones.
    """

    used: np.ndarray  # (1,): its panels
    panels: np.ndarray  # for each of those, its place in the pool ...
    terms: np.ndarray  # ... and its term
    traces: np.ndarray  # (terms,): what each basis leaves out
    factor: np.ndarray
    fit: np.ndarray  # (1,): the log likelihood


class Workspace(NamedTuple):
    data: Data
    row_scales: np.ndarray
    shared: SharedBases
    noise: float
    most: int
    response: Response
    pool: np.ndarray
    crosses: np.ndarray
    projections: np.ndarray  # (panels, 8): L'Wz
    current: Layout
    proposed: Layout
    fates: np.ndarray  # (terms,): in the proposal
    free: np.ndarray  # places in the pool that the state does not use, lowest first
    pivots: np.ndarray
    vector: np.ndarray
    scratch: Scratch
    whitener: np.ndarray  # a factor U, if every basis B is to stand as U'^-1 B; or empty
    spent: np.ndarray  # as in the dense workspace


def _depth(data: Data) -> int:
    return padded(padded(len(data.y)) + len(data.absorbed.sums))


def allocate(data: Data, shared: SharedBases, noise: float, n_chains: int, max_rank: int) -> Memory:
    most = padded(max_rank) // LANES
    size = TOTAL_RANKS * most + len(shared.panels) + MAX_POLYNOMIALS
    # The state's; the proposal's new ones; and one more basis, which is built before it is known to fit.
    panels = size + (size - MAX_POLYNOMIALS + NEW_POLYNOMIALS) + most
    pool = aligned_zeros(n_chains, panels, _depth(data) * LANES)
    crosses = aligned_zeros(n_chains, panels, panels, SQUARE)
    return Memory(data, 1 / np.sqrt(data.noise_shares), shared, noise, most, size, pool, crosses)


def for_polynomials(data: Data, n_chains: int) -> Memory:
    """For those terms alone, with unit noise."""
    nothing = SharedBases(np.zeros((0, 0)), np.zeros(2, np.int64), np.zeros(1))
    whitened = data._replace(noise_shares=np.ones(len(data.y)), absorbed=room_for_levels(0))
    return allocate(whitened, nothing, 1.0, n_chains, 0)


@glue
def _new_layout(size: int, n_terms: int) -> Layout:
    panels = np.empty(size, np.int64)
    terms = np.empty(size, np.int64)
    factor = np.empty(packed_size(size * LANES))
    return Layout(np.empty(1, np.int64), panels, terms, np.empty(n_terms), factor, np.empty(1))


@glue
def of_chain(
    memory: Memory,
    c: int,
    k: int,
    z: np.ndarray,
    noise_shares: np.ndarray,
    absorbed: Absorbed,
    whitener: np.ndarray,
    spent: np.ndarray,
) -> Workspace:
    panels = memory.pool.shape[1]
    size = memory.size
    n_terms = k + len(memory.shared.traces) + MAX_POLYNOMIALS
    n_levels = len(memory.data.absorbed.sums)
    rows = np.empty((2, memory.data.rows.columns.shape[1] + n_levels if n_levels else len(z)))
    return Workspace(
        memory.data,
        memory.row_scales,
        memory.shared,
        memory.noise,
        memory.most,
        Response(z, noise_shares, absorbed, np.empty(len(z)), rows[0], rows[1], np.empty(2)),
        memory.pool[c],
        memory.crosses[c],
        np.empty((panels, LANES)),
        _new_layout(size, n_terms),
        _new_layout(size, n_terms),
        np.empty(n_terms, np.int64),
        np.empty(panels, np.int64),
        np.empty((memory.most, LANES), np.int64),
        np.empty((size + 1) * SQUARE + BLOCK * LANES),
        new_scratch(memory.data.rows.columns.shape[1], memory.most),
        whitener,
        spent,
    )
