"""A move of F's level and size, with the latent values integrated out.

Given z, a chain thinks that it knows F far better than it does: its level, where events are rare or most rows
are censored, and its size, where the classes separate. So with b the constant in F and f the components,
this proposes

    F' = g (F - f - b) + f + b',    and multiplies every term's variance by g^2,

as in Liu and Sabatti's (2000) generalised Gibbs step. (g, b') is normal about a Newton step from (1, b).
"""

import math
from typing import NamedTuple

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.mcmc.chain import Chain
from agp._kernels.observation import random_effects
from agp._kernels.observation.interface import row_fit
from agp._kernels.observation.observed import STRETCH, Observed, Step
from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import normal
from agp._kernels.state import NOISE, copy_terms, scale_terms
from agp._kernels.terms.prior import least_noise, log_rescaling_ratio

# Where the data say nothing of g, its steps have this share of it for their SD.
_LONGEST_STEP = 0.3


class _Survey(NamedTuple):
    """At one (g, b'): the log density, without the variances' prior; and the proposal from there."""

    log_density: float
    g: float  # the means
    b: float
    g_precision: float
    b_precision: float  # given g ...
    b_slope: float  # ... with which its mean changes by this


@kernel
def _survey(chain: Chain, observed: Observed, step: Step, g: float, b: float) -> _Survey:
    constant = chain.solver.cache.rows.fixed[0, 0]  # which is the prior SD of b
    old = constant * step.fixed[0]
    total = -((b / constant) ** 2) / 2 + (len(step.fixed) - 2) * math.log(g)
    for j in range(1, len(step.fixed)):
        total -= (g * step.fixed[j]) ** 2 / 2
    by_g = 0.0
    by_b = -b / constant**2
    gg = 1 / (_LONGEST_STEP * g) ** 2
    gb = 0.0
    bb = 1 / constant**2
    for i in range(len(step.fitted)):
        x = step.fitted[i] - step.in_components[i] - old
        fit, slope, curvature = row_fit(chain.state, observed, step, i, g * x + step.in_components[i] + b)
        total += fit
        by_g += slope * x
        by_b += slope
        gg += curvature * x * x
        gb += curvature * x
        bb += curvature
    precision = gg - gb * gb / bb
    g_step = (by_g - gb * by_b / bb) / precision
    return _Survey(total, g + g_step, b + (by_b - gb * g_step) / bb, precision, bb, -gb / bb)


@kernel
def _log_proposal(start: _Survey, g: float, b: float) -> float:
    squares = start.g_precision * (g - start.g) ** 2
    squares += start.b_precision * (b - start.b - start.b_slope * (g - start.g)) ** 2
    return (math.log(start.g_precision * start.b_precision) - squares) / 2


@kernel
def stretch(chain: Chain, observed: Observed, step: Step) -> None:
    """The latent values must be redrawn next, and the solver rebuilt."""
    state = chain.state
    proposal = chain.proposal
    old = chain.solver.cache.rows.fixed[0, 0] * step.fixed[0]
    here = _survey(chain, observed, step, 1.0, old)
    g = here.g + normal(chain.rng) / math.sqrt(here.g_precision)
    b = here.b + here.b_slope * (g - here.g) + normal(chain.rng) / math.sqrt(here.b_precision)
    log_ratio = -math.inf
    scale_terms(proposal, g * g)
    if g > 0 and state.variances[NOISE] >= least_noise(proposal, chain.prior):
        there = _survey(chain, observed, step, g, b)
        log_ratio = there.log_density - here.log_density
        log_ratio += _log_proposal(there, 1.0, old) - _log_proposal(here, g, b)
        log_ratio += log_rescaling_ratio(state, chain.prior, g * g)
        log_ratio += random_effects.log_rescaling_ratio(state, observed.blocks, g)
    if accept(log_ratio, draw_threshold(chain.rng), step.tally[STRETCH]):
        copy_terms(proposal, state)
        random_effects.rescale(state, observed.blocks, g)
        for i in range(len(step.fitted)):
            step.fitted[i] += (g - 1) * (step.fitted[i] - step.in_components[i] - old) + b - old
    copy_terms(state, proposal)
