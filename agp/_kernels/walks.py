"""Random walks on the logs of the continuous parameters.

A move, here and in `jumps`, changes a copy of the state and returns log q(back) - log q(forth), or
-inf if it has nothing to propose. The walks are symmetric, so theirs is zero.
"""

import math

import numpy as np

from agp._kernels.jit import kernel
from agp._kernels.random import normal
from agp._kernels.state import Component


@kernel
def walk_bandwidth(component: Component, slot: int, step: float, rng: np.ndarray) -> float:
    component.kappa[slot] *= math.exp(step * normal(rng))
    return 0.0


@kernel
def walk_amplitude(component: Component, step: float, rng: np.ndarray) -> float:
    component.phi *= math.exp(step * normal(rng))
    return 0.0


@kernel
def walk_ridge(component: Component, step: float, rng: np.ndarray) -> float:
    """Raise phi as the kappas fall. A smooth component's slopes have variance 2 phi kappa, which stays."""
    factor = math.exp(step * normal(rng))
    component.phi *= factor
    for slot in range(component.size):
        component.kappa[slot] /= factor
    return 0.0


@kernel
def walk_variance(variances: np.ndarray, which: int, step: float, rng: np.ndarray) -> float:
    variances[which] *= math.exp(step * normal(rng))
    return 0.0
