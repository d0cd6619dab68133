"""The dense log likelihood's gradient and curvature, in all the continuous parameters.

For a parameter whose change to C is B, the gradient is (alpha' B alpha - trace(C^-1 B)) / 2. The trace is
estimated by a few probes u with covariance C^-1, which saves inverting C. The curvature is the average
information (B alpha)' C^-1 (B alpha) / 2 of Gilmour, Thompson and Cullis (1995). Neither needs to be
exact, since they only shape a proposal.

The parameters are sigma^2 and the shared terms' variances; and then each live component's phi and, slot by
slot, its kappa and any warp's centre and sharpness. All but the centres are taken by their logs.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import back_solve_panel, forward_solve_panel
from agp._kernels.linalg.panels import STRIP, packed_index, padded
from agp._kernels.linalg.products import add_cross, add_times, store_strip, zero_strip
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.simd import LANES, add_product, broadcast, lane_sum, load, minimum, splat, store
from agp._kernels.solvers.dense import Workspace, spend
from agp._kernels.state import NOISE, Component, Data, State
from agp._kernels.terms.features import cap, gather, warp_slopes

# Panels of probes, whose first lane is alpha. Their error is a fifth of the gradient's own spread.
PROBE_PANELS = 4
_PROBES = PROBE_PANELS * LANES - 1
# What a parameter costs, in multiplications for each entry of C.
_PASS = 4.0


class Scratch(NamedTuple):
    signs: np.ndarray  # (PROBE_PANELS, padded n * 8): random
    probes: np.ndarray  # the same shape: U^-1 times them
    across: np.ndarray  # (PROBE_PANELS, 8, 8): eight rows of those, transposed and weighted
    weights: np.ndarray  # one panel of alpha alpha' - C^-1, doubled above the diagonal block
    alpha: np.ndarray  # (padded n,)
    bends: np.ndarray  # (most parameters, padded n): for a warp's, the derivative of its feature
    pushes: np.ndarray  # (most parameters, padded n): B alpha
    panels: np.ndarray  # (most parameters / 8, padded n * 8): U'^-1 B alpha


@inline
def slot_parameters(component: Component, slot: int) -> int:
    return 3 if component.sharpness[slot] > 0 else 1


@kernel
def count_parameters(state: State) -> int:
    count = len(state.variances)
    for c in range(len(state.components)):
        count += state.components[c].size > 0
        for slot in range(state.components[c].size):
            count += slot_parameters(state.components[c], slot)
    return count


@kernel
def _solve_probes(work: Workspace, scratch: Scratch) -> None:
    width = len(work.solved)
    for at in range(0, scratch.signs.size, LANES):
        store(scratch.probes, at, load(scratch.signs, at))
    for i in range(width):
        scratch.probes[0, i * LANES] = work.solved[i]
    for panel in range(PROBE_PANELS):
        back_solve_panel(work.factor, width, scratch.probes[panel])
    for i in range(width):
        scratch.alpha[i] = scratch.probes[0, i * LANES]


@kernel
def _weigh_panel(first: int, scratch: Scratch) -> None:
    for panel in range(PROBE_PANELS):
        for at in range(LANES * LANES):
            probe = at // LANES
            column = at % LANES
            share = -1 / _PROBES if panel or probe else 1.0
            scratch.across[panel, probe, column] = (
                share * scratch.probes[panel, (first + column) * LANES + probe]
            )
    for i in range(0, first + LANES, STRIP):
        strip = zero_strip()
        times = 2.0 if i < first else 1.0
        for panel in range(PROBE_PANELS):
            strip = add_times(strip, scratch.probes[panel], i * LANES, LANES, scratch.across[panel], 0, LANES)
        a, b, c, d = strip
        store_strip(scratch.weights, i * LANES, (a * times, b * times, c * times, d * times))


@kernel
def _add_panel(
    matrix: np.ndarray,
    first: int,
    x: np.ndarray,
    u: np.ndarray,
    most: float,
    scale: float,
    scratch: Scratch,
    j: int,
) -> float:
    """One panel's part of B alpha, and of twice the gradient, which is returned.

    B is ``scale`` times the matrix, times min((x - x')(u - u'), most) unless x is empty.
    """
    panel = matrix[packed_index(0, first) :]
    push = scratch.pushes[j]
    alpha = scratch.alpha
    slope = splat(0.0)
    down = splat(0.0)
    own = load(alpha, first) * scale
    for i in range(first + LANES):
        entries = load(panel, i * LANES)
        if len(x):
            gaps = (load(x, first) - broadcast(x, i)) * (load(u, first) - broadcast(u, i))
            entries = entries * minimum(gaps, most)
        slope = add_product(slope, entries, load(scratch.weights, i * LANES))
        down = add_product(down, entries, broadcast(alpha, i))
        if i < first:
            push[i] += lane_sum(entries * own)
    store(push, first, down * scale)
    return scale * lane_sum(slope)


@kernel
def _add_terms(
    state: State, data: Data, work: Workspace, first: int, scratch: Scratch, gradient: np.ndarray
) -> None:
    nothing = scratch.alpha[:0]
    for i in range(first, min(first + LANES, len(data.y))):
        noise = state.variances[NOISE] * data.noise_shares[i]
        gradient[NOISE] += noise * scratch.weights[i * LANES + i - first] / 2
        scratch.pushes[NOISE, i] = noise * scratch.alpha[i]
    for j in range(NOISE + 1, len(state.variances)):
        if state.variances[j]:
            gradient[j] += (
                _add_panel(work.shared[j], first, nothing, nothing, 0.0, state.variances[j], scratch, j) / 2
            )
    j = len(state.variances)
    for c in range(len(state.components)):
        component = state.components[c]
        matrix = work.grams[work.targets[c]]
        if component.size:
            gradient[j] += _add_panel(matrix, first, nothing, nothing, 0.0, component.phi, scratch, j) / 2
            j += 1
        for slot in range(component.size):
            x = work.features[c, 1 + slot]
            most = cap(component, slot, data.rows.level_distances) or math.inf
            for bend in range(slot_parameters(component, slot)):
                u, scale = (scratch.bends[j], 2 * component.phi) if bend else (x, component.phi)
                gradient[j] += _add_panel(matrix, first, x, u, most, -math.log(2) * scale, scratch, j) / 2
                j += 1


@kernel
def differentiate(
    state: State, data: Data, work: Workspace, scratch: Scratch, gradient: np.ndarray, curvature: np.ndarray
) -> None:
    """Of the proposal that was evaluated last, which is ``state``. The curvature is packed."""
    count = padded(count_parameters(state))
    n = len(data.y)
    width = len(work.solved)
    spend(work, n * n * (LANES * PROBE_PANELS + _PASS * count))
    _solve_probes(work, scratch)
    j = len(state.variances)
    for c in range(len(state.components)):
        component = state.components[c]
        gather(component, data.rows, work.features[c])
        j += component.size > 0
        for slot in range(component.size):
            if component.sharpness[slot] > 0:
                warp_slopes(component, slot, data.rows, scratch.bends[j + 1], scratch.bends[j + 2])
            j += slot_parameters(component, slot)
    for j in range(count):
        gradient[j] = 0.0
        for i in range(0, width, LANES):
            store(scratch.pushes[j], i, 0.0)
    for first in range(0, width, LANES):
        _weigh_panel(first, scratch)
        _add_terms(state, data, work, first, scratch, gradient)

    for first in range(0, count, LANES):
        panel = scratch.panels[first // LANES]
        for at in range(width * LANES):
            panel[at] = scratch.pushes[first + at % LANES, at // LANES] * math.sqrt(0.5)
        forward_solve_panel(work.factor, n, panel)
        for j in range(0, first + LANES, STRIP):
            strip = add_cross(zero_strip(), scratch.panels[j // LANES], j % LANES, panel, 0, n)
            store_strip(curvature, packed_index(j, first), strip)
