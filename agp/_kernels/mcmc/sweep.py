"""One sweep of the conditionally Gaussian core, z ~ N(0, sum of the terms' covariances + diag(d)).

It draws F and lets the observation model redraw z and d. Then it moves the terms with F integrated out, and
those moves never learn what kind of response z stands for.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc import newton
from agp._kernels.mcmc.blocks import update_blocks, update_exchanges
from agp._kernels.mcmc.chain import LIKELIHOOD, PRIOR, Chain, EarlyRejection, metropolis
from agp._kernels.mcmc.polynomials import MOVES as POLYNOMIAL_MOVES
from agp._kernels.mcmc.polynomials import Counts, update_polynomials
from agp._kernels.mcmc.stretch import stretch
from agp._kernels.observation import intercepts
from agp._kernels.observation import interface as observation
from agp._kernels.observation.observed import MOVES as OBSERVATION_MOVES
from agp._kernels.observation.observed import Observed, Step
from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import uniform, weighted
from agp._kernels.solvers.gradient import count_parameters
from agp._kernels.solvers.interface import draw_fitted, reweigh
from agp._kernels.state import NOISE, copy_terms
from agp._kernels.terms import random_walks, reversible_jumps
from agp._kernels.terms.block_jumps import Blocks
from agp._kernels.terms.prior import log_prior
from agp._kernels.terms.reversible_jumps import Guide

# The kinds of move. The random walks come first, and each has a step size.
WALKS = ["bandwidth", "phi", "ridge", "warp centre", "warp sharpness", "noise", "linear", "newton"]
JUMPS = ["birth", "death", "pair birth", "pair death", "swap", "transfer", "warp switch", "linear switch"]
MOVES = [*WALKS, *JUMPS, "block", "exchange", "climb", *POLYNOMIAL_MOVES, *OBSERVATION_MOVES]
N_WALKS = len(WALKS)
N_MOVES = len(MOVES)
BANDWIDTH, AMPLITUDE, RIDGE, CENTRE, SHARPNESS, NOISE_WALK, TERM_WALK, NEWTON = range(N_WALKS)
BIRTH, DEATH, PAIR_BIRTH, PAIR_DEATH, SWAP, TRANSFER, WARP_SWITCH, TERM_SWITCH = range(
    N_WALKS, N_WALKS + len(JUMPS)
)
BLOCK, EXCHANGE, CLIMB, POLYNOMIAL = range(TERM_SWITCH + 1, TERM_SWITCH + 5)
OBSERVATION = POLYNOMIAL + len(POLYNOMIAL_MOVES)


class Plan(NamedTuple):
    """What a sweep does."""

    steps: np.ndarray  # (N_WALKS,)
    noise_rounds: int  # draws of F, each with an update of the observation model ...
    noise_repeats: int  # ... which goes through its parameters this many times
    polynomials: Counts  # the moves of the polynomial terms
    blocks: Blocks  # terms that come and go together ...
    block_jumps: float  # ... and the mean number of jumps of those that include a component
    exchanges: int  # tries of a variable's exchange for a neighbour
    jumps: int  # the components' other reversible jumps
    chances: np.ndarray  # the running sum for a birth, a death, a pair's birth, its death, a swap, a transfer
    newton_from: int  # with this many parameters they move at once, and not one by one ...
    newton_moves: int  # ... this many times
    climb: bool  # uphill only, which is for burn-in
    rejection: EarlyRejection


@kernel
def update_observation(chain: Chain, observed: Observed, step: Step) -> None:
    """Draw F and any random intercepts, and redraw z and d."""
    state = chain.state
    absorbed = chain.solver.data.absorbed
    has_intercepts = len(observed.levels) > 0
    if (
        not (has_intercepts or observation.has_latents(observed))
        or chain.log_densities[LIKELIHOOD] == -math.inf
        or not draw_fitted(chain.solver, state, chain.rng, step.fitted, step.fixed)
    ):
        return
    if has_intercepts:
        intercepts.update(state, observed, step, absorbed, not observation.holds_noise(state, observed))
    if observation.hides_fitted(observed):
        stretch(chain, observed, step)
    if observation.update(state, observed, step) or has_intercepts:
        if has_intercepts:
            intercepts.subtract(state, observed, step.z)
            intercepts.absorb(state, observed, step.z, absorbed, chain.rng)
        copy_terms(state, chain.proposal)
        chain.log_densities[LIKELIHOOD] = reweigh(chain.solver, state)
        chain.log_densities[PRIOR] = log_prior(state, chain.prior)


@kernel
def _propose_jump(chain: Chain, guide: Guide, chances: np.ndarray) -> tuple[int, float]:
    """One at random. Births outnumber deaths; for the other moves, the choice cancels."""
    components = chain.proposal.components
    noise = chain.proposal.variances[NOISE]
    floor = chain.prior.kappa_floor
    rng = chain.rng
    move = BIRTH + weighted(chances, rng)
    log_odds = math.log(chances[0] / (chances[1] - chances[0]))
    if move == BIRTH:
        return move, reversible_jumps.birth(components, noise, floor, guide, rng) - log_odds
    if move == DEATH:
        return move, reversible_jumps.death(components, noise, floor, guide, rng) + log_odds
    if move == PAIR_BIRTH:
        return move, reversible_jumps.pair_birth(components, noise, guide, rng)
    if move == PAIR_DEATH:
        return move, reversible_jumps.pair_death(components, noise, guide, rng)
    if move == SWAP:
        return move, reversible_jumps.swap(components, guide, rng)
    return move, reversible_jumps.transfer(components, rng)


@kernel
def update_membership(chain: Chain, guide: Guide, plan: Plan) -> None:
    """Which variables are in which components, and which of them are warped."""
    for _ in range(plan.jumps):
        move, log_ratio = _propose_jump(chain, guide, plan.chances)
        metropolis(chain, move, log_ratio)
    for _ in range(2):
        metropolis(chain, WARP_SWITCH, reversible_jumps.switch_warp(chain.proposal.components, chain.rng))


@kernel
def _walk_component(chain: Chain, c: int, steps: np.ndarray) -> None:
    component = chain.proposal.components[c]
    floor = chain.prior.kappa_floor
    rng = chain.rng
    for slot in range(component.size):
        metropolis(
            chain, BANDWIDTH, random_walks.walk_bandwidth(component, slot, floor, steps[BANDWIDTH], rng)
        )
        if component.sharpness[slot] > 0:
            metropolis(chain, CENTRE, random_walks.walk_centre(component, slot, steps[CENTRE], rng))
            metropolis(chain, SHARPNESS, random_walks.walk_sharpness(component, slot, steps[SHARPNESS], rng))
    if component.size > 1 or uniform(rng) < 0.5:  # with one variable, the other two nearly do its work
        metropolis(chain, AMPLITUDE, random_walks.walk_amplitude(component, steps[AMPLITUDE], rng))
    metropolis(chain, RIDGE, random_walks.walk_ridge(component, floor, steps[RIDGE], rng))


@kernel
def _move_shared_term(chain: Chain, term: int, move: int, log_ratio: float, frees_noise: bool) -> None:
    """sigma^2 makes room for the part of the term that passes for noise."""
    variances = chain.proposal.variances
    rise = frees_noise * chain.prior.as_noise[term] * (variances[term] - chain.state.variances[term])
    metropolis(chain, move, log_ratio + random_walks.offset_noise(variances, rise))


@kernel
def _one_by_one(chain: Chain, plan: Plan, frees_noise: bool) -> None:
    variances = chain.proposal.variances
    for c in range(len(chain.proposal.components)):
        if chain.proposal.components[c].size:
            _walk_component(chain, c, plan.steps)
    for term in range(NOISE + 1, len(variances)):
        if variances[term]:
            log_ratio = random_walks.walk_variance(variances, term, plan.steps[TERM_WALK], chain.rng)
            _move_shared_term(chain, term, TERM_WALK, log_ratio, frees_noise)
    for _ in range(2 * frees_noise):
        log_ratio = random_walks.walk_variance(variances, NOISE, plan.steps[NOISE_WALK], chain.rng)
        metropolis(chain, NOISE_WALK, log_ratio)


@kernel
def update_continuous(chain: Chain, plan: Plan, frees_noise: bool) -> None:
    """The kappas, the warps and the variances. Only the dense solver has their gradient."""
    if chain.solver.is_dense and plan.newton_from <= count_parameters(chain.state) <= newton.MOST_PARAMETERS:
        move = CLIMB if plan.climb else NEWTON
        newton.newton_moves(chain, move, plan.steps[NEWTON], plan.newton_moves, plan.climb, frees_noise)
    else:
        _one_by_one(chain, plan, frees_noise)


@kernel
def switch_shared_terms(chain: Chain, frees_noise: bool) -> None:
    for term in range(NOISE + 1, len(chain.proposal.variances)):
        if chain.prior.term_odds[term] > 0:
            log_ratio = reversible_jumps.switch_term(chain.proposal.variances, term, chain.rng)
            _move_shared_term(chain, term, TERM_SWITCH, log_ratio, frees_noise)


@kernel
def sweep(chain: Chain, observed: Observed, step: Step, guide: Guide, plan: Plan) -> None:
    has_intercepts = len(observed.levels) > 0
    for _ in range(plan.noise_rounds - has_intercepts):
        update_observation(chain, observed, step)
    is_held = chain.prior.noise_is_fixed or has_intercepts or observation.holds_noise(chain.state, observed)
    frees_noise = not is_held
    if chain.log_densities[LIKELIHOOD] > -math.inf:
        update_polynomials(chain, POLYNOMIAL, guide, plan.blocks, plan.polynomials)
        update_blocks(chain, BLOCK, plan.blocks, plan.block_jumps)
        update_exchanges(chain, EXCHANGE, guide, plan.exchanges)
    update_membership(chain, guide, plan)
    update_continuous(chain, plan, frees_noise)
    switch_shared_terms(chain, frees_noise)
    if has_intercepts:  # the absorbed ones are out of date, and the state is about to be kept
        update_observation(chain, observed, step)
