"""One iteration on the conditionally Gaussian core, z ~ N(0, sum of the covariances + diag(d)).

It moves the terms and the variances with F integrated out, and those moves never learn what kind of response
z stands for. Then it draws F, and lets the observation model redraw z and d. The components stay as they are.
"""

import math
from typing import NamedTuple

from agp._kernels.mcmc.chain import LIKELIHOOD, Chain, metropolis, refresh
from agp._kernels.mcmc.stretch import stretch
from agp._kernels.observation import interface as observation
from agp._kernels.observation import random_effects
from agp._kernels.observation.observed import MOVES as OBSERVATION_MOVES
from agp._kernels.observation.observed import Blocks, Observed, Step
from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import (
    below,
    blind_stride,
    draw_log_normal,
    log_normal_density,
    rounded,
    stride,
    uniform,
    weighted,
)
from agp._kernels.solvers.factor import draw_fitted
from agp._kernels.solvers.whitening import depends_on_noise
from agp._kernels.state import COMMON, LINEAR, NOISE, extent
from agp._kernels.terms import moves
from agp._kernels.terms.moves import Guide

OWN_MOVES = [
    "birth",
    "death",
    "swap",
    "exchange",
    "reshape",
    "reshape all",
    "noise",
    "linear switch",
    "linear",
]
MOVES = [*OWN_MOVES, *OBSERVATION_MOVES]
BIRTH, DEATH, SWAP, EXCHANGE, RESHAPE, RESHAPE_ALL, NOISE_WALK, LINEAR_SWITCH, LINEAR_WALK = range(
    len(OWN_MOVES)
)
OBSERVATION = len(OWN_MOVES)

# The chances of a birth and of a death; the other jumps are swaps. Births have far more to choose from.
_BIRTH_CHANCE, _DEATH_CHANCE = 0.55, 0.25
# A shared term's variance when it is switched on is log-normal, as (median, SD of the log).
_NEW_LINEAR = 0.1, 1.7


class Plan(NamedTuple):
    """What an iteration does. A number that is not whole is a mean."""

    jumps: int  # births, deaths and swaps
    exchanges: int
    reshapes: float  # for each term
    joint_reshapes: float
    noise_walks: float
    linear_moves: float
    common_moves: float  # the same moves, of the common directions
    as_noise: float  # the share of the linear term that passes for noise
    rounds: int  # draws of F, each with an update of the observation model ...
    repeats: int  # ... which goes through its parameters this many times
    spacing: int = 1  # the iterations from one draw to the next


@kernel
def update_terms(chain: Chain, guide: Guide, plan: Plan) -> None:
    rng = chain.rng
    log_odds = math.log(_BIRTH_CHANCE / _DEATH_CHANCE)
    for _ in range(plan.jumps):
        terms = chain.proposal.terms[: extent(chain.proposal.terms) + 1]  # with room for a birth
        choice = uniform(rng)
        if choice < _BIRTH_CHANCE:
            metropolis(chain, BIRTH, moves.birth(terms, chain.prior, guide, rng) - log_odds)
        elif choice < _BIRTH_CHANCE + _DEATH_CHANCE:
            metropolis(chain, DEATH, moves.death(terms, guide, rng) + log_odds)
        else:
            metropolis(chain, SWAP, moves.swap(terms, guide, rng))
    terms = chain.proposal.terms[: extent(chain.proposal.terms)]  # no move from here on alters their number
    for _ in range(plan.exchanges):
        metropolis(chain, EXCHANGE, moves.exchange(terms, guide, rng))
    for _ in range(rounded(plan.reshapes * moves.count_terms(terms, 0), rng)):
        metropolis(chain, RESHAPE, moves.reshape(terms, chain.prior, rng))
    for _ in range(rounded(plan.joint_reshapes, rng)):
        metropolis(chain, RESHAPE_ALL, moves.reshape_all(terms, chain.prior, rng))


@kernel
def _move_shared_term(chain: Chain, which: int, move: int, as_noise: float) -> None:
    """Half the time, sigma^2 makes room for the part of the term that passes for noise."""
    variances = chain.proposal.variances
    old = variances[which]
    log_ratio = 0.0
    if move == LINEAR_WALK:
        variances[which] *= math.exp(blind_stride(len(chain.solver.cache.stored), chain.rng))
    elif old:
        variances[which] = 0.0
        log_ratio = log_normal_density(old, _NEW_LINEAR)
    else:
        variances[which] = draw_log_normal(_NEW_LINEAR, chain.rng)
        log_ratio = -log_normal_density(variances[which], _NEW_LINEAR)
    variances[NOISE] -= below(2, chain.rng) * as_noise * (variances[which] - old)
    log_jacobian = math.log(chain.state.variances[NOISE] / variances[NOISE])  # NaN, if that is negative
    metropolis(chain, move, log_ratio + log_jacobian)


@kernel
def _walk_noise(chain: Chain) -> None:
    """In the log of sigma^2's height above a point just under its floor, against which it may be pressed.

    Most steps suit what n residuals can resolve. A few are far longer, for burn-in and for fewer residuals.
    """
    base = 0.99 * chain.prior.noise_floor
    old = chain.state.variances[NOISE]
    step = 3.5 * (1 + len(chain.solver.z)) ** (0.4 * uniform(chain.rng) ** 4 - 0.5) * stride(chain.rng)
    new = chain.proposal.variances[NOISE] = base + (old - base) * math.exp(step)
    metropolis(chain, NOISE_WALK, step - math.log(new / old))


@kernel
def update_variances(chain: Chain, plan: Plan, frees_noise: bool) -> None:
    as_noise = plan.as_noise * (frees_noise and not depends_on_noise(chain.solver.cache.whitener))
    for which in range(LINEAR, COMMON + 1):
        tries = plan.linear_moves if which == LINEAR else plan.common_moves
        for _ in range(rounded(tries, chain.rng)):
            _move_shared_term(chain, which, LINEAR_SWITCH, as_noise * (which == LINEAR))
        for _ in range(rounded(tries, chain.rng) if chain.state.variances[which] else 0):
            _move_shared_term(chain, which, LINEAR_WALK, as_noise * (which == LINEAR))
    for _ in range(rounded(plan.noise_walks, chain.rng) if frees_noise else 0):
        _walk_noise(chain)


@kernel
def absorb_block(chain: Chain, blocks: Blocks) -> None:
    """Choose the block of random effects that the solver integrates out. z must be net of all."""
    whitener = chain.solver.cache.whitener
    block = chain.absorbed[0] = weighted(blocks.turns, chain.rng)
    random_effects.absorb(chain.state, blocks, block, chain.solver.z, whitener.effects)
    random_effects.set_covariance(chain.state, blocks, block, 1.0, whitener.effects, whitener.covariance)


@kernel
def update_observation(chain: Chain, observed: Observed, step: Step) -> None:
    """Draw F and any random effects, and redraw z and d."""
    state = chain.state
    blocks = observed.blocks
    has_effects = len(blocks.levels) > 0
    if not (has_effects or observation.has_latents(observed)) or chain.log_densities[LIKELIHOOD] == -math.inf:
        return
    draw_fitted(chain.solver, state.variances[NOISE], chain.rng, step.fitted, step.in_components, step.fixed)
    if has_effects:
        frees_noise = not observation.holds_noise(state, observed)
        effects = chain.solver.cache.whitener.effects
        random_effects.update(state, blocks, step, chain.absorbed[0], effects, frees_noise)
    if len(step.is_second):
        observation.update_second_class(state, observed, step)
    if observation.hides_fitted(observed):
        stretch(chain, observed, step)
    if observation.update(state, observed, step) or has_effects:
        if has_effects:
            random_effects.subtract(state, blocks, step.z)
            absorb_block(chain, blocks)
        refresh(chain)
