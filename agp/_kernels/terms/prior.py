"""The terms' prior: its log density, over the logs of kappa, phi, the variances and the warps' sharpness.

The moves' proposal densities are over those logs too.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import log_normal_density
from agp._kernels.state import ALONE, NOISE, Component, State, amplitude, extent, find_slot, order_of

# sigma^2 is kept off zero, and every other variance below this many times it, so that every state can be
# factored.
SMALLEST_NOISE = 1e-6
LARGEST_RATIO = 1e10

# A warp's centre is standard normal. Its sharpness is log-normal, as (median, SD of the log), which
# reaches from a slight bend to a step between neighbouring rows.
SHARPNESS = 4.0, 1.8

# The decays that a polynomial term may have (see `polynomials.lane_variances`): from a straight line to a
# wave or two.
DECAYS = (0.002, 0.06, 0.4, 2.0)

_HALF_T3 = 2 / (math.pi * math.sqrt(3))  # the density at zero of Student's t with 3 degrees of freedom


class Prior(NamedTuple):
    """The prior's settings; `model.priors` gives their values."""

    log_candidates: np.ndarray  # (candidate counts, variables + 1): see log_candidates_prior
    log_size: np.ndarray  # (candidate counts, MAX_SIZE + 1): see log_size_prior
    log_live: np.ndarray  # (components + 1,): that a given 0, 1, ... components are the live ones
    log_polynomials: np.ndarray  # (2 orders, candidate counts, terms + 1): see log_polynomials_prior
    only_in_pairs: float  # the factor for each variable that nothing but pairs' polynomial terms holds
    may_curve: np.ndarray  # (p,): the columns that may be in a polynomial term
    modifiers: np.ndarray  # the columns that are always candidates, and so pay nothing to be in use
    levels: np.ndarray  # (2 orders,): the median of such a term's variance ...
    level_sd: float  # ... the SD of the log of the level that all of an order share ...
    variance_sd: float  # ... and that of each one's log variance about the level
    shape_weight: float  # of each choice in the urns that the decays, and values or ranks, are drawn from
    kappa_floor: float  # above it, kappa's density is ...
    kappa_power: float  # ... kappa^-power exp(-kappa / 2) ...
    kappa_log_mass: float  # ... divided by the exponential of this
    term_odds: np.ndarray  # (terms,): that each shared term is on
    as_noise: np.ndarray  # (terms,): the share of each that passes for noise, which only its proposals use
    warp_odds: float  # that a variable is warped, before any other is known to be or not
    noise_floor: float
    noise_is_fixed: bool  # at its floor


@kernel
def _in_a_component(components: np.ndarray, j: int) -> bool:
    for c in range(len(components)):  # noqa: SIM110 (Numba compiles no generators)
        if find_slot(components[c], j) >= 0:
            return True
    return False


@kernel
def _holders(polynomials: np.ndarray, j: int) -> tuple[int, bool]:
    """The place of the first polynomial term that holds a variable, and whether it has one to itself."""
    first = len(polynomials)
    has_own = False
    for t in range(len(polynomials)):
        term = polynomials[t]
        if term.variance > 0 and (term.first == j or term.second == j):
            first = min(first, t)
            has_own |= term.second == ALONE
    return first, has_own


@kernel
def _count_variables(
    components: np.ndarray, polynomials: np.ndarray, modifiers: np.ndarray
) -> tuple[int, int]:
    """Those in use, modifiers aside; and those of them that only pairs' polynomial terms hold."""
    count = only_in_pairs = 0
    for t in range(len(polynomials)):
        term = polynomials[t]
        for side in range(order_of(term) if term.variance else 0):
            j = np.int64(term.second if side else term.first)
            first, has_own = _holders(polynomials, j)
            if first == t and not _in_a_component(components, j):
                count += 1
                only_in_pairs += not has_own
    for c in range(len(components)):
        for slot in range(components[c].size):
            earlier = 0
            while find_slot(components[earlier], components[c].variables[slot]) < 0:
                earlier += 1
            count += earlier == c
    for place in range(len(modifiers)):
        first, has_own = _holders(polynomials, modifiers[place])
        in_a_component = _in_a_component(components, modifiers[place])
        count -= in_a_component or first < len(polynomials)
        only_in_pairs -= first < len(polynomials) and not (in_a_component or has_own)
    return count, only_in_pairs


@kernel
def _log_membership(
    components: np.ndarray, polynomials: np.ndarray, singles: int, pairs: int, prior: Prior
) -> float:
    """The log probability of which variables are in which terms, summed over the candidates' number."""
    n_variables, only_in_pairs = _count_variables(components, polynomials, prior.modifiers)
    live = 0
    for c in range(len(components)):
        live += components[c].size > 0
    top = -math.inf
    total = 0.0
    for count in range(len(prior.log_candidates)):
        term = prior.log_candidates[count, n_variables]
        term += prior.log_polynomials[0, count, singles] + prior.log_polynomials[1, count, pairs]
        for c in range(len(components)):
            term += prior.log_size[count, components[c].size]
        if term > top:
            total = total * math.exp(top - term) + 1
            top = term
        elif term > -math.inf:
            total += math.exp(term - top)
    return top + math.log(total) + prior.log_live[live] + only_in_pairs * math.log(prior.only_in_pairs)


@kernel
def _log_variance_sums(polynomials: np.ndarray, order: int, prior: Prior) -> tuple[int, float, float]:
    """The number of terms of an order; and the sum, and the sum of squares, of log(variance / median)."""
    count = 0
    total = squares = 0.0
    for t in range(len(polynomials)):
        if polynomials[t].variance > 0 and order_of(polynomials[t]) == order:
            gap = math.log(polynomials[t].variance / prior.levels[order - 1])
            count += 1
            total += gap
            squares += gap * gap
    return count, total, squares


@kernel
def next_variance(polynomials: np.ndarray, order: int, prior: Prior) -> tuple[float, float]:
    """The log-normal law of one more term's variance, given the others of its order."""
    count, total, _ = _log_variance_sums(polynomials, order, prior)
    own = prior.variance_sd * prior.variance_sd
    shared = 1 / (1 / (prior.level_sd * prior.level_sd) + count / own)
    return prior.levels[order - 1] * math.exp(shared * total / own), math.sqrt(own + shared)


@kernel
def _log_order(polynomials: np.ndarray, order: int, prior: Prior) -> tuple[int, float]:
    """The number of terms of an order, and the log density of their variances."""
    count, total, squares = _log_variance_sums(polynomials, order, prior)
    own = prior.variance_sd * prior.variance_sd
    ratio = prior.level_sd * prior.level_sd / own
    deviance = (squares - ratio * total * total / (1 + count * ratio)) / own + math.log(1 + count * ratio)
    return count, -deviance / 2 - count * math.log(2 * math.pi * own) / 2


@kernel
def _log_shapes(polynomials: np.ndarray, weight: float) -> float:
    """The decays come from an urn for each order, and values or ranks from one for both."""
    chance = 1.0
    for t in range(len(polynomials)):
        term = polynomials[t]
        if term.variance:
            earlier = same_scale = same_order = same_decay = 0
            for s in range(t):
                other = polynomials[s]
                is_like = other.variance > 0 and order_of(other) == order_of(term)
                earlier += other.variance > 0
                same_scale += other.variance > 0 and other.ranked == term.ranked
                same_order += is_like
                same_decay += is_like and other.decay == term.decay
            chance *= (weight + same_scale) / (2 * weight + earlier)
            chance *= (weight + same_decay) / (len(DECAYS) * weight + same_order)
    return math.log(chance)


@kernel
def log_half_t(variance: float) -> float:
    """Of a log variance whose root is half-t, with 3 degrees of freedom."""
    return math.log(_HALF_T3 * math.sqrt(variance) / (1 + variance / 3) ** 2)


@kernel
def _log_component(component: Component, prior: Prior) -> float:
    total = log_half_t(component.phi)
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
    for t in range(len(state.polynomials)):
        largest = max(largest, state.polynomials[t].variance)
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
    polynomials = state.polynomials[: extent(state.polynomials)]
    for t in range(len(polynomials)):
        each = polynomials[t]
        for side in range(order_of(each) if each.variance else 0):
            if not prior.may_curve[each.second if side else each.first]:
                return -math.inf
    singles, log_singles = _log_order(polynomials, 1, prior)
    pairs, log_pairs = _log_order(polynomials, 2, prior)
    total += log_singles + log_pairs + _log_shapes(polynomials, prior.shape_weight)
    total += _log_membership(state.components, polynomials, singles, pairs, prior)
    return total + _log_warps(state.components, prior)
