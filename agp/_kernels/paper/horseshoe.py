"""The paper's prior on one component's kappas: the horseshoe's positive half, with global scale sqrt(tau).

The local scales are integrated out. What is left has no elementary form, so the log odds of its
distribution function are tabulated against x = log(kappa / scale), where they are nearly a line. The
interpolated table is itself a distribution, so densities and draws agree with each other exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.state import Component

# The table's x runs from -REACH to REACH in steps of SPACING. Beyond that its end slopes go on.
REACH, SPACING = 30.0, 1 / 32


class Horseshoe(NamedTuple):
    log_odds: np.ndarray  # of x being below each point of the table
    floor: float  # a kappa below it counts as zero, and is not listed
    p: int


@kernel
def _interpolate(x: float, table: np.ndarray) -> tuple[float, float]:
    """The log odds at x, and their slope."""
    place = (x + REACH) / SPACING
    i = min(max(int(place), 0), len(table) - 2)
    rise = table[i + 1] - table[i]
    return table[i] + rise * (place - i), rise / SPACING


@kernel
def _log_chance(log_odds: float) -> float:
    return min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds)))


@kernel
def log_below(kappa: float, log_scale: float, prior: Horseshoe) -> float:
    """The log probability of a value below this kappa."""
    return _log_chance(_interpolate(math.log(kappa) - log_scale, prior.log_odds)[0])


@kernel
def quantile(chance: float, log_scale: float, prior: Horseshoe) -> float:
    """The kappa that has this probability of a value below it."""
    table = prior.log_odds
    target = math.log(chance) - math.log1p(-chance)
    low = 0
    high = len(table) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if table[middle] < target:
            low = middle
        else:
            high = middle
    place = low + (target - table[low]) / (table[high] - table[low])
    return math.exp(place * SPACING - REACH + log_scale)


@kernel
def log_density(kappa: float, log_scale: float, prior: Horseshoe) -> float:
    """The log density of log kappa; or, for a kappa of zero, the log probability of being under the floor."""
    if kappa == 0:
        return log_below(prior.floor, log_scale, prior)
    odds, slope = _interpolate(math.log(kappa) - log_scale, prior.log_odds)
    return math.log(slope) + 2 * _log_chance(odds) - odds


@kernel
def log_prior(component: Component, log_scale: float, cut: float, prior: Horseshoe) -> float:
    """The log density of the log scale and the listed log kappas, with all the others below a cut."""
    total = _log_chance(2 * log_scale) - log_scale  # the scale is half-Cauchy
    for slot in range(component.size):
        total += log_density(component.kappa[slot], log_scale, prior)
    return total + (prior.p - component.size) * log_below(cut, log_scale, prior)
