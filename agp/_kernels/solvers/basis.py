"""A component's low-rank basis L, with LL' near its Gram matrix K, by blocked pivoted Cholesky.

The basis grows a panel at a time, until phi trace(K - LL') is under `TOLERANCE` times the noise variance that
it is built for. Rows are scaled by their weights, which leaves them all the same noise. A rough component has
full rank, and so never has a basis.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import STRIP, padded
from agp._kernels.linalg.products import add_times, store_strip, zero_strip
from agp._kernels.runtime.jit import allocating, kernel, tasks
from agp._kernels.runtime.simd import LANES, add_product, lane_sum, load, splat, store
from agp._kernels.state import MAX_SIZE, Component, Data
from agp._kernels.terms.features import cap, gather
from agp._kernels.terms.gram import gram_panel

# What a basis leaves out then moves the log likelihood by a few tenths at most.
TOLERANCE = 0.5
# phi / sigma^2 is rounded up to a power of this, so that most moves of either leave the basis as it is.
_RUNG = 4.0
# A panel's eight pivots are the best of this many rows.
_CANDIDATES = 32
# A residual under this share of the row's variance is mostly rounding, and makes no pivot.
_SMALLEST_PIVOT = 1e-12
_NO_ROW = 1000.0  # an offset that makes a point's kernel vanish


class Scratch(NamedTuple):
    features: np.ndarray  # (1 + 2 MAX_SIZE, padded n)
    left: np.ndarray  # (padded n,): the diagonal of K - LL'
    candidates: np.ndarray  # (_CANDIDATES,): rows
    trial: np.ndarray  # (_CANDIDATES, 8): the new panel, at those rows
    inverse: np.ndarray  # (8, 8): of the new panel at its pivots, transposed
    chosen: np.ndarray  # (1 + MAX_SIZE, 8): the pivots' features
    against: np.ndarray  # (most panels * 8, 8): the weights of the earlier panels in the new one


@allocating
def new_scratch(width: int, most: int) -> Scratch:
    return Scratch(
        np.empty((1 + 2 * MAX_SIZE, width)),
        np.empty(width),
        np.empty(_CANDIDATES, np.int64),
        np.empty((_CANDIDATES, LANES)),
        np.empty((LANES, LANES)),
        np.empty((1 + MAX_SIZE, LANES)),
        np.empty((most * LANES, LANES)),
    )


@kernel
def allowance(phi: float, noise: float) -> float:
    """The trace that a basis may leave out."""
    return TOLERANCE * math.exp(-math.log(_RUNG) * np.ceil(math.log(phi / noise) / math.log(_RUNG)))


@kernel
def _residual(
    component: Component, data: Data, pool: np.ndarray, panels: np.ndarray, scratch: Scratch, i: int, j: int
) -> float:
    """One entry of K - LL'."""
    features = scratch.features
    explained = splat(0.0)
    exponent = features[0, i] + features[0, j]
    for slot in range(component.size):
        gap = features[1 + slot, i] - features[1 + slot, j]
        most = cap(component, slot, data.rows.level_distances)
        exponent += min(gap * gap, most) if most else gap * gap
    for place in range(len(panels)):
        panel = pool[panels[place]]
        explained = add_product(explained, load(panel, i * LANES), load(panel, j * LANES))
    return 0.5**exponent - lane_sum(explained)


@kernel
def _choose_candidates(trace: float, n: int, scratch: Scratch) -> None:
    """Evenly along the running sum of the residuals, so that outlying rows get their share and no more."""
    i = 0
    passed = scratch.left[0]
    for place in range(_CANDIDATES):
        while i + 1 < n and passed < trace * (place + 0.5) / _CANDIDATES:
            i += 1
            passed += scratch.left[i]
        scratch.candidates[place] = i
        store(scratch.trial, place * LANES, 0.0)


@kernel
def _choose_pivots(
    component: Component,
    data: Data,
    pool: np.ndarray,
    panels: np.ndarray,
    scratch: Scratch,
    pivots: np.ndarray,
) -> None:
    """Up to eight steps of pivoted Cholesky among the candidates. Unused lanes get the pivot -1."""
    candidates = scratch.candidates
    trial = scratch.trial
    inverse = scratch.inverse
    for lane in range(LANES):
        pivots[lane] = -1
        scratch.chosen[0, lane] = _NO_ROW
        store(inverse, lane * LANES, 0.0)
        for slot in range(component.size):
            scratch.chosen[1 + slot, lane] = 0.0
    for lane in range(LANES):
        best = -1
        largest = 0.0
        for place in range(_CANDIDATES):
            row = load(trial, place * LANES)
            left = scratch.left[candidates[place]] - lane_sum(row * row)
            if left > max(largest, _SMALLEST_PIVOT / data.noise_shares[candidates[place]]):
                best = place
                largest = left
        if best < 0:
            return
        pivot = candidates[best]
        own = load(trial, best * LANES)
        scale = 1 / math.sqrt(largest)
        for place in range(_CANDIDATES):
            entry = _residual(component, data, pool, panels, scratch, candidates[place], pivot)
            trial[place, lane] = scale * (entry - lane_sum(own * load(trial, place * LANES)))
        for earlier in range(lane):
            inverse[earlier, lane] = -scale * lane_sum(own * load(inverse, earlier * LANES))
        inverse[lane, lane] = scale
        pivots[lane] = pivot
        for row_of_features in range(1 + component.size):
            scratch.chosen[row_of_features, lane] = scratch.features[row_of_features, pivot]


@kernel
def _fill_panel(
    component: Component,
    data: Data,
    pool: np.ndarray,
    panels: np.ndarray,
    scratch: Scratch,
    pivots: np.ndarray,
    out: np.ndarray,
) -> float:
    """(K - LL')[:, pivots] times the inverse. Returns the trace that is then left."""
    for place in range(len(panels)):
        for k in range(LANES):
            total = splat(0.0)
            for lane in range(LANES):
                entry = pool[panels[place], max(pivots[lane], 0) * LANES + k]
                total = add_product(total, -entry, load(scratch.inverse, lane * LANES))
            store(scratch.against, (place * LANES + k) * LANES, total)

    width = len(scratch.left)
    trace = 0.0
    gram_panel(component, data.rows.level_distances, scratch.features, width, scratch.chosen, 0, out)
    for i in range(0, width, STRIP):
        strip = add_times(zero_strip(), out, i * LANES, LANES, scratch.inverse, 0, LANES)
        for place in range(len(panels)):
            start = place * LANES * LANES
            strip = add_times(strip, pool[panels[place]], i * LANES, LANES, scratch.against, start, LANES)
        store_strip(out, i * LANES, strip)
        for row in range(i, i + STRIP):
            entries = load(out, row * LANES)
            scratch.left[row] = max(scratch.left[row] - lane_sum(entries * entries), 0.0)
            trace += scratch.left[row]
    return trace


@kernel
def build(
    component: Component,
    noise: float,
    data: Data,
    pool: np.ndarray,
    panels: np.ndarray,
    scratch: Scratch,
    pivots: np.ndarray,
) -> tuple[int, float]:
    """Write the basis to as many of the pool's ``panels`` as it needs, or to all.

    Returns their number and the trace that is left. ``pivots`` gets a row for each, of its eight pivots.
    """
    n = len(data.y)
    trace = 0.0
    gather(component, data.rows, scratch.features)
    for i in range(len(scratch.left)):
        if i >= n:
            scratch.features[0, i] = _NO_ROW
        elif data.noise_shares[i] != 1:
            scratch.features[0, i] += math.log2(data.noise_shares[i]) / 2
        scratch.left[i] = 0.25 ** scratch.features[0, i] if scratch.features[0, i] else 1.0
        trace += scratch.left[i]

    count = 0
    allowed = allowance(component.phi, noise)
    while trace > allowed and count < len(panels):
        _choose_candidates(trace, n, scratch)
        _choose_pivots(component, data, pool, panels[:count], scratch, pivots[count])
        if pivots[count, 0] < 0:
            return count, 0.0
        trace = _fill_panel(
            component, data, pool, panels[:count], scratch, pivots[count], pool[panels[count]]
        )
        count += 1
    return count, trace


class Bases(NamedTuple):
    """The bases of a state's live components."""

    panels: np.ndarray  # (components, most panels, padded n * 8)
    pivots: np.ndarray  # (components, most panels, 8): the rows; -1 where the basis has no column
    traces: np.ndarray  # (components,): what each leaves out


@tasks
def _build_each(c: int, components: np.ndarray, noise: float, data: Data, out: Bases) -> None:
    most = out.pivots.shape[1]
    scratch = new_scratch(data.rows.columns.shape[1], most)
    panels = np.empty(most, np.int64)
    for place in range(most):
        panels[place] = place
    out.traces[c] = build(components[c], noise, data, out.panels[c], panels, scratch, out.pivots[c])[1]


def build_bases(components: np.ndarray, noise: float, data: Data, max_rank: int) -> Bases:
    live = components[components["size"] > 0]
    most = padded(max_rank) // LANES
    out = Bases(
        np.empty((len(live), most, padded(len(data.y)) * LANES)),
        np.full((len(live), most, LANES), -1),
        np.empty(len(live)),
    )
    _build_each(len(live), live, noise, data, out)
    return out
