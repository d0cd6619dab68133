"""Reversible jumps: the moves that change which variables and terms are in the model.

As in `random_walks`, a move changes a copy of the state and returns log q(back) - log q(forth), or -inf if it
has nothing to propose. Densities are over the logs of kappa, phi, the variances and the sharpness.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import below, draw_log_normal, log_normal_density, normal, uniform, weighted
from agp._kernels.state import (
    MAX_SIZE,
    Component,
    add_variable,
    find_slot,
    get_slot,
    remove_slot,
    set_slot,
    unwarped,
)
from agp._kernels.terms.prior import SHARPNESS, log_warp_density

# How often a variable is sent to an empty component, and not a live one.
_OPEN = 0.4
# New values are log-normal, as (median, SD of the log). Each spans weak effects and strong ones.
NEW_KAPPA = 0.03, 2.5
# Most variables that come and go are faint, with a kappa just above the floor. Half the births aim there.
_FAINT_KAPPA = 2.0, 0.6  # over the floor
_PAIR_KAPPA = 0.2, 1.4  # an interaction is of the order kappa^2, so tiny ones are no use
_NEW_VARIANCE = 0.3, 2.2  # of a new component's function, over sigma^2
_NEW_TERM = 0.1, 1.7  # of a shared term
_SPLIT_SD = 1.5  # of the log phi of a component that splits off, around its parent's
# A swap chooses among this many of a column's neighbours: its closest.
CLOSEST = 4


class Guide(NamedTuple):
    """Where the jumps look. It adapts in burn-in and is frozen afterwards."""

    weights: np.ndarray  # (p,): the chance that each variable is proposed
    cumulative: np.ndarray  # (p,): their running sum
    neighbours: np.ndarray  # (p, width): strongly correlated columns, the closest first, and then -1
    pairs: np.ndarray  # (count, 2): distinct pairs i < j that may interact


@kernel
def _new_phi(component: Component, noise: float) -> tuple[float, float]:
    """The law of a new component's phi, aimed at its main effect, or at its pair's interaction.

    A smooth function varies little: on a normal column, by the share 1 - (1 + 4 kappa)^-1/2 of phi.
    """
    median = _NEW_VARIANCE[0] * noise
    for slot in range(component.size):
        median /= 1 - 1 / math.sqrt(1 + 4 * component.kappa[slot])
    return median, _NEW_VARIANCE[1]


@kernel
def _log_new_kappa(kappa: float, floor: float) -> float:
    wide = log_normal_density(kappa, NEW_KAPPA)
    faint = log_normal_density(kappa / floor, _FAINT_KAPPA)
    return wide + math.log((1 + math.exp(faint - wide)) / 2)


@kernel
def count_components(components: np.ndarray, live: bool) -> int:
    count = 0
    for c in range(len(components)):
        count += (components[c].size > 0) == live
    return count


@kernel
def choose_component(components: np.ndarray, live: bool, rng: np.ndarray) -> int:
    """One of the live, or of the empty, components at random; -1 if there is none."""
    skip = below(count_components(components, live), rng)
    for c in range(len(components)):
        if (components[c].size > 0) == live:
            if skip == 0:
                return c
            skip -= 1
    return -1


@kernel
def _log_leaving(components: np.ndarray, source: Component) -> float:
    """The log chance of choosing a given live component, and then a given variable in it."""
    return -math.log(count_components(components, True) * source.size)


@kernel
def _log_arriving(components: np.ndarray, target: Component) -> float:
    """The log chance of choosing a given component to receive a variable."""
    live = target.size > 0
    return math.log((1 - _OPEN if live else _OPEN) / count_components(components, live))


@kernel
def birth(components: np.ndarray, noise: float, floor: float, guide: Guide, rng: np.ndarray) -> float:
    """Add a variable to a component, opening it if it was empty."""
    c = choose_component(components, uniform(rng) > _OPEN, rng)
    j = weighted(guide.cumulative, rng)
    if c < 0 or components[c].size == MAX_SIZE or find_slot(components[c], j) >= 0:
        return -math.inf
    target = components[c]
    kappa = (
        draw_log_normal(NEW_KAPPA, rng) if uniform(rng) < 0.5 else floor * draw_log_normal(_FAINT_KAPPA, rng)
    )
    forth = _log_arriving(components, target) + math.log(guide.weights[j]) + _log_new_kappa(kappa, floor)
    add_variable(target, j, unwarped(kappa))
    if target.size == 1:
        target.phi = draw_log_normal(_new_phi(target, noise), rng)
        forth += log_normal_density(target.phi, _new_phi(target, noise))
    return _log_leaving(components, target) - forth


@kernel
def death(components: np.ndarray, noise: float, floor: float, guide: Guide, rng: np.ndarray) -> float:
    """Take a variable out of a component: the reverse of `birth`."""
    c = choose_component(components, True, rng)
    if c < 0:
        return -math.inf
    source = components[c]
    slot = below(source.size, rng)
    forth = _log_leaving(components, source)
    if source.sharpness[slot] > 0:  # no birth gives a warp
        return -math.inf
    back = math.log(guide.weights[source.variables[slot]]) + _log_new_kappa(source.kappa[slot], floor)
    if source.size == 1:
        back += log_normal_density(source.phi, _new_phi(source, noise))
    remove_slot(source, slot)
    return back + _log_arriving(components, source) - forth


@kernel
def _log_new_pair(component: Component, noise: float, guide: Guide) -> float:
    kappas = log_normal_density(component.kappa[0], _PAIR_KAPPA) + log_normal_density(
        component.kappa[1], _PAIR_KAPPA
    )
    return kappas + log_normal_density(component.phi, _new_phi(component, noise)) - math.log(len(guide.pairs))


@kernel
def pair_birth(components: np.ndarray, noise: float, guide: Guide, rng: np.ndarray) -> float:
    """Open a component with two variables at once, to find an interaction that has no main effect."""
    c = choose_component(components, False, rng)
    if c < 0 or len(guide.pairs) == 0:
        return -math.inf
    target = components[c]
    pair = below(len(guide.pairs), rng)
    n_empty = count_components(components, False)
    for side in range(2):
        add_variable(target, guide.pairs[pair, side], unwarped(draw_log_normal(_PAIR_KAPPA, rng)))
    target.phi = draw_log_normal(_new_phi(target, noise), rng)
    return math.log(n_empty / count_components(components, True)) - _log_new_pair(target, noise, guide)


@kernel
def pair_death(components: np.ndarray, noise: float, guide: Guide, rng: np.ndarray) -> float:
    """Close a component that holds one of the guide's pairs: the reverse of `pair_birth`."""
    c = choose_component(components, True, rng)
    if c < 0 or components[c].size != 2 or components[c].sharpness[0] + components[c].sharpness[1] > 0:
        return -math.inf
    source = components[c]
    n_live = count_components(components, True)
    for pair in range(len(guide.pairs)):
        if guide.pairs[pair, 0] == source.variables[0] and guide.pairs[pair, 1] == source.variables[1]:
            back = _log_new_pair(source, noise, guide)
            source.size = 0
            return back + math.log(n_live / count_components(components, False))
    return -math.inf


@kernel
def exchange_in(component: Component, i: int, j: int) -> None:
    """Let variables i and j take each other's place, where the component holds either."""
    a = find_slot(component, i)
    b = find_slot(component, j)
    if a >= 0 and b >= 0:
        values = get_slot(component, a)
        set_slot(component, a, i, get_slot(component, b))
        set_slot(component, b, j, values)
    elif a >= 0:
        add_variable(component, j, remove_slot(component, a))
    elif b >= 0:
        add_variable(component, i, remove_slot(component, b))


@kernel
def choose_neighbour(old: int, guide: Guide, width: int, rng: np.ndarray) -> int:
    """One of a column's first so many neighbours, or -1. The choice is symmetric, since it must be mutual."""
    new = guide.neighbours[old, below(width, rng)]
    for place in range(width if new >= 0 else 0):
        if guide.neighbours[new, place] == old:
            return new
    return -1


@kernel
def choose_stand_in(old: int, guide: Guide, rng: np.ndarray) -> tuple[int, float]:
    """A variable to take another's place, often a correlated neighbour; and that choice's log ratio."""
    new = choose_neighbour(old, guide, min(guide.neighbours.shape[1], CLOSEST), rng)
    log_ratio = 0.0
    if uniform(rng) < 0.5:
        new = weighted(guide.cumulative, rng)
        log_ratio = math.log(guide.weights[old] / guide.weights[new])
    elif new < 0:
        return old, -math.inf
    return new, -math.inf if new == old else log_ratio


@kernel
def swap(components: np.ndarray, guide: Guide, rng: np.ndarray) -> float:
    """Replace a variable by another, in one component or in all."""
    c = choose_component(components, True, rng)
    if c < 0:
        return -math.inf
    old = np.int64(components[c].variables[below(components[c].size, rng)])
    new, log_ratio = choose_stand_in(old, guide, rng)
    if log_ratio == -math.inf:
        return log_ratio
    everywhere = uniform(rng) < 0.5
    for other in range(len(components)):
        if everywhere or other == c:
            exchange_in(components[other], old, new)
    return log_ratio


@kernel
def transfer(components: np.ndarray, rng: np.ndarray) -> float:
    """Hand a variable to another component. This splits components, and merges them."""
    a = choose_component(components, True, rng)
    b = choose_component(components, uniform(rng) > _OPEN, rng)
    if a < 0 or b < 0:
        return -math.inf
    source = components[a]
    target = components[b]
    slot = below(source.size, rng)
    j = np.int64(source.variables[slot])
    if target.size == MAX_SIZE or find_slot(target, j) >= 0 or source.size + target.size == 1:
        return -math.inf
    forth = _log_leaving(components, source) + _log_arriving(components, target)
    if target.size == 0:
        target.phi = draw_log_normal((source.phi, _SPLIT_SD), rng)
        forth += log_normal_density(target.phi, (source.phi, _SPLIT_SD))
    # Somewhere between keeping the variable's smoothness, kappa, and keeping its slope, phi kappa.
    source.kappa[slot] *= (source.phi / target.phi) ** uniform(rng)
    add_variable(target, j, remove_slot(source, slot))
    back = _log_leaving(components, target) + _log_arriving(components, source)
    if source.size == 0:
        back += log_normal_density(source.phi, (target.phi, _SPLIT_SD))
    return back - forth


@kernel
def switch_warp(components: np.ndarray, rng: np.ndarray) -> float:
    """Give one variable a warp from the prior, or take its warp away."""
    c = choose_component(components, True, rng)
    if c < 0:
        return -math.inf
    component = components[c]
    slot = below(component.size, rng)
    _, centre, sharpness = get_slot(component, slot)
    if sharpness > 0:
        component.centre[slot] = component.sharpness[slot] = 0.0
        return log_warp_density(centre, sharpness)
    component.centre[slot] = normal(rng)
    component.sharpness[slot] = draw_log_normal(SHARPNESS, rng)
    return -log_warp_density(component.centre[slot], component.sharpness[slot])


@kernel
def switch_term(variances: np.ndarray, which: int, rng: np.ndarray) -> float:
    """Turn a shared term on, or off."""
    old = variances[which]
    if old > 0:
        variances[which] = 0.0
        return log_normal_density(old, _NEW_TERM)
    variances[which] = draw_log_normal(_NEW_TERM, rng)
    return -log_normal_density(variances[which], _NEW_TERM)
