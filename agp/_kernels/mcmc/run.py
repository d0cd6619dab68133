"""A stretch of one chain's iterations, in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc.chain import LIKELIHOOD, Chain, refresh
from agp._kernels.mcmc.iteration import (
    OBSERVATION,
    Plan,
    absorb_block,
    update_observation,
    update_terms,
    update_variances,
)
from agp._kernels.observation.interface import holds_noise
from agp._kernels.observation.observed import Observed, Step
from agp._kernels.runtime.jit import allocating, entry
from agp._kernels.state import State, copy_terms, state_at
from agp._kernels.terms.moves import Guide
from agp._kernels.terms.prior import least_noise


class Trace(NamedTuple):
    """Where the states are written, but for their components."""

    states: State  # (draws,)
    log_likelihood: np.ndarray  # (draws,)


@allocating
def _run(chain: Chain, observed: Observed, guide: Guide, plan: Plan, out: Trace) -> None:
    state = chain.state
    prior = chain.prior
    z = chain.solver.z
    if len(observed.blocks.levels):
        absorb_block(chain, observed.blocks)
    refresh(chain)
    draws = np.empty((2, len(z)))
    fixed = np.empty(len(chain.solver.cache.rows.fixed))
    noise_shares = chain.solver.cache.whitener.noise_shares
    end = len(state.latents) - observed.blocks.starts[-1]
    is_second = state.latents[end - len(observed.second.eligible) : end]
    odds = np.empty(len(is_second))
    tally = chain.tally[OBSERVATION:]
    for iteration in range(len(out.log_likelihood) * plan.spacing):
        update_terms(chain, guide, plan)
        update_variances(chain, plan, not (prior.noise_is_fixed or holds_noise(state, observed)))
        for _ in range(plan.rounds):
            least = math.inf if prior.noise_is_fixed else least_noise(state, prior)
            step = Step(
                draws[0],
                draws[1],
                fixed,
                least,
                z,
                noise_shares,
                is_second,
                odds,
                plan.repeats,
                tally,
                chain.rng,
            )
            update_observation(chain, observed, step)
        t = iteration // plan.spacing  # the last of a draw's iterations overwrites the others
        kept = state_at(out.states, t)
        copy_terms(state, kept)
        for k in range(len(state.observation)):
            kept.observation[k] = state.observation[k]
        for i in range(len(state.latents)):
            kept.latents[i] = state.latents[i]
        out.log_likelihood[t] = chain.log_densities[LIKELIHOOD]


@entry
def run_chain(chain: Chain, observed: Observed, guide: Guide, plan: Plan, out: Trace) -> None:
    """Advance the state in place. The solver's z must be net of all random effects."""
    if len(out.log_likelihood):
        _run(chain, observed, guide, plan, out)
