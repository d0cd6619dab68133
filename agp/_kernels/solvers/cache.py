"""A chain's whitened panels and their products, which are kept until the whitening changes.

Each panel has a *slot*. The first slots belong to the stored bases, and the others are lent to terms' panels.
"""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import STRIP, padded
from agp._kernels.linalg.products import add_cross, store_strip, zero_strip
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.simd import LANES, add_product, load, splat, store
from agp._kernels.solvers.whitening import Whitener, whiten
from agp._kernels.state import Rows, Term
from agp._kernels.terms.bases import SQUARE, fill_panel, same_panel

# The entries of `Cache.counters`: the number of slots that have been lent, and the next one to be lent again.
_LENT, _NEXT = range(2)
# So many rows of two panels stay in the processor's first cache.
_ROWS = 128


class Cache(NamedTuple):
    rows: Rows
    whitener: Whitener
    stored: np.ndarray  # (stored panels, padded n * 8): as they are before whitening
    response: np.ndarray  # (padded n * 8,): a panel with z, whitened, in every lane
    panels: np.ndarray  # (slots, padded n * 8); memory is taken only by those that get used
    records: np.ndarray  # (slots,) of TERM: the panel that each lent slot holds
    is_ready: np.ndarray  # (slots,)
    is_held: np.ndarray  # (slots,): a mask of those that may not be lent again
    projections: np.ndarray  # (slots, 8): each panel's products with the response
    crosses: np.ndarray  # (slots^2, 64): and with each other panel, ...
    is_crossed: np.ndarray  # (slots, slots): ... where they are known
    counters: np.ndarray
    spare: int  # lent slots that are kept beyond those in use
    scratch: np.ndarray


@inline
def slots_in_use(cache: Cache) -> int:
    return len(cache.stored) + cache.counters[_LENT]


@kernel
def reset(cache: Cache, z: np.ndarray) -> float:
    """Follow a new whitening or a new z. Returns the whitened z's sum of squares."""
    for slot in range(len(cache.is_ready)):
        cache.is_ready[slot] = False
    for i in range(padded(len(z))):
        store(cache.response, i * LANES, z[i] if i < len(z) else 0.0)
    whiten(cache.whitener, cache.response)
    squares = 0.0
    for i in range(len(z)):
        squares += cache.response[i * LANES] ** 2
    return squares


@kernel
def find_slot(cache: Cache, panel: Term, in_use: int) -> int:
    """The slot that holds a panel, or else one that it now takes over. So many slots are held at most."""
    first = len(cache.stored)
    counters = cache.counters
    for slot in range(first, first + counters[_LENT]):
        if same_panel(cache.records[slot], panel):
            return slot
    if counters[_LENT] <= in_use + cache.spare and first + counters[_LENT] < len(cache.records):
        slot = first + counters[_LENT]
        counters[_LENT] += 1
    else:
        while cache.is_held[first + counters[_NEXT]]:
            counters[_NEXT] = (counters[_NEXT] + 1) % counters[_LENT]
        slot = first + counters[_NEXT]
        counters[_NEXT] = (counters[_NEXT] + 1) % counters[_LENT]
    cache.records[slot] = panel
    cache.is_ready[slot] = False
    return slot


@kernel
def make_ready(cache: Cache, slot: int) -> None:
    """Build and whiten a slot's panel, unless that is done."""
    if cache.is_ready[slot]:
        return
    n = len(cache.whitener.scales)
    panel = cache.panels[slot]
    if slot < len(cache.stored):
        for at in range(0, len(panel), LANES):
            store(panel, at, load(cache.stored[slot], at))
    else:
        fill_panel(cache.records[slot], cache.rows, n, cache.scratch, panel)
    whiten(cache.whitener, panel)
    total = splat(0.0)
    for at in range(0, n * LANES, LANES):
        total = add_product(total, load(panel, at), load(cache.response, at))
    store(cache.projections[slot], 0, total)
    for other in range(slots_in_use(cache)):
        cache.is_crossed[slot, other] = cache.is_crossed[other, slot] = False
    cache.is_ready[slot] = True


@inline
def _place(a: int, b: int) -> int:
    """That of two slots' product. The first slots' come first, so that few pages of memory are touched."""
    return max(a, b) * (max(a, b) + 1) + a - b


@kernel
def _cross(left: np.ndarray, right: np.ndarray, n: int, out: np.ndarray) -> None:
    """A few rows at a time, so that long panels are read from memory once."""
    upper = lower = zero_strip()
    for first in range(0, n, _ROWS):
        depth = min(_ROWS, n - first)
        upper = add_cross(upper, left, first * LANES, right, first * LANES, depth)
        lower = add_cross(lower, left, first * LANES + STRIP, right, first * LANES, depth)
    store_strip(out, 0, upper)
    store_strip(out, STRIP * LANES, lower)


@kernel
def copy_cross(cache: Cache, a: int, b: int, out: np.ndarray, at: int) -> None:
    """Write A'B, for the panels in two slots that are ready."""
    square = cache.crosses[_place(a, b)]
    if not cache.is_crossed[a, b]:
        if cache.is_crossed[b, a]:
            for entry in range(SQUARE):
                square[entry] = cache.crosses[_place(b, a), entry % LANES * LANES + entry // LANES]
        else:
            _cross(cache.panels[a], cache.panels[b], len(cache.whitener.scales), square)
        cache.is_crossed[a, b] = True
    for entry in range(0, SQUARE, LANES):
        store(out, at + entry, load(square, entry))
