"""A stretch of sweeps for every chain, in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc.chain import LIKELIHOOD, PRIOR, Chain
from agp._kernels.mcmc.sweep import N_MOVES, OBSERVATION, Plan, sweep
from agp._kernels.observation import intercepts
from agp._kernels.observation.interface import hides_fitted
from agp._kernels.observation.observed import Observed, Step
from agp._kernels.runtime.jit import allocating, glue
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


class _Job(NamedTuple):
    """One call's arguments. The arrays have an axis for the chains."""

    states: State
    working: Working
    target: Target
    guide: Guide
    plan: Plan
    seeds: np.ndarray
    tallies: np.ndarray
    out: Trace
    at: Span


@allocating
def _run(c: int, chain: Chain, job: _Job) -> None:
    state = chain.state
    prior = chain.prior
    observed = job.target.observed
    z = job.working.z[c]
    noise_shares = job.working.noise_shares[c]
    if len(observed.levels):
        intercepts.absorb(state, observed, z, chain.solver.data.absorbed, chain.rng)
    chain.log_densities[LIKELIHOOD] = rebuild(chain.solver, state)
    chain.log_densities[PRIOR] = log_prior(state, prior)
    copy_state(state, chain.proposal)

    fitted = np.empty(len(z))
    fixed = np.empty(len(chain.solver.data.rows.fixed) if hides_fitted(observed) else 0)
    tally = chain.tally[OBSERVATION:]
    for t in range(job.at[0], job.at[1]):
        least = math.inf if prior.noise_is_fixed else least_noise(state, prior)
        step = Step(fitted, fixed, least, z, noise_shares, job.plan.noise_repeats, tally, chain.rng)
        sweep(chain, observed, step, job.guide, job.plan)
        copy_state(state, state_at(job.out.states, (c, t)))
        job.out.log_likelihood[c, t] = chain.log_densities[LIKELIHOOD]


@glue
def _start(c: int, job: _Job) -> None:
    state = state_at(job.states, c)
    components = np.empty(len(state.components), state.components.dtype)
    polynomials = np.empty(len(state.polynomials), state.polynomials.dtype)
    proposal = State(
        components, np.empty(len(state.variances)), state.observation, state.latents, polynomials
    )
    solver = of_chain(job.target.memory, c, job.working.z[c], job.working.noise_shares[c])
    rng = stream(job.seeds[c])
    rejection = job.plan.rejection
    _run(
        c, Chain(state, proposal, np.empty(2), solver, job.target.prior, rejection, job.tallies[c], rng), job
    )


@tasks
def run_chains(c: int, job: _Job) -> None:
    _start(c, job)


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
    run_chains(count, _Job(states, working, target, guide, plan, draw_seeds(rng, count), tallies, out, span))
    return tallies
