"""The prior of the terms, and of the variances of the noise and the shared terms.

It has two parts. `log_structure` is the probability of which variables have terms. A term's *shape*, which
is all its other values, then depends only on the shapes of the others. The moves draw shapes from that
distribution, or move them in ways that keep it, so its density is in no acceptance ratio.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import below, draw_log_normal, normal, uniform
from agp._kernels.state import (
    COMMON,
    COVARIATE,
    FLAT_COVARIATE,
    LINEAR,
    MAX_ORDER,
    NOISE,
    SELECTABLE,
    Component,
    State,
    Term,
    extent,
    order_of,
)

# sigma^2 is kept off zero, and every other variance below this many times it, so that every state can be
# factored.
SMALLEST_NOISE = 1e-6
LARGEST_RATIO = 1e10
# The decays that a term may have (see `bases.lane_variances`): from a straight line to a wave or two.
DECAYS = (0.002, 0.06, 0.4, 2.0)
# Terms tend to be alike in shape: each choice's chance goes as this plus the number of terms that have it.
SHAPE_WEIGHT = 0.4
# A step's sharpness is log-normal, as (median, SD of the log). That reaches from a bend to a jump.
SHARPNESS = 20.0, 1.3

_HALF_T3 = 2 / (math.pi * math.sqrt(3))  # the density at zero of Student's t with 3 degrees of freedom


class Prior(NamedTuple):
    """The prior's settings; `model.priors` gives their values."""

    log_variables: np.ndarray  # that a given 0, 1, ... selectable variables are the ones in use
    log_sets: np.ndarray  # (orders, variables, terms): that given sets of those variables have terms
    log_adjusting: np.ndarray  # (orders, terms): the same for the sets that hold a covariate
    only_in_interactions: float  # the factor for each variable that has no term to itself
    step_odds: float  # the factor for each side that is a step
    given: np.ndarray  # the columns that pay nothing to be in use: modifiers, and the components' members
    roles: np.ndarray  # (p,)
    medians: np.ndarray  # (orders,): of a term's variance
    linear_odds: float  # that the linear term is on ...
    lone_linear_odds: float  # ... or, if no other term is, these
    common_odds: float  # that the common directions are on
    noise_floor: float
    noise_is_fixed: bool  # at its floor


@kernel
def count_steps(term: Term) -> int:
    count = 0
    for side in range(MAX_ORDER):
        count += term.sharpness[side] > 0
    return count


@kernel
def _same_variables(a: Term, b: Term) -> bool:
    same = True
    for side in range(MAX_ORDER):
        same &= a.variables[side] == b.variables[side]
    return same


@kernel
def _holds(term: Term, prior: Prior, lowest: int, highest: int) -> bool:
    """Whether any of its variables has a role in that range."""
    found = False
    for side in range(order_of(term)):
        found |= lowest <= prior.roles[term.variables[side]] <= highest
    return found


@kernel
def _adjusts(term: Term, prior: Prior) -> bool:
    return _holds(term, prior, COVARIATE, FLAT_COVARIATE)


@kernel
def log_structure(terms: np.ndarray, prior: Prior, marks: np.ndarray) -> float:
    """Up to a constant; -inf outside the support. ``marks`` has a zero for each column, before and after."""
    end = extent(terms)
    for t in range(end):
        if terms[t].variance and _adjusts(terms[t], prior):
            is_flat = order_of(terms[t]) == 1 and prior.roles[terms[t].variables[0]] == FLAT_COVARIATE
            if is_flat or _holds(terms[t], prior, SELECTABLE, SELECTABLE):
                return -math.inf
    for place in range(len(prior.given)):
        marks[prior.given[place]] = 1
    in_use = 0
    total = 0.0
    for order in range(1, MAX_ORDER + 1):
        for t in range(end):
            if terms[t].variance and order_of(terms[t]) == order:
                for side in range(order):
                    j = terms[t].variables[side]
                    is_new = prior.roles[j] == SELECTABLE and not marks[j]
                    marks[j] = 1
                    in_use += is_new
                    total += math.log(prior.only_in_interactions) if is_new and order > 1 else 0.0
    for place in range(len(prior.given)):
        marks[prior.given[place]] = 0
    steps = 0
    for order in range(1, MAX_ORDER + 1):
        count = adjusting = 0
        for t in range(end):
            if terms[t].variance and order_of(terms[t]) == order:
                steps += count_steps(terms[t])
                for side in range(order):
                    marks[terms[t].variables[side]] = 0
                is_first = True
                for earlier in range(t):  # a set may have many terms, but only one with no step
                    if terms[earlier].variance and _same_variables(terms[earlier], terms[t]):
                        is_first = False
                        total = total if count_steps(terms[earlier]) + count_steps(terms[t]) else -math.inf
                count += is_first
                adjusting += is_first and _adjusts(terms[t], prior)
        total += (
            prior.log_sets[order - 1, in_use, count - adjusting] + prior.log_adjusting[order - 1, adjusting]
        )
    return total + prior.log_variables[in_use] + steps * math.log(prior.step_odds)


@kernel
def _sum_log_variances(terms: np.ndarray, order: int, prior: Prior) -> tuple[int, float]:
    """The number of terms of an order, and the sum of their log(variance / median)."""
    count = 0
    total = 0.0
    for t in range(len(terms)):
        if terms[t].variance and order_of(terms[t]) == order:
            count += 1
            total += math.log(terms[t].variance / prior.medians[order - 1])
    return count, total


@kernel
def next_variance(others: np.ndarray, order: int, prior: Prior) -> tuple[float, float]:
    """The median of one more term's variance, and the SD of its log.

    The log variances of an order are its log median, plus a standard normal that they share, plus one each.
    """
    count, total = _sum_log_variances(others, order, prior)
    return prior.medians[order - 1] * math.exp(total / (1 + count)), math.sqrt(1 + 1 / (1 + count))


@kernel
def log_shift_ratio(terms: np.ndarray, order: int, prior: Prior, shift: float) -> float:
    """The prior's, were this added to the log variance of every term of an order."""
    count, total = _sum_log_variances(terms, order, prior)
    return -shift * (total + count * shift / 2) / (1 + count)


@kernel
def log_rescaling_ratio(state: State, prior: Prior, factor: float) -> float:
    """The prior's, were the variance of every term multiplied by this, the shared ones' too."""
    ratio = _log_shared_prior(state, prior, factor) - _log_shared_prior(state, prior, 1.0)
    for order in range(1, MAX_ORDER + 1):
        ratio += log_shift_ratio(state.terms, order, prior, math.log(factor))
    return ratio


@kernel
def _choose_model(others: np.ndarray, order: int, choices: int, rng: np.ndarray) -> int:
    """Polya's urn: the place of a term to imitate, of this order or, for zero, of any; or -1 for none."""
    chosen = -1
    weight = choices * SHAPE_WEIGHT
    for t in range(len(others)):
        if others[t].variance and (not order or order_of(others[t]) == order):
            weight += 1
            if uniform(rng) * weight < 1:
                chosen = t
    return chosen


@kernel
def draw_decay(others: np.ndarray, order: int, rng: np.ndarray) -> float:
    model = _choose_model(others, order, len(DECAYS), rng)
    return others[model].decay if model >= 0 else DECAYS[below(len(DECAYS), rng)]


@kernel
def draw_ranked(others: np.ndarray, rng: np.ndarray) -> int:
    model = _choose_model(others, 0, 2, rng)
    return int(others[model].ranked) if model >= 0 else below(2, rng)


@kernel
def draw_step(term: Term, side: int, rng: np.ndarray) -> None:
    term.centre[side] = 2 * uniform(rng) - 1
    term.sharpness[side] = draw_log_normal(SHARPNESS, rng)


@kernel
def nudged(value: float, distribution: tuple[float, float], rng: np.ndarray) -> float:
    """A step of a random length that keeps a log-normal distribution, as (median, SD of the log)."""
    angle = uniform(rng) * math.pi / 2
    median, sd = distribution
    return median * math.exp(math.cos(angle) * math.log(value / median) + math.sin(angle) * sd * normal(rng))


@kernel
def log_half_t(variance: float) -> float:
    """Of a log variance whose root is half-t, with 3 degrees of freedom."""
    return math.log(_HALF_T3 * math.sqrt(variance) / (1 + variance / 3) ** 2)


@kernel
def log_noise_prior(noise: float) -> float:
    """Of log sigma^2, up to a constant: sigma is half-normal."""
    return (math.log(noise) - noise) / 2


@kernel
def _log_switched_prior(variance: float, odds: float) -> float:
    """Of a shared term's log variance, or of its being off. Its SD is half-Cauchy."""
    density = odds * math.sqrt(variance) / (math.pi * (1 + variance)) if variance else 1.0
    return math.log(density / (1 + odds))


@kernel
def _log_shared_prior(state: State, prior: Prior, factor: float) -> float:
    """Were their variances multiplied by this."""
    odds = prior.linear_odds if extent(state.terms) else prior.lone_linear_odds
    total = _log_switched_prior(factor * state.variances[LINEAR], odds)
    return total + _log_switched_prior(factor * state.variances[COMMON], prior.common_odds)


@kernel
def least_noise(state: State, prior: Prior) -> float:
    """The lowest sigma^2 that the prior allows beside the state's terms."""
    largest = max(state.variances[LINEAR], state.variances[COMMON])
    for t in range(len(state.terms)):
        largest = max(largest, state.terms[t].variance)
    for c in range(len(state.components)):
        largest = max(largest, state.components[c].phi)
    return max(prior.noise_floor, largest / LARGEST_RATIO)


@kernel
def _is_inside(term: Term, component: Component) -> bool:
    found = 0
    for slot in range(component.size):
        for side in range(MAX_ORDER):
            found += term.variables[side] == component.variables[slot]
    return found == order_of(term)


@kernel
def log_prior(state: State, prior: Prior, marks: np.ndarray) -> float:
    """All but the shapes' part. No interaction may lie inside a component, which already has it."""
    noise = state.variances[NOISE]
    if not noise >= least_noise(state, prior):
        return -math.inf
    for c in range(len(state.components)):
        for t in range(extent(state.terms)):
            term = state.terms[t]
            if term.variance and order_of(term) > 1 and _is_inside(term, state.components[c]):
                return -math.inf
    total = log_noise_prior(noise) + _log_shared_prior(state, prior, 1.0)
    return total + log_structure(state.terms, prior, marks)
