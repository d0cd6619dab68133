"""The Metropolis-Hastings sweep, and a chunk of sweeps for every chain."""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc import newton
from agp._kernels.mcmc.chain import Chain, EarlyRejection, metropolis
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.random import draw_seeds, stream, uniform, weighted
from agp._kernels.runtime.tasks import tasks
from agp._kernels.solvers import dense, woodbury
from agp._kernels.solvers.gradient import count_parameters
from agp._kernels.state import LINEAR, NOISE, ROUGH, Data, State, copy_state, drop_weakest, empty_states
from agp._kernels.terms import random_walks, reversible_jumps
from agp._kernels.terms.prior import Prior, log_prior
from agp._kernels.terms.reversible_jumps import Guide

# The kinds of move. The walks come first, and each has a step size.
WALKS = ["bandwidth", "phi", "ridge", "warp centre", "warp sharpness", "noise", "linear", "rough", "newton"]
MOVES = [*WALKS, "birth", "death", "pair birth", "pair death", "swap", "transfer"]
MOVES += ["warp switch", "linear switch", "rough switch"]
N_WALKS, N_MOVES = len(WALKS), len(MOVES)
BANDWIDTH, AMPLITUDE, RIDGE, CENTRE, SHARPNESS, NOISE_WALK, LINEAR_WALK, ROUGH_WALK, NEWTON = range(N_WALKS)
BIRTH, DEATH, PAIR_BIRTH, PAIR_DEATH, SWAP, TRANSFER = range(N_WALKS, N_MOVES - 3)
WARP_SWITCH, LINEAR_SWITCH, ROUGH_SWITCH = range(N_MOVES - 3, N_MOVES)

# Tries at switching a warp on or off, in a sweep.
_WARP_SWITCHES = 2
# Up to about this share of the rough term differs from row to row, as noise does.
_ROUGH_AS_NOISE = 0.5

LowRank = woodbury.Workspace | None
# Start and stop. A slice among a kernel's arguments makes Numba type them all in Python, at 3 ms a call.
Span = tuple[int, int]


class Plan(NamedTuple):
    """What a sweep does."""

    steps: np.ndarray  # (N_WALKS,)
    jumps: int
    chances: np.ndarray  # the running sum for a birth, a death, a pair's birth, its death, a swap, a transfer
    newton_from: int  # with this many parameters they move at once, and not one by one ...
    newton_moves: int  # ... this many times
    climb: bool  # uphill only, which is for burn-in
    screen: EarlyRejection


class Trace(NamedTuple):
    """Each chain's state after each sweep."""

    states: State  # (chains, sweeps)
    log_likelihood: np.ndarray  # (chains, sweeps)


def empty_trace(n_chains: int, n_sweeps: int, k: int) -> Trace:
    return Trace(empty_states((n_chains, n_sweeps), k), np.zeros((n_chains, n_sweeps)))


class Likelihood(NamedTuple):
    """Every chain's workspaces."""

    data: Data  # the rows whose likelihood is dense: all, or with `low_rank` a few that only screen
    dense: dense.Workspace
    low_rank: woodbury.Memory | None


@kernel
def _propose_jump(proposal: State, guide: Guide, chances: np.ndarray, rng: np.ndarray) -> tuple[int, float]:
    """One jump at random. Births outnumber deaths; for the other moves, the choice cancels."""
    components, noise, move = proposal.components, proposal.variances[NOISE], BIRTH + weighted(chances, rng)
    log_odds = math.log(chances[0] / (chances[1] - chances[0]))
    if move == BIRTH:
        return move, reversible_jumps.birth(components, noise, guide, rng) - log_odds
    if move == DEATH:
        return move, reversible_jumps.death(components, noise, guide, rng) + log_odds
    if move == PAIR_BIRTH:
        return move, reversible_jumps.pair_birth(components, noise, guide, rng)
    if move == PAIR_DEATH:
        return move, reversible_jumps.pair_death(components, noise, guide, rng)
    return move, reversible_jumps.swap(components, guide, rng) if move == SWAP else reversible_jumps.transfer(
        components, rng
    )


@kernel
def _walk_one_by_one(chain: Chain, low_rank: LowRank, steps: np.ndarray) -> None:
    components, rng, floor = chain.proposal.components, chain.rng, chain.prior.kappa_floor
    for c in range(len(components)):
        component = components[c]
        for slot in range(component.size):
            metropolis(
                chain,
                low_rank,
                BANDWIDTH,
                random_walks.walk_bandwidth(component, slot, floor, steps[BANDWIDTH], rng),
            )
            if component.sharpness[slot] > 0:
                metropolis(
                    chain, low_rank, CENTRE, random_walks.walk_centre(component, slot, steps[CENTRE], rng)
                )
                metropolis(
                    chain,
                    low_rank,
                    SHARPNESS,
                    random_walks.walk_sharpness(component, slot, steps[SHARPNESS], rng),
                )
        if component.size:
            if (
                component.size > 1 or uniform(rng) < 0.5
            ):  # with one variable, the other two nearly do its work
                metropolis(
                    chain, low_rank, AMPLITUDE, random_walks.walk_amplitude(component, steps[AMPLITUDE], rng)
                )
            metropolis(chain, low_rank, RIDGE, random_walks.walk_ridge(component, floor, steps[RIDGE], rng))
    for _ in range(0 if chain.prior.noise_is_fixed else 2):
        log_ratio = random_walks.walk_variance(chain.proposal.variances, NOISE, steps[NOISE_WALK], rng)
        metropolis(chain, low_rank, NOISE_WALK, log_ratio)


@kernel
def _update_term(
    chain: Chain, low_rank: LowRank, term: int, move: int, as_noise: float, steps: np.ndarray
) -> None:
    """Switch a dense term, or walk on it. ``as_noise`` is the share of it that sigma^2 makes room for."""
    variances, share = chain.proposal.variances, 0.0 if chain.prior.noise_is_fixed else as_noise
    old = variances[term]
    if move >= N_WALKS:
        log_ratio = reversible_jumps.switch_term(variances, term, chain.rng)
    else:
        log_ratio = random_walks.walk_variance(variances, term, steps[move], chain.rng) if old else -math.inf
    metropolis(
        chain,
        low_rank,
        move,
        log_ratio + random_walks.offset_noise(variances, share * (variances[term] - old)),
    )


@kernel
def sweep(chain: Chain, low_rank: LowRank, scratch: newton.Scratch, guide: Guide, plan: Plan) -> None:
    """Update the membership, the warps, the kappas and variances, and the dense terms."""
    for _ in range(plan.jumps):
        move, log_ratio = _propose_jump(chain.proposal, guide, plan.chances, chain.rng)
        metropolis(chain, low_rank, move, log_ratio)
    for _ in range(_WARP_SWITCHES):
        metropolis(
            chain, low_rank, WARP_SWITCH, reversible_jumps.switch_warp(chain.proposal.components, chain.rng)
        )
    at_once = plan.newton_from <= count_parameters(chain.state) <= newton.MOST_PARAMETERS
    if low_rank is None:
        if at_once:
            newton.newton_moves(chain, scratch, NEWTON, plan.steps[NEWTON], plan.newton_moves, plan.climb)
    else:
        at_once = False
    if not at_once:
        _walk_one_by_one(chain, low_rank, plan.steps)
    for term, odds, as_noise in (
        (LINEAR, chain.prior.linear_odds, chain.prior.linear_as_noise),
        (ROUGH, chain.prior.rough_odds, _ROUGH_AS_NOISE * uniform(chain.rng)),
    ):
        if odds > 0:
            _update_term(chain, low_rank, term, LINEAR_SWITCH + term - LINEAR, as_noise, plan.steps)
            if not at_once:
                _update_term(chain, low_rank, term, LINEAR_WALK + term - LINEAR, as_noise, plan.steps)


@allocating
def _sweeps(chain: Chain, low_rank: LowRank, c: int, guide: Guide, plan: Plan, out: Trace, at: Span) -> None:
    scratch = newton.new_scratch(len(chain.work.solved))
    if low_rank is not None:
        # LARS, more rows or a lower max_rank can leave a state over the budget, from where no move leads.
        fit = woodbury.rebuild(chain.state, low_rank)
        while fit == -math.inf and drop_weakest(chain.state.components):
            fit = woodbury.rebuild(chain.state, low_rank)
        copy_state(chain.state, chain.proposal)
    chain.log_densities[0] = dense.rebuild(chain.state, chain.data, chain.work)
    chain.log_densities[1] = log_prior(chain.state, chain.prior)
    if low_rank is not None:
        chain.log_densities[0] = fit
    for t in range(at[0], at[1]):
        sweep(chain, low_rank, scratch, guide, plan)
        copy_state(chain.state, State(out.states.components[c, t], out.states.variances[c, t]))
        out.log_likelihood[c, t] = chain.log_densities[0]


@tasks
def _run_chains(
    c: int,
    states: State,
    likelihood: Likelihood,
    prior: Prior,
    guide: Guide,
    plan: Plan,
    seeds: np.ndarray,
    tally: np.ndarray,
    out: Trace,
    at: Span,
) -> None:
    state = State(states.components[c], states.variances[c])
    proposal = State(np.empty(len(state.components), state.components.dtype), np.empty(len(state.variances)))
    copy_state(state, proposal)
    work, rng = dense.of_chain(likelihood.dense, c), stream(seeds[c])
    chain = Chain(state, proposal, np.empty(2), likelihood.data, work, prior, plan.screen, tally[c], rng)
    _sweeps(chain, woodbury.of_chain(likelihood.low_rank, c, len(state.components)), c, guide, plan, out, at)


def run_sweeps(
    states: State,
    likelihood: Likelihood,
    prior: Prior,
    guide: Guide,
    plan: Plan,
    rng: np.random.Generator,
    out: Trace,
    at: slice,
) -> np.ndarray:
    """Advance every chain's state, in place, by a sweep for each of these places in the trace.

    Returns the tally of moves, (chains, N_MOVES, 2).
    """
    count, span = len(states.components), (int(at.start), int(at.stop))
    tally = np.zeros((count, N_MOVES, 2), np.int64)
    _run_chains(count, states, likelihood, prior, guide, plan, draw_seeds(rng, count), tally, out, span)
    return tally
