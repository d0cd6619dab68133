"""Moves on one component's kappas and tau, under the paper's horseshoe.

A step on every kappa would spend nearly all its time on those too small to matter. Here the walks go
to the large ones, and one move redraws all the small ones at once. The *cut* divides the two.

A move changes a copy of the component, and returns all of its log acceptance ratio but the
likelihood's part, or -inf if it has nothing to propose.
"""

import math

import numpy as np

from agp._kernels.paper.horseshoe import Horseshoe, log_below, log_density, log_prior, quantile
from agp._kernels.paper.slots import add_variable, find_slot, remove_slot
from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import draw_log_normal, log_normal_density, normal, stride, uniform, weighted
from agp._kernels.state import MAX_SIZE, Component

# Given m kappas, log sqrt(tau) has an SD of about m^-1/2. Steps of this many SDs are mostly accepted.
_SCALE_STEP = 1.5
# A redrawn kappa is log-normal, as (median, SD of the log), which spans weak effects and strong ones.
_NEW_KAPPA = 0.03, 2.5


@kernel
def _interest(kappa: float, cut: float) -> float:
    """How likely a kappa is to be chosen for a walk: 1 if it is large, and soon 0 below the cut."""
    return 1 / (1 + (cut / kappa) ** 2)


@kernel
def _total_interest(component: Component, cut: float) -> float:
    total = 0.0
    for slot in range(component.size):
        total += _interest(component.kappa[slot], cut)
    return total


@kernel
def walk_bandwidth(
    component: Component, log_scale: float, step: float, cut: float, prior: Horseshoe, rng: np.ndarray
) -> float:
    """A random walk on one log kappa."""
    if component.size == 0:
        return -math.inf
    total = _total_interest(component, cut)
    slot = 0
    skip = uniform(rng) * total - _interest(component.kappa[0], cut)
    while skip > 0 and slot < component.size - 1:
        slot += 1
        skip -= _interest(component.kappa[slot], cut)
    old = component.kappa[slot]
    new = component.kappa[slot] = old * math.exp(step * stride(rng))
    if new <= prior.floor:
        return -math.inf
    forth = _interest(old, cut) / total
    back = _interest(new, cut) / _total_interest(component, cut)
    return log_density(new, log_scale, prior) - log_density(old, log_scale, prior) + math.log(back / forth)


@kernel
def redraw(
    component: Component, log_scale: float, cumulative: np.ndarray, prior: Horseshoe, rng: np.ndarray
) -> float:
    """Give one variable a new kappa, or none, with even odds: a birth, a death or a long jump."""
    j = weighted(cumulative, rng)
    old = 0.0
    new = 0.0
    log_ratio = 0.0
    slot = find_slot(component, j)
    if slot >= 0:
        old = component.kappa[slot]
        remove_slot(component, slot)
        log_ratio += log_normal_density(old, _NEW_KAPPA)
    if uniform(rng) < 0.5:
        new = draw_log_normal(_NEW_KAPPA, rng)
        if new <= prior.floor or component.size == MAX_SIZE:
            return -math.inf
        add_variable(component, j, new)
        log_ratio -= log_normal_density(new, _NEW_KAPPA)
    if new == old:
        return -math.inf
    return log_ratio + log_density(new, log_scale, prior) - log_density(old, log_scale, prior)


@kernel
def walk_scale(
    component: Component, log_scale: float, step: float, cut: float, prior: Horseshoe, rng: np.ndarray
) -> float:
    """The log scale after a whole Metropolis-Hastings step, in which the likelihood has no say."""
    new = log_scale + step * normal(rng)
    gain = log_prior(component, new, cut, prior) - log_prior(component, log_scale, cut, prior)
    return new if math.log(uniform(rng)) < gain else log_scale


@kernel
def refresh(
    component: Component, log_scale: float, cut: float, prior: Horseshoe, rng: np.ndarray
) -> tuple[float, float]:
    """Step on tau with the kappas below the cut integrated out, then draw all of those from the prior.

    Given the small kappas tau can hardly move, nor they given it. This proposal is reversible under the
    prior, so the likelihood alone decides. Returns the ratio, and the proposed log scale.
    """
    for slot in range(component.size - 1, -1, -1):
        if component.kappa[slot] <= cut:
            remove_slot(component, slot)
    log_scale = walk_scale(component, log_scale, _SCALE_STEP / math.sqrt(1 + component.size), cut, prior, rng)

    low = log_below(prior.floor, log_scale, prior)
    high = log_below(cut, log_scale, prior)
    at = -1.0
    while low < high:  # from each variable that clears the floor, skip a geometric number to the next
        at += 1 + np.floor(math.log(uniform(rng)) / (low - high))
        if at >= prior.p:
            break
        if find_slot(component, int(at)) < 0:
            if component.size == MAX_SIZE:
                return -math.inf, log_scale
            chance = math.exp(low) + uniform(rng) * (math.exp(high) - math.exp(low))
            add_variable(component, int(at), quantile(chance, log_scale, prior))
    return 0.0, log_scale
