"""The Metropolis-Hastings sweep, and a chunk of sweeps for every chain."""

import math
from typing import NamedTuple

import numpy as np
from numba import prange

from agp._kernels import jumps, likelihood, walks
from agp._kernels.jit import entry, kernel, parallel_entry
from agp._kernels.jumps import Guide
from agp._kernels.likelihood import Workspace
from agp._kernels.prior import Prior, log_prior
from agp._kernels.random import draw_seeds, stream, uniform
from agp._kernels.state import LINEAR, NOISE, ROUGH, Data, State, copy_state, empty_states
from agp._kernels.threads import run_tasks

# The kinds of move. The walks come first, and each has a step size. These are NumPy integers because
# Numba would compile `metropolis` again for each Python one.
WALKS = ["bandwidth", "phi", "ridge", "warp centre", "warp sharpness", "noise", "linear", "rough"]
MOVES = [*WALKS, "birth", "death", "pair birth", "pair death", "swap", "transfer"]
MOVES += ["warp switch", "linear switch", "rough switch"]
N_WALKS, N_MOVES = len(WALKS), len(MOVES)
BANDWIDTH, AMPLITUDE, RIDGE, CENTRE, SHARPNESS, NOISE_WALK, LINEAR_WALK, ROUGH_WALK = np.arange(N_WALKS)
BIRTH, DEATH, PAIR_BIRTH, PAIR_DEATH, SWAP, TRANSFER = np.arange(N_WALKS, N_MOVES - 3)
WARP_SWITCH, LINEAR_SWITCH, ROUGH_SWITCH = np.arange(N_MOVES - 3, N_MOVES)
TRIED, ACCEPTED = 0, 1

# Jumps in a sweep. They are seldom accepted, so it takes this many to keep pace with the walks.
JUMPS = 32
# Tries at switching a warp on or off, in a sweep.
WARP_SWITCHES = 2
# Up to about this share of the rough term differs from row to row, as noise does.
_ROUGH_AS_NOISE = 0.5
# The running sum of the chances of a birth, a death, a pair's birth, its death, a swap and a transfer.
_CHANCES = tuple(np.cumsum([0.3, 0.3, 0.04, 0.04, 0.12, 0.2]).tolist())


class Chain(NamedTuple):
    """All that a Metropolis-Hastings step reads and writes."""

    state: State
    proposal: State  # equal to the state, between moves
    log_densities: np.ndarray  # (2,): the state's likelihood and prior
    data: Data
    prior: Prior
    work: Workspace
    tally: np.ndarray  # (N_MOVES, 2): tried, accepted
    rng: np.ndarray


class Chunk(NamedTuple):
    """What the chains did in a run of sweeps."""

    components: np.ndarray  # (chains, sweeps, k): the state after each sweep ...
    variances: np.ndarray  # (chains, sweeps, 3): ... as two fields, since a prange takes no nested tuple
    log_likelihood: np.ndarray  # (chains, sweeps)
    tally: np.ndarray  # (chains, N_MOVES, 2)


@kernel
def metropolis(chain: Chain, move: np.integer, log_proposal_ratio: float) -> None:
    """Accept or reject the proposal. A failed factorisation has likelihood zero, and is rejected."""
    if log_proposal_ratio == -math.inf:
        copy_state(chain.state, chain.proposal)
        return
    chain.tally[move, TRIED] += 1
    prior = log_prior(chain.proposal, chain.prior)
    if prior > -math.inf:
        fit = likelihood.evaluate(chain.state, chain.proposal, chain.data, chain.work)
        gain = (fit - chain.log_densities[0]) + (prior - chain.log_densities[1])
        if math.log(uniform(chain.rng)) < gain + log_proposal_ratio:
            likelihood.commit(chain.state, chain.proposal, chain.data, chain.work)
            copy_state(chain.proposal, chain.state)
            chain.log_densities[0], chain.log_densities[1] = fit, prior
            chain.tally[move, ACCEPTED] += 1
            return
    copy_state(chain.state, chain.proposal)


@kernel
def _propose_jump(components: np.ndarray, guide: Guide, rng: np.ndarray) -> tuple[np.integer, float]:
    """One jump at random. A move and its reverse are equally likely, so the choice cancels."""
    u = uniform(rng)
    if u < _CHANCES[0]:
        return BIRTH, jumps.birth(components, guide, rng)
    if u < _CHANCES[1]:
        return DEATH, jumps.death(components, guide, rng)
    if u < _CHANCES[2]:
        return PAIR_BIRTH, jumps.pair_birth(components, guide, rng)
    if u < _CHANCES[3]:
        return PAIR_DEATH, jumps.pair_death(components, guide, rng)
    if u < _CHANCES[4]:
        return SWAP, jumps.swap(components, guide, rng)
    return TRANSFER, jumps.transfer(components, guide, rng)


@kernel
def _update_term(
    chain: Chain, term: np.integer, switch: np.integer, walk: np.integer, as_noise: float, steps: np.ndarray
) -> None:
    """Switch a dense term, then walk on it. ``as_noise`` is the share of it that sigma^2 makes room for."""
    variances, share = chain.proposal.variances, 0.0 if chain.prior.noise_is_fixed else as_noise
    for move in (switch, walk):
        old = variances[term]
        if move == switch:
            log_ratio = jumps.switch_term(variances, term, chain.rng)
        else:
            log_ratio = walks.walk_variance(variances, term, steps[walk], chain.rng) if old else -math.inf
        metropolis(chain, move, log_ratio + walks.offset_noise(variances, share * (variances[term] - old)))


@kernel
def sweep(chain: Chain, guide: Guide, steps: np.ndarray) -> None:
    """Update the membership, each live component's kappas, warps and phi, the dense terms and the noise."""
    components, variances, rng = chain.proposal.components, chain.proposal.variances, chain.rng
    floor = chain.prior.kappa_floor

    for _ in range(JUMPS):
        move, log_ratio = _propose_jump(components, guide, rng)
        metropolis(chain, move, log_ratio)
    for _ in range(WARP_SWITCHES):
        metropolis(chain, WARP_SWITCH, jumps.switch_warp(components, rng))

    for c in range(len(components)):
        component = components[c]
        for slot in range(component.size):
            metropolis(chain, BANDWIDTH, walks.walk_bandwidth(component, slot, steps[BANDWIDTH], rng))
            if component.sharpness[slot] > 0:
                metropolis(chain, CENTRE, walks.walk_centre(component, slot, steps[CENTRE], rng))
                metropolis(chain, SHARPNESS, walks.walk_sharpness(component, slot, steps[SHARPNESS], rng))
        if component.size:
            metropolis(chain, AMPLITUDE, walks.walk_amplitude(component, steps[AMPLITUDE], rng))
            metropolis(chain, RIDGE, walks.walk_ridge(component, floor, steps[RIDGE], rng))

    n, p = len(chain.data.y), len(chain.data.columns)
    _update_term(chain, LINEAR, LINEAR_SWITCH, LINEAR_WALK, max(1 - n / p, 0), steps)
    if chain.prior.rough_odds > 0:
        _update_term(chain, ROUGH, ROUGH_SWITCH, ROUGH_WALK, _ROUGH_AS_NOISE * uniform(rng), steps)
    if not chain.prior.noise_is_fixed:
        for _ in range(2):
            metropolis(chain, NOISE_WALK, walks.walk_variance(variances, NOISE, steps[NOISE_WALK], rng))


@entry
def _run_chain(
    c: int,
    states: State,
    data: Data,
    prior: Prior,
    guide: Guide,
    steps: np.ndarray,
    workspaces: Workspace,
    seeds: np.ndarray,
    chunk: Chunk,
) -> None:
    state = State(states.components[c], states.variances[c])
    proposal = State(state.components.copy(), state.variances.copy())
    work, log_densities = likelihood.chain_workspace(workspaces, c), np.empty(2)
    log_densities[0], log_densities[1] = likelihood.rebuild(state, data, work), log_prior(state, prior)
    chain = Chain(state, proposal, log_densities, data, prior, work, chunk.tally[c], stream(seeds[c]))
    for t in range(chunk.log_likelihood.shape[1]):
        sweep(chain, guide, steps)
        copy_state(state, State(chunk.components[c, t], chunk.variances[c, t]))
        chunk.log_likelihood[c, t] = log_densities[0]


@parallel_entry
def _run_chains(
    count: int,
    states: State,
    data: Data,
    prior: Prior,
    guide: Guide,
    steps: np.ndarray,
    workspaces: Workspace,
    seeds: np.ndarray,
    chunk: Chunk,
) -> None:
    for c in prange(count):
        _run_chain(np.int64(c), states, data, prior, guide, steps, workspaces, seeds, chunk)


def run_sweeps(
    states: State,
    data: Data,
    prior: Prior,
    guide: Guide,
    steps: np.ndarray,
    workspaces: Workspace,
    n_sweeps: int,
    rng: np.random.Generator,
) -> Chunk:
    """Advance every chain's state, in place, by ``n_sweeps``."""
    n_chains, n_components = states.components.shape
    chunk = Chunk(
        *empty_states((n_chains, n_sweeps), n_components),
        np.empty((n_chains, n_sweeps)),
        np.zeros((n_chains, N_MOVES, 2), np.int64),
    )
    seeds = draw_seeds(rng, n_chains)
    run_tasks(_run_chain, _run_chains, n_chains, states, data, prior, guide, steps, workspaces, seeds, chunk)
    return chunk
