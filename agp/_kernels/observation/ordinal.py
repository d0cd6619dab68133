"""Ordered levels, by a cumulative logit: the log odds of being above level k are scale F - cut_k.

A level's probability is a product of three factors: the logistic chance of being above its lower cut, that
of being under its upper one, and 1 - exp(-the gap between the two). So a row has two Polya-Gamma variables.
The parameters are the cuts. One of them stays at zero, and every other has a log-normal gap to its inner
neighbour, whose median is in its row of `Observed.laws`.
"""

import math

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.observation.logistic import SMALLEST_OMEGA, softplus
from agp._kernels.observation.observed import WALK, Observed, RowFit, Step
from agp._kernels.observation.polya_gamma import polya_gamma
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.random import below, blind_stride
from agp._kernels.state import State

# The prior SD of a gap's log.
GAP_SD = 1.0
# Of single gaps, in one update. All the gaps walk together once more.
_WALKS = 2


@inline
def _log_odds(observed: Observed, i: int, fitted: float) -> float:
    return observed.scale * fitted + observed.offsets[i]


@kernel
def row_fit(state: State, observed: Observed, i: int, fitted: float) -> RowFit:
    """But for the factor of the gap."""
    level = int(observed.y[i])
    fit = slope = curvature = 0.0
    for k in range(max(level - 1, 0), min(level + 1, len(observed.laws))):
        sign = 1.0 if k < level else -1.0
        psi = sign * (_log_odds(observed, i, fitted) - state.observation[k])
        miss = 1 / (1 + math.exp(psi))
        fit -= softplus(-psi)
        slope += sign * miss
        curvature += miss * (1 - miss)
    return fit, observed.scale * slope, observed.scale**2 * curvature


@inline
def _gap(cuts: np.ndarray, k: int) -> float:
    """To the inner neighbour, with the cut's own sign."""
    return cuts[k] - cuts[k - 1 if cuts[k] > 0 else k + 1] if cuts[k] else 0.0


@kernel
def _log_density(cuts: np.ndarray, observed: Observed, fitted: np.ndarray) -> float:
    """Of the logs of the gaps, given F."""
    total = 0.0
    for k in range(len(cuts)):
        total -= (math.log(abs(_gap(cuts, k)) / observed.laws[k, 0]) / GAP_SD) ** 2 / 2 if cuts[k] else 0.0
    for i in range(len(fitted)):
        level = int(observed.y[i])
        psi = _log_odds(observed, i, fitted[i])
        rise = math.exp(cuts[level - 1] - psi) if level else 0.0
        fall = math.exp(psi - cuts[level]) if level < len(cuts) else 0.0
        total += math.log((1 - rise * fall) / ((1 + rise) * (1 + fall)))
    return total


@allocating
def _walk_cuts(cuts: np.ndarray, observed: Observed, step: Step) -> None:
    """With the omegas integrated out. A gap takes the cuts beyond it along."""
    moved = np.empty(len(cuts))
    current = _log_density(cuts, observed, step.fitted)
    for walk in range(_WALKS + 1):
        growth = math.expm1(blind_stride(len(step.fitted), step.rng))
        chosen = below(len(cuts) - 1, step.rng)
        chosen += cuts[chosen] >= 0  # past the one at zero
        for k in range(len(cuts)):
            is_beyond = cuts[k] / cuts[chosen] >= 1
            moved[k] = cuts[k] + growth * (cuts[k] if walk == _WALKS else is_beyond * _gap(cuts, chosen))
        proposed = _log_density(moved, observed, step.fitted)
        if accept(proposed - current, draw_threshold(step.rng), step.tally[WALK]):
            current = proposed
            for k in range(len(cuts)):
                cuts[k] = moved[k]


@allocating
def update(state: State, observed: Observed, step: Step) -> None:
    """Writes each row's d, and not its share. A row at either end has a second omega of zero."""
    cuts = state.observation[: len(observed.laws)]
    _walk_cuts(cuts, observed, step)
    for i in range(len(observed.y)):
        level = int(observed.y[i])
        precision = total = 0.0
        for k in range(max(level - 1, 0), min(level + 1, len(cuts))):
            at = 2 * i + k - level + 1
            psi = _log_odds(observed, i, step.fitted[i]) - cuts[k]
            state.latents[at] = max(polya_gamma(1.0, psi, step.rng), SMALLEST_OMEGA)
            precision += state.latents[at]
            total += (0.5 if k < level else -0.5) + state.latents[at] * cuts[k]
        step.z[i] = (total / precision - observed.offsets[i]) / observed.scale
        step.noise_shares[i] = 1 / (precision * observed.scale**2)
