"""The prior's log density, over the logs of kappa, phi, sigma^2 and w.

Every move works on those logs too, so the Jacobians are here and nowhere else.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.jit import kernel
from agp._kernels.state import LINEAR, NOISE, Component, State

# With these two bounds C's condition number stays below about n 1e11, so every state can be factored.
SMALLEST_NOISE = 1e-6
LARGEST_VARIANCE = 1e4

_HALF_T3 = 2 / (math.pi * math.sqrt(3))  # the density at zero of Student's t with 3 degrees of freedom


class Prior(NamedTuple):
    """The prior's settings; `sampling.priors` gives their values."""

    log_size: np.ndarray  # (MAX_SIZE + 1,): the log probability of one given set of m variables
    kappa_floor: float
    kappa_power: float  # above the floor, kappa's density is kappa^-power exp(-kappa / 2) ...
    kappa_log_mass: float  # ... divided by the exponential of this
    linear_odds: float  # that the linear term is on
    noise_floor: float
    noise_is_fixed: bool


@kernel
def _log_component(component: Component, prior: Prior) -> float:
    total = prior.log_size[component.size]
    if component.size == 0:
        return total
    if component.phi > LARGEST_VARIANCE:
        return -math.inf
    total += math.log(_HALF_T3 * math.sqrt(component.phi) / (1 + component.phi / 3) ** 2)  # half-t
    for slot in range(component.size):
        kappa = component.kappa[slot]
        if kappa < prior.kappa_floor:
            return -math.inf
        total += (1 - prior.kappa_power) * math.log(kappa) - kappa / 2 - prior.kappa_log_mass
    return total


@kernel
def log_prior(state: State, prior: Prior) -> float:
    """Up to a constant; -inf outside the support."""
    noise, w = state.variances[NOISE], state.variances[LINEAR]
    if noise < prior.noise_floor or w > LARGEST_VARIANCE:
        return -math.inf
    total = (math.log(noise) - noise) / 2  # sigma is half-normal
    if w > 0:
        total += math.log(prior.linear_odds * math.sqrt(w) / (math.pi * (1 + w)))  # sqrt(w) is half-Cauchy
    for c in range(len(state.components)):
        total += _log_component(state.components[c], prior)
    return total
