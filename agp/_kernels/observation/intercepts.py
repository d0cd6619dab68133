"""Random intercepts: each level of each factor adds its own N(0, tau^2) to F.

Given the intercepts, a column that is constant within the levels could hardly come or go. So the solver
integrates out those of one factor, the *absorbed* one, and z is net of the others'. The factors take turns.
"""

import math

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.observation.observed import INTERCEPTS, Observed, Step
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.random import blind_stride, normal
from agp._kernels.state import NOISE, State
from agp._kernels.terms.prior import log_half_t, log_noise_prior

# Of tau^2, and of sigma^2. Each costs a pass over the levels only.
_WALKS = 3
_WEIGHT, _TOTAL = range(2)


@inline
def _first(state: State, observed: Observed, factor: int) -> int:
    """Where a factor's intercepts start among the latent values."""
    return len(state.latents) - observed.starts[-1] + observed.starts[factor]


@inline
def _place(state: State, observed: Observed, factor: int) -> int:
    """That of its tau^2 among the parameters."""
    return len(state.observation) - len(observed.levels) + factor


@kernel
def _add(state: State, observed: Observed, factor: int, times: float, out: np.ndarray) -> None:
    first = _first(state, observed, factor)
    for i in range(len(out)):
        out[i] += times * state.latents[first + observed.levels[factor, i]]


@kernel
def subtract(state: State, observed: Observed, z: np.ndarray) -> None:
    for factor in range(len(observed.levels)):
        _add(state, observed, factor, -1.0, z)


@kernel
def absorb(state: State, observed: Observed, z: np.ndarray, factor: int, levels: np.ndarray) -> float:
    """Put a factor's intercepts back in a z that is net of all. Writes its levels, and returns its tau^2."""
    _add(state, observed, factor, 1.0, z)
    for i in range(len(z)):
        levels[i] = observed.levels[factor, i]
    return state.observation[_place(state, observed, factor)]


@kernel
def _log_density(variance: float, noise: float, n: int, squares: float, sums: np.ndarray) -> float:
    """Of log tau^2 and log sigma^2, with the factor's intercepts integrated out."""
    ratio = variance / noise
    deviance = n * math.log(noise) + squares / noise
    for level in range(len(sums)):
        growth = 1 + ratio * sums[level, _WEIGHT]
        deviance += math.log(growth) - ratio * sums[level, _TOTAL] ** 2 / (growth * noise)
    return log_half_t(variance) + log_noise_prior(noise) - deviance / 2


@allocating
def _update_factor(state: State, observed: Observed, step: Step, factor: int, frees_noise: bool) -> None:
    """Given that z less the fitted values is its intercepts plus noise."""
    n = len(step.z)
    sums = np.empty((observed.starts[factor + 1] - observed.starts[factor], 2))
    for level in range(len(sums)):
        sums[level, _WEIGHT] = sums[level, _TOTAL] = 0.0
    squares = 0.0
    for i in range(n):
        weight = 1 / step.noise_shares[i]
        residual = step.z[i] - step.fitted[i]
        sums[observed.levels[factor, i], _WEIGHT] += weight
        sums[observed.levels[factor, i], _TOTAL] += weight * residual
        squares += weight * residual * residual

    variance = state.observation[_place(state, observed, factor)]
    noise = state.variances[NOISE]
    current = _log_density(variance, noise, n, squares, sums)
    for walk in range(_WALKS * (1 + frees_noise)):
        moves_noise = frees_noise and walk % 2 == 1
        by = math.exp(blind_stride(n if moves_noise else len(sums), step.rng))
        new_variance = variance if moves_noise else variance * by
        new_noise = noise * by if moves_noise else noise
        proposed = -math.inf
        if not moves_noise or new_noise >= step.least_noise:
            proposed = _log_density(new_variance, new_noise, n, squares, sums)
        if accept(proposed - current, draw_threshold(step.rng), step.tally[INTERCEPTS]):
            variance = new_variance
            noise = new_noise
            current = proposed
    state.observation[_place(state, observed, factor)] = variance
    state.variances[NOISE] = noise

    first = _first(state, observed, factor)
    for level in range(len(sums)):
        spread = 1 / (noise / variance + sums[level, _WEIGHT])
        state.latents[first + level] = spread * sums[level, _TOTAL] + math.sqrt(noise * spread) * normal(
            step.rng
        )


@kernel
def update(state: State, observed: Observed, step: Step, absorbed: int, frees_noise: bool) -> None:
    """Given F, redraw every factor's, the absorbed one first. They all end in the fitted values and in z."""
    count = len(observed.levels)
    for turn in range(count):
        factor = (absorbed + turn) % count
        if turn:
            _add(state, observed, factor, 1.0, step.z)
        _update_factor(state, observed, step, factor, frees_noise and step.least_noise < math.inf)
        _add(state, observed, factor, 1.0, step.fitted)


@kernel
def log_rescaling_ratio(state: State, observed: Observed, by: float) -> float:
    """The prior's, were every tau and every intercept multiplied by this."""
    total = 0.0
    for factor in range(len(observed.levels)):
        variance = state.observation[_place(state, observed, factor)]
        total += log_half_t(variance * by * by) - log_half_t(variance)
    return total


@kernel
def rescale(state: State, observed: Observed, by: float) -> None:
    for factor in range(len(observed.levels)):
        state.observation[_place(state, observed, factor)] *= by * by
    for at in range(len(state.latents) - observed.starts[-1], len(state.latents)):
        state.latents[at] *= by
