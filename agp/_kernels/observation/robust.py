"""The update of robust noise: its parameters with the rows' classes summed out, and then the classes.

A move changes a copy of the parameters, and returns log q(back) - log q(forth), or -inf if it has nothing to
propose. Densities are over the logs of the parameters that are positive.

Under *least squares* the mixture only describes the residuals. F then sees normal noise, with the mixture's
spread and a sigma^2 of its own, and the rows keep their classes.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.linalg.panels import padded
from agp._kernels.observation.mixture import (
    FEATURES,
    N_CLASSES,
    N_PARAMETERS,
    OUTLIER,
    OUTLIER_RATE,
    OUTLIER_WIDTH,
    OWN_NOISE,
    SHIFT,
    SKEW,
    SLOPES,
    SLOTS,
    TAIL,
    Mixture,
    log_likelihood,
    new_mixture,
    set_classes,
    weigh,
)
from agp._kernels.observation.observed import SWITCH, WALK, Observed, Step
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.random import normal, stride, uniform, weighted
from agp._kernels.runtime.simd import LANES
from agp._kernels.state import NOISE, State
from agp._kernels.terms.prior import SMALLEST_NOISE, log_noise_prior

# The columns of `Observed.laws`. A parameter is on with these odds, and is then normal within these bounds;
# or log-normal, if its centre, the median, is positive.
ODDS, CENTRE, SD, LOW, HIGH = range(5)
_FIT, _PRIOR = range(2)
# Data that fit one tail fit another with log sigma^2 lower by about this many times the rise in tail^2.
_TAIL_SHEAR = 1.5


class _Chain(NamedTuple):
    current: np.ndarray  # the parameters, with sigma^2 unless they have their own
    proposed: np.ndarray  # equal to those, between moves
    log_densities: np.ndarray  # (2,): the current _FIT and _PRIOR
    residuals: np.ndarray  # (padded n,): y - F, over sqrt(share)
    observed: Observed
    step: Step
    mixture: Mixture


@kernel
def _log_law(value: float, law: np.ndarray) -> float:
    score = (math.log(value / law[CENTRE]) if law[CENTRE] else value) / law[SD]
    return -score * score / 2 - math.log(law[SD] * math.sqrt(2 * math.pi))


@kernel
def _shifted(value: float, by: float, law: np.ndarray) -> float:
    return value * math.exp(by) if law[CENTRE] else value + by


@kernel
def _log_proposal(feature: float, cumulative: np.ndarray) -> float:
    j = int(feature)
    return math.log((cumulative[j] - (cumulative[j - 1] if j else 0.0)) / cumulative[-1])


@kernel
def log_prior(parameters: np.ndarray, observed: Observed) -> float:
    """Against every parameter's being off; -inf outside the support."""
    total = 0.0
    for k in range(FEATURES):
        value = parameters[k]
        law = observed.laws[k]
        if value:
            if not law[LOW] <= value <= law[HIGH]:
                return -math.inf
            total += math.log(law[ODDS]) + _log_law(value, law)
            if k >= SLOPES:
                total += math.log(observed.odds[int(parameters[k + SLOTS])])
    return total


@kernel
def switch(parameters: np.ndarray, k: int, observed: Observed, rng: np.ndarray) -> float:
    """Turn a parameter off, or on at a value from its prior. The outliers' width is only drawn anew."""
    law = observed.laws[k]
    log_ratio = 0.0
    if parameters[k]:
        log_ratio += _log_law(parameters[k], law)
        if k >= SLOPES:
            log_ratio += _log_proposal(parameters[k + SLOTS], observed.cumulative)
        if k != OUTLIER_WIDTH:
            parameters[k] = 0.0
            return log_ratio
    parameters[k] = _shifted(law[CENTRE], law[SD] * normal(rng), law)
    log_ratio -= _log_law(parameters[k], law)
    if k >= SLOPES:
        parameters[k + SLOTS] = weighted(observed.cumulative, rng)
        log_ratio -= _log_proposal(parameters[k + SLOTS], observed.cumulative)
    return log_ratio


@kernel
def swap(parameters: np.ndarray, k: int, observed: Observed, rng: np.ndarray) -> float:
    """Hand a slope, with either sign, to another feature."""
    old = parameters[k + SLOTS]
    new = float(weighted(observed.cumulative, rng))
    parameters[k + SLOTS] = new
    parameters[k] *= 1.0 if uniform(rng) < 0.5 else -1.0
    return _log_proposal(old, observed.cumulative) - _log_proposal(new, observed.cumulative)


@kernel
def walk(parameters: np.ndarray, k: int, observed: Observed, rng: np.ndarray) -> float:
    """A step of a random length, between the prior's SD and what n rows can resolve. It needs no tuning."""
    law = observed.laws[k]
    step = 2 * law[SD] * (1 + len(observed.y)) ** (-uniform(rng) / 2)
    parameters[k] = _shifted(parameters[k], step * stride(rng), law)
    return 0.0


@kernel
def walk_noise(parameters: np.ndarray, n: int, rng: np.ndarray) -> float:
    """Given n residuals, log sigma^2 has an SD of about sqrt(2 / n). The best step is about twice that."""
    parameters[OWN_NOISE] *= math.exp(2 * math.sqrt(2 / (1 + n)) * stride(rng))
    return 0.0


@kernel
def _log_prior(chain: _Chain) -> float:
    noise = chain.proposed[OWN_NOISE]
    if noise != chain.current[OWN_NOISE] and noise < chain.step.least_noise:
        return -math.inf
    return log_prior(chain.proposed, chain.observed) + log_noise_prior(noise)


@kernel
def _log_likelihood(chain: _Chain) -> float:
    parameters = chain.proposed
    features = chain.observed.features
    n = len(chain.observed.y)
    return log_likelihood(parameters, parameters[OWN_NOISE], chain.residuals, features, n, chain.mixture)


@kernel
def _metropolis(chain: _Chain, changed: int, move: int, log_proposal_ratio: float) -> None:
    """Unless it is fixed, sigma^2 makes room for a change of tail: a shear, whose Jacobian is one."""
    current = chain.current
    proposed = chain.proposed
    if chain.step.least_noise < math.inf:
        proposed[OWN_NOISE] *= math.exp(_TAIL_SHEAR * (current[TAIL] ** 2 - proposed[TAIL] ** 2))
    prior = _log_prior(chain)
    fit = chain.log_densities[_FIT]
    is_idle = (changed == SKEW and not current[TAIL]) or (
        changed == OUTLIER_WIDTH and not current[OUTLIER_RATE]
    )
    if prior > -math.inf and not is_idle:
        fit = _log_likelihood(chain)
    log_ratio = (fit - chain.log_densities[_FIT]) + (prior - chain.log_densities[_PRIOR]) + log_proposal_ratio
    if accept(log_ratio, draw_threshold(chain.step.rng), chain.step.tally[move]):
        chain.log_densities[_FIT] = fit
        chain.log_densities[_PRIOR] = prior
        for k in range(len(current)):
            current[k] = proposed[k]
    for k in range(len(current)):
        proposed[k] = current[k]


@kernel
def _update_parameters(chain: _Chain, least_squares: bool) -> None:
    parameters = chain.proposed
    observed = chain.observed
    rng = chain.step.rng
    for k in range(FEATURES):
        _metropolis(chain, k, SWITCH, switch(parameters, k, observed, rng))
        if parameters[k] and k >= SLOPES:
            _metropolis(chain, k, SWITCH, swap(parameters, k, observed, rng))
        for _ in range(2 if parameters[k] else 0):
            _metropolis(chain, k, WALK, walk(parameters, k, observed, rng))
    # Without a tail the classes say next to nothing of sigma^2, and the terms' moves of it are enough.
    is_needed = parameters[TAIL] != 0 or least_squares
    for _ in range(2 if is_needed and chain.step.least_noise < math.inf else 0):
        _metropolis(chain, OWN_NOISE, WALK, walk_noise(parameters, len(observed.y), rng))


@kernel
def _draw_class(mixture: Mixture, lane: int, rng: np.ndarray) -> int:
    left = uniform(rng) * mixture.totals[lane]
    drawn = 0
    for k in range(N_CLASSES):
        if mixture.chances[k, lane] and left > 0:
            drawn = k
            left -= mixture.chances[k, lane]
    return drawn


@kernel
def _update_classes(chain: _Chain, state: State) -> bool:
    """Draw each row's class, and write its z and d. Says whether any of those has changed."""
    observed = chain.observed
    step = chain.step
    mixture = chain.mixture
    noise = chain.current[OWN_NOISE]
    least_squares = state.observation[OWN_NOISE] != 0
    changed = False
    set_classes(chain.current, mixture)
    for i in range(len(observed.y)):
        lane = i % LANES
        if lane == 0:
            weigh(chain.current, noise, chain.residuals, observed.features, i, mixture)
        k = int(state.latents[i]) if least_squares else _draw_class(mixture, lane, step.rng)
        mean = -chain.current[SHIFT] if least_squares else mixture.means[k]
        sd = 1.0 if least_squares and k != OUTLIER else mixture.sds[k]
        spread = math.exp(mixture.log_spreads[lane]) if mixture.log_spreads[lane] else 1.0
        z = observed.y[i] - math.sqrt(noise * observed.noise_shares[i]) * spread * mean
        share = observed.noise_shares[i] * max((spread * sd) ** 2, SMALLEST_NOISE / state.variances[NOISE])
        changed |= z != step.z[i] or share != step.noise_shares[i]
        state.latents[i] = k
        step.z[i] = z
        step.noise_shares[i] = share
    return changed


@allocating
def update(state: State, observed: Observed, step: Step) -> bool:
    """Says whether z, d or sigma^2 has changed."""
    n = len(observed.y)
    residuals = np.empty(padded(n))
    for i in range(len(residuals)):
        residuals[i] = (
            (observed.y[i] - step.fitted[i]) / math.sqrt(observed.noise_shares[i]) if i < n else 0.0
        )
    least_squares = state.observation[OWN_NOISE] != 0
    values = np.empty((2, N_PARAMETERS))
    for k in range(N_PARAMETERS):
        values[0, k] = values[1, k] = state.observation[k]
    noise = state.variances[NOISE]
    if not least_squares:
        values[0, OWN_NOISE] = values[1, OWN_NOISE] = noise
    chain = _Chain(values[0], values[1], np.empty(2), residuals, observed, step, new_mixture())

    chain.log_densities[_FIT] = _log_likelihood(chain)
    chain.log_densities[_PRIOR] = _log_prior(chain)
    for _ in range(step.repeats):
        _update_parameters(chain, least_squares)
    for k in range(N_PARAMETERS if least_squares else OWN_NOISE):
        state.observation[k] = chain.current[k]
    if not least_squares:
        state.variances[NOISE] = chain.current[OWN_NOISE]
    return _update_classes(chain, state) or state.variances[NOISE] != noise


@kernel
def holds_noise(parameters: np.ndarray) -> bool:
    """Under skew or a shift, z depends on sigma^2."""
    return parameters[OWN_NOISE] == 0 and (parameters[TAIL] * parameters[SKEW] != 0 or parameters[SHIFT] != 0)
