"""Warps: a component may see a variable through a sigmoid, and not as it is.

    w(z) = (z - centre) sqrt((1 + a^2) / (1 + a^2 (z - centre)^2)),    a the sharpness

At a = 0 that is the variable itself. Near a = 1 it draws in a long tail and far-out rows, and at large
a it is a step from -1 to 1. The kernel is squared-exponential in w, so all else stays as it is.
"""

import math

import numpy as np

from agp._kernels.jit import allocating, kernel
from agp._kernels.simd import LANES, load, store
from agp._kernels.state import Component


@kernel
def gather(component: Component, columns: np.ndarray, out: np.ndarray) -> None:
    """Write the component's *features*, its columns as it sees them, to the first rows of ``out``."""
    for slot in range(component.size):
        column, centre, a = (
            columns[component.variables[slot]],
            component.centre[slot],
            component.sharpness[slot],
        )
        if a == 0:
            for i in range(0, len(column), LANES):
                store(out[slot], i, load(column, i))
        else:
            for i in range(len(column)):
                gap = column[i] - centre
                out[slot, i] = gap * math.sqrt((1 + a * a) / (1 + a * a * gap * gap))


@allocating
def features_of(component: Component, columns: np.ndarray) -> np.ndarray:
    out = np.empty((component.size, columns.shape[1]))
    gather(component, columns, out)
    return out
