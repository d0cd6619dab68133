"""Censored rows, under normal or robust noise. Such a row's y is a limit, and its latent value is the
*excess*: how far its response lies beyond that, which may be bounded too. All here is given the rows' classes
of noise. A row of a second class is given a response with no limits, so that it tells the noise nothing.
"""

import math

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.observation.observed import WALK, Observed, RowFit, Step
from agp._kernels.observation.second_class import draw_class, either_class
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.random import blind_stride, normal, normal_between
from agp._kernels.state import NOISE, State
from agp._kernels.terms.prior import log_noise_prior

# Beyond this many SDs the normal tail comes from its asymptotic series, before erfc underflows.
_FAR = 30.0
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
_WALKS = 2


@inline
def _excesses(state: State, observed: Observed) -> int:
    """Where they start among the latent values."""
    return len(state.latents) - observed.blocks.starts[-1] - len(observed.second.eligible) - len(observed.y)


@inline
def _limit(state: State, observed: Observed, step: Step, i: int, noise: float) -> float:
    """y less the mean of the row's class, which goes as sigma, were sigma^2 this."""
    mean = observed.y[i] + state.latents[_excesses(state, observed) + i] - step.z[i]
    return observed.y[i] - mean * math.sqrt(noise / state.variances[NOISE])


@kernel
def _between(low: float, high: float) -> RowFit:
    """Of a standard normal between two limits: its log probability, its mean, and one less its variance."""
    sign = 1.0 if low + high > 0 else -1.0
    low, high = (low, high) if sign > 0 else (-high, -low)
    log_density = -low * low / 2 - _LOG_ROOT_2_PI
    fall = math.exp((low - high) * (low + high) / 2)  # of the density, from one limit to the other
    if low > _FAR:
        return log_density - math.log(low + 1 / low) + math.log1p(-fall), sign * low, 1.0
    log_chance = math.log((math.erfc(low / math.sqrt(2.0)) - math.erfc(high / math.sqrt(2.0))) / 2)
    hazard = math.exp(log_density - log_chance)
    mean = hazard * (1 - fall)
    return log_chance, sign * mean, mean * mean - hazard * (low - (high * fall if fall else 0.0))


@kernel
def row_fit(state: State, observed: Observed, step: Step, i: int, fitted: float, noise: float) -> RowFit:
    """With the excess integrated out, and but for an exact row's -log sigma."""
    precision = 1 / math.sqrt(noise * step.noise_shares[i])
    side = observed.sides[i]
    t = (_limit(state, observed, step, i, noise) - fitted) * precision
    if not side:
        return -t * t / 2, t * precision, precision * precision
    fit, mean, curvature = _between(side * t, side * t + observed.widths[i] * precision)
    return fit, side * mean * precision, curvature * precision * precision


@kernel
def _log_noise_density(state: State, observed: Observed, step: Step, noise: float) -> float:
    """Of log sigma^2."""
    total = log_noise_prior(noise)
    log_sd = math.log(noise) / 2
    for i in range(len(observed.y)):
        total += either_class(step, i, row_fit(state, observed, step, i, step.fitted[i], noise))[0]
        total -= 0.0 if observed.sides[i] else log_sd
    return total


@kernel
def _walk_noise(state: State, observed: Observed, step: Step) -> float:
    """The next sigma^2. Given the excesses it could hardly move, where most rows are censored."""
    noise = state.variances[NOISE]
    if step.least_noise == math.inf:
        return noise
    current = _log_noise_density(state, observed, step, noise)
    for _ in range(_WALKS):
        moved = noise * math.exp(blind_stride(len(observed.y), step.rng))
        proposed = (
            _log_noise_density(state, observed, step, moved) if moved >= step.least_noise else -math.inf
        )
        if accept(proposed - current, draw_threshold(step.rng), step.tally[WALK]):
            noise = moved
            current = proposed
    return noise


@kernel
def impute(state: State, observed: Observed, step: Step) -> None:
    """Redraw sigma^2, any second class, and the excesses.

    Those are left out of z, and taken from F, until `complete`. So in between, a model of the noise may treat
    every row as exact.
    """
    noise = _walk_noise(state, observed, step)
    excesses = state.latents[_excesses(state, observed) :]
    for i in range(len(observed.y)):
        limit = _limit(state, observed, step, i, noise)
        if observed.sides[i]:
            unit = observed.sides[i] * math.sqrt(noise * step.noise_shares[i])
            t = (limit - step.fitted[i]) / unit
            end = t + observed.widths[i] / abs(unit)
            is_second = len(step.is_second) > 0 and draw_class(step, i, _between(t, end)[0])
            excesses[i] = unit * ((normal(step.rng) if is_second else normal_between(t, end, step.rng)) - t)
        step.z[i] = limit
        step.fitted[i] -= excesses[i]
    state.variances[NOISE] = noise


@kernel
def complete(state: State, observed: Observed, step: Step) -> None:
    first = _excesses(state, observed)
    for i in range(len(observed.y)):
        step.z[i] += state.latents[first + i]
