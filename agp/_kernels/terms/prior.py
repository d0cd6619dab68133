"""The terms' prior: its log density, over the logs of kappa, phi, the variances and the warps' sharpness.

The moves' proposal densities are over those logs too.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import log_normal_density
from agp._kernels.state import NOISE, Component, State, amplitude, find_slot

# sigma^2 is kept off zero, and every other variance below this many times it, so that every state can be
# factored.
SMALLEST_NOISE = 1e-6
LARGEST_RATIO = 1e10

# A warp's centre is standard normal. Its sharpness is log-normal, as (median, SD of the log), which
# reaches from a slight bend to a step between neighbouring rows.
SHARPNESS = 4.0, 1.8

_HALF_T3 = 2 / (math.pi * math.sqrt(3))  # the density at zero of Student's t with 3 degrees of freedom


class Prior(NamedTuple):
    """The prior's settings; `model.priors` gives their values."""

    log_candidates: np.ndarray  # (candidate counts, variables + 1): see log_candidates_prior
    log_size: np.ndarray  # (candidate counts, MAX_SIZE + 1): see log_size_prior
    kappa_floor: float  # above it, kappa's density is ...
    kappa_power: float  # ... kappa^-power exp(-kappa / 2) ...
    kappa_log_mass: float  # ... divided by the exponential of this
    term_odds: np.ndarray  # (terms,): that each shared term is on
    as_noise: np.ndarray  # (terms,): the share of each that passes for noise, which only its proposals use
    warp_odds: float  # that a variable is warped, before any other is known to be or not
    noise_floor: float
    noise_is_fixed: bool  # at its floor


@kernel
def _count_variables(components: np.ndarray) -> int:
    count = 0
    for c in range(len(components)):
        for slot in range(components[c].size):
            earlier = 0
            while find_slot(components[earlier], components[c].variables[slot]) < 0:
                earlier += 1
            count += earlier == c
    return count


@kernel
def _log_membership(components: np.ndarray, prior: Prior) -> float:
    """The log probability of which variables are in which components, summed over the candidates' number."""
    n_variables = _count_variables(components)
    top = -math.inf
    total = 0.0
    for count in range(len(prior.log_candidates)):
        term = prior.log_candidates[count, n_variables]
        for c in range(len(components)):
            term += prior.log_size[count, components[c].size]
        if term > top:
            total = total * math.exp(top - term) + 1
            top = term
        elif term > -math.inf:
            total += math.exp(term - top)
    return top + math.log(total)


@kernel
def _log_component(component: Component, prior: Prior) -> float:
    total = math.log(_HALF_T3 * math.sqrt(component.phi) / (1 + component.phi / 3) ** 2)  # half-t
    product = 1.0
    for slot in range(component.size):
        kappa = component.kappa[slot]
        if kappa < prior.kappa_floor:
            return -math.inf
        total -= kappa / 2 + prior.kappa_log_mass
        product *= kappa
    return total - (prior.kappa_power - 1) * math.log(product)


@kernel
def log_warp_density(centre: float, sharpness: float) -> float:
    return log_normal_density(sharpness, SHARPNESS) - (centre * centre + math.log(2 * math.pi)) / 2


@kernel
def _log_warps(components: np.ndarray, prior: Prior) -> float:
    """Each slot is warped with one chance, which is Beta(1, 1 / odds). Integrated out, that is an urn."""
    warped = prior.warp_odds
    plain = 1.0
    total = 0.0
    for c in range(len(components)):
        chance = 1.0
        for slot in range(components[c].size):
            if components[c].sharpness[slot] > 0:
                chance *= warped / (warped + plain)
                total += log_warp_density(components[c].centre[slot], components[c].sharpness[slot])
                warped += prior.warp_odds
            else:
                chance *= plain / (warped + plain)
                plain += prior.warp_odds
        total += math.log(chance) if components[c].size else 0.0
    return total


@kernel
def log_noise_prior(noise: float) -> float:
    """Of log sigma^2, up to a constant: sigma is half-normal."""
    return (math.log(noise) - noise) / 2


@kernel
def _log_shared_term(variance: float, odds: float) -> float:
    """Against its being off. Its SD is half-Cauchy."""
    return math.log(odds * math.sqrt(variance) / (math.pi * (1 + variance))) if variance > 0 else 0.0


@kernel
def least_noise(state: State, prior: Prior) -> float:
    """The lowest sigma^2 that the prior allows beside the state's terms."""
    largest = 0.0
    for c in range(len(state.components)):
        largest = max(largest, amplitude(state.components[c]))
    for term in range(NOISE + 1, len(state.variances)):
        largest = max(largest, state.variances[term])
    return max(prior.noise_floor, largest / LARGEST_RATIO)


@kernel
def log_prior(state: State, prior: Prior) -> float:
    """Up to a constant; -inf outside the support."""
    if state.variances[NOISE] < least_noise(state, prior):
        return -math.inf
    total = log_noise_prior(state.variances[NOISE])
    for term in range(NOISE + 1, len(state.variances)):
        total += _log_shared_term(state.variances[term], prior.term_odds[term])
    for c in range(len(state.components)):
        if state.components[c].size:
            total += _log_component(state.components[c], prior)
    return total + _log_membership(state.components, prior) + _log_warps(state.components, prior)
