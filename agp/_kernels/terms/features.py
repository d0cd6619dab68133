"""A component's *features*: its columns as it sees them, scaled so that its kernel is 2^-(distance^2).

They are an array with a first row of *offsets*, then a row for each slot, and then each slot's *bins*.

**A number** z with the rank u has the feature sqrt(kappa) w(z) + sqrt(rank_kappa) u.
The *warp* w is a sigmoid:

    w(z) = (z - centre) sqrt((1 + a^2) / (1 + a^2 (z - centre)^2)),    a the sharpness

At a = 0 that is the variable itself. Near a = 1 it draws in a long tail and far-out rows, and at large
a it is a step from -1 to 1.

**Roughness** multiplies the kernel by exp(-roughness |u - u'|). For that, u is rounded to one of many bins,
so that a draw of this factor is a short Markov chain.

**Levels** of a categorical column are set far apart, and the distance between them is then cut to one `cap`.

**A missing cell** stands at its mean, and one SD off in a direction of its own. So its variance is added
to its row's squared distance from every other row. A row's offset is the sum of those.
"""

import math

import numpy as np

from agp._kernels.linalg.exp import LOG2_E
from agp._kernels.runtime.jit import allocating, inline, kernel, tasks
from agp._kernels.runtime.simd import LANES, load, store
from agp._kernels.state import Component, Rows, State
from agp._kernels.terms.sides import ranks

_FAR_APART = 1e9
# So many that a curve's jumps between them do not show.
BINS = 256


@inline
def cap(component: Component, slot: int, level_distances: np.ndarray) -> float:
    """The squared distance between two levels of a slot's variable; zero if it is numeric."""
    return level_distances[component.variables[slot]] * component.kappa[slot] * LOG2_E


@inline
def bin_distance(component: Component, slot: int) -> float:
    """What each bin between two rows adds to their squared distance."""
    return component.roughness[slot] * LOG2_E * 2 / BINS


@inline
def _feature(component: Component, slot: int, z: float, rank: float) -> float:
    gap = z - component.centre[slot]
    a = component.sharpness[slot]
    warp = gap * math.sqrt((1 + a * a) / (1 + a * a * gap * gap))
    return (
        math.sqrt(component.kappa[slot] * LOG2_E) * warp
        + math.sqrt(component.rank_kappa[slot] * LOG2_E) * rank
    )


@kernel
def gather(component: Component, rows: Rows, out: np.ndarray) -> None:
    """Write the component's features to the first rows of ``out``."""
    width = rows.columns.shape[1]
    for i in range(0, width, LANES):
        store(out, i, 0.0)
    for slot in range(component.size):
        j = component.variables[slot]
        column = rows.columns[j]
        feature = out[1 + slot]
        bins = out[1 + component.size + slot]
        for i in range(0, width, LANES):
            store(bins, i, ranks(load(column, i), rows.axes[j]))
        for i in range(width):
            rank = bins[i]
            bins[i] = min(max(math.floor((rank + 1) * BINS / 2), 0), BINS - 1)
            doubt = rows.missing_sds[j, i] if len(rows.missing_sds) else 0.0
            if rows.level_distances[j]:
                feature[i] = column[i] * (math.sqrt(component.kappa[slot] * LOG2_E) * _FAR_APART)
                continue
            feature[i] = _feature(component, slot, column[i] - doubt, rank)
            if doubt:  # the mean and the variance of two points, one SD to either side
                half = (_feature(component, slot, column[i] + doubt, rank) - feature[i]) / 2
                feature[i] += half
                out[0, i] += half * half


@allocating
def features_of(component: Component, rows: Rows) -> np.ndarray:
    out = np.empty((1 + 2 * component.size, rows.columns.shape[1]))
    gather(component, rows, out)
    return out


@allocating
def add_unseen(components: np.ndarray, rows: Rows, out: np.ndarray) -> None:
    """One state's part of `unseen_variances`."""
    for c in range(len(components)):
        if components[c].size:
            offsets = features_of(components[c], rows)[0]
            for i in range(len(out)):
                out[i] += components[c].phi * (1 - 0.25 ** offsets[i]) if offsets[i] else 0.0


@tasks
def _add_unseen(s: int, components: np.ndarray, rows: Rows, out: np.ndarray) -> None:
    add_unseen(components[s], rows, out[s])


def unseen_variances(states: State, rows: Rows, n: int) -> np.ndarray:
    """(states, n): the components' variance that missing cells make each row's own, like noise."""
    out = np.zeros((len(states.components), n))
    if len(rows.missing_sds):
        _add_unseen(len(out), states.components, rows, out)
    return out
