"""A second class of rows, which F says nothing of: structural zeros, or the cured.

Only an *eligible* row can be in it, and then has its response for certain. The log odds of being in it are
linear in a few features. Its parameters are the constant in those; the slopes, which are zero when off; and
each slope's feature. A row's latent value says whether it is in the class.
"""

import math

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.observation.observed import SWITCH, WALK, RowFit, SecondClass, Step
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.random import below, normal, stride, uniform, weighted

SLOTS = 6
SLOPES, FEATURES, N_PARAMETERS = 1, 1 + SLOTS, 1 + 2 * SLOTS
# The prior mean and SD of the constant. A slope is standard normal.
CONSTANT = -1.0, 1.5
# The class's rows drop out of the first class's likelihood, by having this many times their noise variance.
# It is a power of two, so that it can be undone exactly.
DROPPED = 2.0**24
# The tries, in one update, to switch a slope on or off.
_SWITCHES = 3


@kernel
def _log_odds(parameters: np.ndarray, second: SecondClass, i: int) -> float:
    total = parameters[0]
    for slot in range(SLOTS):
        if parameters[SLOPES + slot]:
            total += parameters[SLOPES + slot] * second.features[int(parameters[FEATURES + slot]), i]
    return total


@kernel
def _log_likelihood(parameters: np.ndarray, second: SecondClass, chances: np.ndarray) -> float:
    """With the classes summed out."""
    total = 0.0
    for i in range(len(chances)):
        odds = math.exp(_log_odds(parameters, second, i))
        total += math.log((chances[i] + odds * second.eligible[i]) / (1 + odds))
    return total


@kernel
def _switch(parameters: np.ndarray, slot: int, second: SecondClass, rng: np.ndarray) -> float:
    """A new slope is from its prior."""
    was_on = parameters[SLOPES + slot] != 0
    parameters[SLOPES + slot] = 0.0 if was_on else normal(rng)
    if not was_on:
        parameters[FEATURES + slot] = weighted(second.cumulative, rng)
    j = int(parameters[FEATURES + slot])
    proposal = (second.cumulative[j] - (second.cumulative[j - 1] if j else 0.0)) / second.cumulative[-1]
    return math.log(proposal / second.odds[j] if was_on else second.odds[j] / proposal)


@kernel
def _walk(parameters: np.ndarray, k: int, n: int, rng: np.ndarray) -> float:
    """A step of a random length, between the prior's SD and what n rows can resolve."""
    mean, sd = (0.0, 1.0) if k else CONSTANT
    old = parameters[k]
    new = parameters[k] = old + 4 * (1 + n) ** (-(1 + uniform(rng)) / 4) * stride(rng)
    return ((old - mean) ** 2 - (new - mean) ** 2) / (2 * sd * sd)


@allocating
def update(parameters: np.ndarray, second: SecondClass, chances: np.ndarray, step: Step) -> None:
    """The parameters and the rows' odds. The first class's own update then draws the classes.

    ``chances`` has each eligible row's probability of its response in the first class; else one.
    """
    rng = step.rng
    old = np.empty(N_PARAMETERS)
    current = _log_likelihood(parameters, second, chances)
    for k in range(-_SWITCHES, FEATURES):
        if k >= SLOPES and not parameters[k]:
            continue
        for at in range(N_PARAMETERS):
            old[at] = parameters[at]
        if k < 0:
            log_ratio = _switch(parameters, below(SLOTS, rng), second, rng)
        else:
            log_ratio = _walk(parameters, k, len(chances), rng)
        proposed = _log_likelihood(parameters, second, chances)
        if accept(log_ratio + proposed - current, draw_threshold(rng), step.tally[SWITCH if k < 0 else WALK]):
            current = proposed
        else:
            for at in range(N_PARAMETERS):
                parameters[at] = old[at]
    for i in range(len(chances)):
        step.second_odds[i] = math.exp(_log_odds(parameters, second, i)) * second.eligible[i]


@kernel
def either_class(step: Step, i: int, first: RowFit) -> RowFit:
    """From a row's fit in the first class. Its curvature is only a guide."""
    if not (len(step.second_odds) and step.second_odds[i]):
        return first
    total = math.exp(first[0]) + step.second_odds[i]
    share = 1 - step.second_odds[i] / total
    return math.log(total), share * first[1], share * first[2]


@kernel
def draw_class(step: Step, i: int, first: float) -> bool:
    """Says whether a row is now in the second, given its log chance in the first."""
    odds = step.second_odds[i]
    step.is_second[i] = odds > 0 and uniform(step.rng) * (odds + math.exp(first)) < odds
    return step.is_second[i] > 0


@kernel
def drop(step: Step, by: float) -> None:
    """Multiply the noise shares of the class's rows."""
    for i in range(len(step.is_second)):
        if step.is_second[i]:
            step.noise_shares[i] *= by
