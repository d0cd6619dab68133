"""Random walks on the logs of the continuous parameters.

A move, here and in `reversible_jumps`, changes a copy of the state and returns log q(back) - log q(forth), or
-inf if it has nothing to propose. A symmetric walk's is zero.
"""

import math

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import below, stride
from agp._kernels.state import NOISE, Component

# Ridges are tried for polynomials up to this degree. Beyond it they are much like a walk on phi alone.
_DEGREES = 3


@kernel
def walk_bandwidth(component: Component, slot: int, floor: float, step: float, rng: np.ndarray) -> float:
    """A step that would cross the floor is reflected there."""
    kappa = component.kappa[slot] * math.exp(step * stride(rng))
    component.kappa[slot] = max(kappa, floor * floor / kappa)
    return 0.0


@kernel
def walk_centre(component: Component, slot: int, step: float, rng: np.ndarray) -> float:
    """Shift a warp, by a share of its width. This one is not on a log."""
    component.centre[slot] += step * stride(rng) / (1 + component.sharpness[slot])
    return 0.0


@kernel
def walk_sharpness(component: Component, slot: int, step: float, rng: np.ndarray) -> float:
    component.sharpness[slot] *= math.exp(step * stride(rng))
    return 0.0


@kernel
def walk_amplitude(component: Component, step: float, rng: np.ndarray) -> float:
    component.phi *= math.exp(step * stride(rng))
    return 0.0


@kernel
def walk_ridge(component: Component, floor: float, step: float, rng: np.ndarray) -> float:
    """Raise phi as the kappas fall, or the reverse.

    A smooth component is nearly a polynomial, whose terms of degree d have variance phi kappa^d. The
    walk keeps that for one d. It scales each kappa's height above the floor, so the floor never blocks it.
    """
    log_factor = step * stride(rng)
    degree = 1 + below(_DEGREES, rng)
    component.phi *= math.exp(log_factor)
    shrinkage = math.exp(-log_factor / degree)
    log_jacobian = 0.0
    for slot in range(component.size):
        old = component.kappa[slot]
        component.kappa[slot] = floor + (old - floor) * shrinkage
        log_jacobian += math.log(shrinkage * old / component.kappa[slot])
    return log_jacobian


@kernel
def walk_variance(variances: np.ndarray, which: int, step: float, rng: np.ndarray) -> float:
    variances[which] *= math.exp(step * stride(rng))
    return 0.0


@kernel
def offset_noise(variances: np.ndarray, rise: float) -> float:
    """Take out of sigma^2 what another term has just gained, if that term passes for noise."""
    old = variances[NOISE]
    variances[NOISE] -= rise
    return math.log(old / variances[NOISE]) if variances[NOISE] > 0 else -math.inf
