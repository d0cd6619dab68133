"""Binary responses and negative binomial counts. For both, a row's likelihood is

    exp(a psi) / (1 + exp psi)^(a + b),    with psi = scale F + offset.

A binary y has a = y and b = 1 - y, each plus the row's share of the prior's half a case. A count with
dispersion r has a = y and b = r, and psi is log(mean / r).

Given omega ~ PG(a + b, psi), the row's latent value, that is normal in psi, with mean (a - b) / (2 omega) and
precision omega.
"""

import math

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.observation.observed import BINARY, COUNT, WALK, Observed, RowFit, Step
from agp._kernels.observation.polya_gamma import polya_gamma
from agp._kernels.observation.second_class import draw_class, either_class
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.runtime.random import blind_stride
from agp._kernels.state import State

# A count's one parameter is r, and its law is r's bounds. A binary response's law is that share alone.
DISPERSION = 0
LOW, HIGH = range(2)
# omega grows with a count, while what the count says of F stops at about r, so large counts would stall the
# chains. One above this many times r + 1 is given the likelihood of that many, with b and psi changed so that
# it has the same mean and variance in psi. The estimate of the rate moves by under 0.3%.
LARGE_COUNT = 30.0
# omega is kept within single precision.
SMALLEST_OMEGA = 1e-30
_WALKS = 2
# The scale of the prior of a rate's coefficient of variation. Were it one, a small table of Poisson counts
# would have its effects put down to dispersion.
_VARIATION = 0.05


@inline
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def _row(state: State, observed: Observed, i: int) -> tuple[float, float, float]:
    """a, b and the offset."""
    y = observed.y[i]
    if observed.model == BINARY:
        return y + observed.laws[0, 0], 1 - y + observed.laws[0, 0], observed.offsets[i]
    r = state.observation[DISPERSION]
    a = LARGE_COUNT * (r + 1)
    if y <= a:
        return y, r, observed.offsets[i] - math.log(r)
    b = 1 / (1 / r + 1 / y - 1 / a)
    return a, b, observed.offsets[i] + math.log(a / (b * y)) + 1 / y - 1 / a


@kernel
def row_fit(state: State, observed: Observed, i: int, fitted: float) -> RowFit:
    a, b, offset = _row(state, observed, i)
    scale = observed.scale
    psi = scale * fitted + offset
    odds = math.exp(-abs(psi))  # of the less likely side
    chance = (1.0 if psi > 0 else odds) / (1 + odds)
    return (
        a * psi - (a + b) * (max(psi, 0.0) + math.log1p(odds)),
        scale * (a - (a + b) * chance),
        scale * scale * (a + b) * odds / (1 + odds) ** 2,
    )


@kernel
def _log_dispersion_density(r: float, observed: Observed, step: Step) -> float:
    """Of log r, given F. A priori 1 / sqrt r, the rate's coefficient of variation, is half-Cauchy."""
    if not observed.laws[DISPERSION, LOW] <= r <= observed.laws[DISPERSION, HIGH]:
        return -math.inf
    log_r = math.log(r)
    log_gamma = math.lgamma(r)
    total = log_r / 2 - math.log1p(r * _VARIATION**2)
    for i in range(len(observed.y)):
        y = observed.y[i]
        psi = observed.scale * step.fitted[i] + observed.offsets[i] - log_r
        total += either_class(step, i, (-r * softplus(psi), 0.0, 0.0))[0]
        if y:
            total += math.lgamma(y + r) - log_gamma - y * softplus(-psi)
    return total


@kernel
def _walk_dispersion(parameters: np.ndarray, observed: Observed, step: Step) -> None:
    """With omega and any second class integrated out."""
    current = _log_dispersion_density(parameters[DISPERSION], observed, step)
    for _ in range(_WALKS):
        r = parameters[DISPERSION] * math.exp(blind_stride(len(observed.y), step.rng))
        proposed = _log_dispersion_density(r, observed, step)
        if accept(proposed - current, draw_threshold(step.rng), step.tally[WALK]):
            parameters[DISPERSION] = r
            current = proposed


@kernel
def update(state: State, observed: Observed, step: Step) -> None:
    """Writes each row's d, and not its share."""
    if observed.model == COUNT:
        _walk_dispersion(state.observation, observed, step)
    scale = observed.scale
    for i in range(len(observed.y)):
        a, b, offset = _row(state, observed, i)
        if len(step.is_second):
            draw_class(step, i, row_fit(state, observed, i, step.fitted[i])[0])
        state.latents[i] = max(polya_gamma(a + b, scale * step.fitted[i] + offset, step.rng), SMALLEST_OMEGA)
        omega = np.float64(state.latents[i])
        step.z[i] = ((a - b) / (2 * omega) - offset) / scale
        step.noise_shares[i] = 1 / (omega * scale * scale)
