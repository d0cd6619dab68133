"""A stretch of sweeps for every chain, in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc.chain import LIKELIHOOD, PRIOR, Chain
from agp._kernels.mcmc.sweep import N_MOVES, OBSERVATION, Plan, sweep
from agp._kernels.observation.observed import Observed, Step
from agp._kernels.runtime.random import draw_seeds, stream
from agp._kernels.runtime.tasks import tasks
from agp._kernels.solvers.interface import Memory, of_chain, rebuild
from agp._kernels.state import State, Working, copy_state, state_at
from agp._kernels.terms.prior import Prior, least_noise, log_prior
from agp._kernels.terms.reversible_jumps import Guide

# Start and stop. A slice among a kernel's arguments makes Numba type them all in Python, at 3 ms a call.
Span = tuple[int, int]


class Target(NamedTuple):
    """The posterior that the chains are to keep."""

    memory: Memory  # the solver's
    prior: Prior  # the terms'
    observed: Observed


class Trace(NamedTuple):
    """Each chain's state after each sweep."""

    states: State  # (chains, sweeps)
    log_likelihood: np.ndarray  # (chains, sweeps)


def empty_trace(states: State, n_sweeps: int) -> Trace:
    """For chains that stand at these states."""
    shape = len(states.components), n_sweeps
    return Trace(
        State._make(np.zeros((*shape, field.shape[1]), field.dtype) for field in states), np.zeros(shape)
    )


@tasks
def _run_chains(
    c: int,
    states: State,
    working: Working,
    target: Target,
    guide: Guide,
    plan: Plan,
    seeds: np.ndarray,
    tallies: np.ndarray,
    out: Trace,
    at: Span,
) -> None:
    state = state_at(states, c)
    components = np.empty(len(state.components), state.components.dtype)
    polynomials = np.empty(len(state.polynomials), state.polynomials.dtype)
    proposal = State(
        components, np.empty(len(state.variances)), state.observation, state.latents, polynomials
    )
    solver = of_chain(target.memory, c, working.z[c], working.noise_shares[c])
    prior = target.prior
    chain = Chain(state, proposal, np.empty(2), solver, prior, plan.rejection, tallies[c], stream(seeds[c]))
    chain.log_densities[LIKELIHOOD] = rebuild(solver, state)
    chain.log_densities[PRIOR] = log_prior(state, prior)
    copy_state(state, proposal)

    fitted = np.empty(working.z.shape[1])
    for t in range(at[0], at[1]):
        least = math.inf if prior.noise_is_fixed else least_noise(state, prior)
        step = Step(
            fitted,
            least,
            working.z[c],
            working.noise_shares[c],
            plan.noise_repeats,
            tallies[c, OBSERVATION:],
            chain.rng,
        )
        sweep(chain, target.observed, step, guide, plan)
        copy_state(state, state_at(out.states, (c, t)))
        out.log_likelihood[c, t] = chain.log_densities[LIKELIHOOD]


def run_sweeps(
    states: State,
    working: Working,
    target: Target,
    guide: Guide,
    plan: Plan,
    rng: np.random.Generator,
    out: Trace,
    at: slice,
) -> np.ndarray:
    """Advance every chain's state, z and d, in place, by a sweep for each of these places in ``out``.

    Returns the tally of moves, (chains, N_MOVES, 2).
    """
    count = len(states.components)
    tallies = np.zeros((count, N_MOVES, 2), np.int64)
    span = int(at.start), int(at.stop)
    _run_chains(count, states, working, target, guide, plan, draw_seeds(rng, count), tallies, out, span)
    return tallies
