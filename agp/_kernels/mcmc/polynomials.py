"""The part of a sweep that moves the polynomial terms, in the space of their coefficients.

The low-rank solver is in that space already. For the dense one, whitening by the rest of C leaves the terms
as a low-rank model with unit noise. So a move costs one triangular solve, and not a factorisation. Either way
all of F is integrated out.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.mcmc.chain import LIKELIHOOD, PRIOR, Chain
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.linking import by_first_type
from agp._kernels.runtime.random import uniform
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers import dense, woodbury, woodbury_memory
from agp._kernels.solvers.interface import Dense, LowRank
from agp._kernels.state import NOISE, State, copy_polynomials
from agp._kernels.terms import polynomial_moves
from agp._kernels.terms.polynomials import add_gram
from agp._kernels.terms.prior import log_prior
from agp._kernels.terms.reversible_jumps import Guide

MOVES = [f"polynomial {move}" for move in ["birth", "death", "swap", "shape"]]
BIRTH, DEATH, SWAP, SHAPE = range(len(MOVES))
# The chances of a birth and of a death; the rest are swaps. Births have far more to choose from.
_BIRTH_CHANCE, _DEATH_CHANCE = 0.5, 0.25
# Changes of shape in a sweep, for each term.
_RESHAPES = 1.5


class _Block(NamedTuple):
    """The state and the proposal as the workspace sees them. They share the chain's polynomial terms."""

    state: State
    proposal: State
    work: woodbury_memory.Workspace
    tally: np.ndarray  # (len(MOVES), 2)


@kernel
def _propose(chain: Chain, guide: Guide, is_jump: bool) -> tuple[int, float]:
    polynomials = chain.proposal.polynomials
    rng = chain.rng
    if not is_jump:
        return SHAPE, polynomial_moves.reshape(polynomials, rng)
    order = 1 if uniform(rng) < 0.5 else 2
    log_odds = math.log(_BIRTH_CHANCE / _DEATH_CHANCE)
    choice = uniform(rng)
    if choice < _BIRTH_CHANCE:
        return BIRTH, polynomial_moves.birth(polynomials, order, chain.prior, guide, rng) - log_odds
    if choice < _BIRTH_CHANCE + _DEATH_CHANCE:
        return DEATH, polynomial_moves.death(polynomials, order, chain.prior, guide, rng) + log_odds
    return SWAP, polynomial_moves.swap(polynomials, guide, rng)


@kernel
def _move(chain: Chain, block: _Block, guide: Guide, jumps: int, fit: float) -> float:
    """From a state whose log likelihood, in the block's terms, is ``fit``. Returns the last state's."""
    done = 0
    total = jumps + 1
    while done < total:
        if done == jumps:  # no change of shape alters this count
            live = polynomial_moves.count(chain.state.polynomials, polynomial_moves.ANY_ORDER)
            total += int(_RESHAPES * live)
        move, log_ratio = _propose(chain, guide, done < jumps)
        done += 1
        prior = log_prior(chain.proposal, chain.prior) if log_ratio > -math.inf else -math.inf
        if prior > -math.inf:
            proposed = woodbury.evaluate(block.state, block.proposal, block.work)
            log_ratio += (proposed - fit) + (prior - chain.log_densities[PRIOR])
            if accept(log_ratio, draw_threshold(chain.rng), block.tally[move]):
                woodbury.commit(block.work)
                copy_polynomials(chain.proposal.polynomials, chain.state.polynomials)
                chain.log_densities[PRIOR] = prior
                fit = proposed
        copy_polynomials(chain.state.polynomials, chain.proposal.polynomials)
    return fit


@kernel
def _in_low_rank(solver: LowRank, chain: Chain, guide: Guide, jumps: int, tally: np.ndarray) -> None:
    state = chain.state
    block = _Block(state, chain.proposal, solver.low_rank, tally)
    chain.log_densities[LIKELIHOOD] = _move(chain, block, guide, jumps, chain.log_densities[LIKELIHOOD])
    dense.sum_smooth(state, solver.work)
    add_gram(state.polynomials, solver.data.rows, len(solver.data.y), solver.work.signal)
    dense.reweigh(state, solver.data, solver.work)


@allocating
def _whitened(solver: Dense, chain: Chain, guide: Guide, jumps: int, tally: np.ndarray) -> None:
    state = chain.state
    data = solver.data
    work = solver.work
    dense.sum_smooth(state, work)
    if dense.evaluate(state, state, data, work) > -math.inf:
        unit = np.empty(1)
        unit[NOISE] = 1.0
        alone = State(state.components[:0], unit, state.observation, state.latents, state.polynomials)
        moved = State(alone.components, unit, state.observation, state.latents, chain.proposal.polynomials)
        whitened = woodbury_memory.whitened(data, work.factor, work.solved, work.spent)
        _move(chain, _Block(alone, moved, whitened, tally), guide, jumps, woodbury.rebuild(alone, whitened))
    add_gram(state.polynomials, data.rows, len(data.y), work.signal)
    live = polynomial_moves.count(state.polynomials, polynomial_moves.ANY_ORDER)
    dense.spend(work, live * LANES * len(data.y) ** 2 / 2)
    chain.log_densities[LIKELIHOOD] = dense.reweigh(state, data, work)


# (solver, chain, guide, jumps, tally): so many births, deaths and swaps, and then changes of shape.
update_polynomials = by_first_type({Dense: _whitened, LowRank: _in_low_rank})
