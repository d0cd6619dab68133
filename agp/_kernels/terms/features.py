"""A component's *features*: its columns as it sees them, scaled so that its kernel is 2^-(distance^2).

They are an array with a row for each slot, after a first row of *offsets*.

**Warps.** A component may see a variable through a sigmoid, and not as it is:

    w(z) = (z - centre) sqrt((1 + a^2) / (1 + a^2 (z - centre)^2)),    a the sharpness

At a = 0 that is the variable itself. Near a = 1 it draws in a long tail and far-out rows, and at large
a it is a step from -1 to 1.

**Levels** of a categorical column are set far apart, and the distance between them is then cut to one `cap`.

**A missing cell** stands at its mean, and one SD off in a direction of its own. So its variance is added
to its row's squared distance from every other row. A row's offset is the sum of those.
"""

import math

import numpy as np

from agp._kernels.linalg.exp import LOG2_E
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.simd import LANES, load, store
from agp._kernels.runtime.tasks import tasks
from agp._kernels.state import Component, Rows, State

_FAR_APART = 1e9


@inline
def cap(component: Component, slot: int, level_distances: np.ndarray) -> float:
    """The squared distance between two levels of a slot's variable; zero if it is numeric."""
    return level_distances[component.variables[slot]] * component.kappa[slot] * LOG2_E


@inline
def _warp(gap: float, a: float) -> float:
    return gap * math.sqrt((1 + a * a) / (1 + a * a * gap * gap))


@kernel
def gather(component: Component, rows: Rows, out: np.ndarray) -> None:
    """Write the component's features to the first rows of ``out``."""
    width = rows.columns.shape[1]
    for i in range(0, width, LANES):
        store(out, i, 0.0)
    for slot in range(component.size):
        j = component.variables[slot]
        centre = component.centre[slot]
        a = component.sharpness[slot]
        column = rows.columns[j]
        feature = out[1 + slot]
        scale = math.sqrt(component.kappa[slot] * LOG2_E)
        if rows.level_distances[j] or not (a or len(rows.missing_sds)):
            scale *= _FAR_APART if rows.level_distances[j] else 1.0
            for i in range(0, width, LANES):
                store(feature, i, load(column, i) * scale)
            continue
        for i in range(width):
            doubt = rows.missing_sds[j, i] if len(rows.missing_sds) else 0.0
            feature[i] = scale * _warp(column[i] - centre - doubt, a)
            if doubt:  # the mean and the variance of two points, one SD to either side
                half = (scale * _warp(column[i] - centre + doubt, a) - feature[i]) / 2
                feature[i] += half
                out[0, i] += half * half


@kernel
def warp_slopes(
    component: Component, slot: int, rows: Rows, by_centre: np.ndarray, by_sharpness: np.ndarray
) -> None:
    """The derivatives of a slot's feature in its warp's centre and log sharpness."""
    j = component.variables[slot]
    a = component.sharpness[slot]
    scale = 0.0 if rows.level_distances[j] else math.sqrt(component.kappa[slot] * LOG2_E * (1 + a * a))
    for i in range(len(by_centre)):
        gap = rows.columns[j, i] - component.centre[slot]
        by_centre[i] = -scale / math.sqrt(1 + a * a * gap * gap) ** 3
        by_sharpness[i] = by_centre[i] * gap * (gap * gap - 1) * a * a / (1 + a * a)


@allocating
def features_of(component: Component, rows: Rows) -> np.ndarray:
    out = np.empty((1 + component.size, rows.columns.shape[1]))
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
