"""The part of a sweep that moves the polynomial terms, in the space of their coefficients.

The low-rank solver is in that space already. For the dense one, whitening by the rest of C leaves the terms
as a low-rank model with unit noise. So a move costs one triangular solve, and not a factorisation. Either way
all of F is integrated out.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.mcmc.chain import LIKELIHOOD, PRIOR, Chain, metropolis
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.random import rounded, uniform
from agp._kernels.solvers import dense, woodbury
from agp._kernels.state import NOISE, State, copy_polynomials
from agp._kernels.terms import polynomial_moves
from agp._kernels.terms.block_jumps import POLYNOMIAL_ONLY, Blocks, jump
from agp._kernels.terms.prior import log_prior
from agp._kernels.terms.reversible_jumps import Guide

MOVES = [f"polynomial {move}" for move in ["birth", "death", "swap", "block", "shape"]]
BIRTH, DEATH, SWAP, BLOCK, SHAPE = range(len(MOVES))
# The chances of a birth and of a death; the rest are swaps. Births have far more to choose from.
_BIRTH_CHANCE, _DEATH_CHANCE = 0.5, 0.25


class Counts(NamedTuple):
    """The moves in a sweep."""

    jumps: int  # births, deaths and swaps
    blocks: float  # on average
    reshapes: float  # changes of shape, for each term


class _View(NamedTuple):
    """The state and the proposal as the dense solver sees them here: the chain's polynomial terms alone."""

    state: State
    proposal: State
    first_move: int


@kernel
def _jump(chain: Chain, guide: Guide) -> tuple[int, float]:
    polynomials = chain.proposal.polynomials
    rng = chain.rng
    order = 1 if uniform(rng) < 0.5 else 2
    log_odds = math.log(_BIRTH_CHANCE / _DEATH_CHANCE)
    choice = uniform(rng)
    if choice < _BIRTH_CHANCE:
        return BIRTH, polynomial_moves.birth(polynomials, order, chain.prior, guide, rng) - log_odds
    if choice < _BIRTH_CHANCE + _DEATH_CHANCE:
        return DEATH, polynomial_moves.death(polynomials, order, chain.prior, guide, rng) + log_odds
    return SWAP, polynomial_moves.swap(polynomials, guide, rng)


@kernel
def _metropolis(chain: Chain, view: _View, move: int, log_ratio: float) -> None:
    if not chain.solver.is_dense:
        metropolis(chain, view.first_move + move, log_ratio)
        return
    work = chain.solver.low_rank
    prior = log_prior(chain.proposal, chain.prior) if log_ratio > -math.inf else -math.inf
    if prior > -math.inf:
        log_ratio += woodbury.evaluate(view.state, view.proposal, work) - work.current.fit[0]
        log_ratio += prior - chain.log_densities[PRIOR]
        if accept(log_ratio, draw_threshold(chain.rng), chain.tally[view.first_move + move]):
            woodbury.commit(work)
            copy_polynomials(chain.proposal.polynomials, chain.state.polynomials)
            chain.log_densities[PRIOR] = prior
    copy_polynomials(chain.state.polynomials, chain.proposal.polynomials)


@kernel
def _move(chain: Chain, view: _View, guide: Guide, blocks: Blocks, counts: Counts) -> None:
    polynomials = chain.proposal.polynomials
    scratch = chain.solver.low_rank.vector
    for _ in range(counts.jumps):
        move, log_ratio = _jump(chain, guide)
        _metropolis(chain, view, move, log_ratio)
    for _ in range(rounded(counts.blocks, chain.rng)):
        log_ratio = jump(chain.state, chain.proposal, blocks, POLYNOMIAL_ONLY, scratch, chain.rng)
        _metropolis(chain, view, BLOCK, log_ratio)
    live = polynomial_moves.count(polynomials, polynomial_moves.ANY_ORDER)  # which no change of shape alters
    for _ in range(math.ceil(counts.reshapes * live)):
        _metropolis(chain, view, SHAPE, polynomial_moves.reshape(polynomials, chain.rng))


@allocating
def update_polynomials(chain: Chain, first_move: int, guide: Guide, blocks: Blocks, counts: Counts) -> None:
    """`MOVES` stand in the chain's tally from ``first_move`` on."""
    state = chain.state
    solver = chain.solver
    unit = np.empty(1)
    unit[NOISE] = 1.0
    alone = State(state.components[:0], unit, state.observation, state.latents, state.polynomials)
    moved = State(alone.components, unit, state.observation, state.latents, chain.proposal.polynomials)
    view = _View(alone, moved, first_move)
    if not solver.is_dense:
        _move(chain, view, guide, blocks, counts)
        return
    dense.sum_smooth(state, solver.work)
    is_factored = dense.evaluate(state, state, solver.data, solver.work) > -math.inf
    if is_factored and woodbury.rebuild(alone, solver.low_rank) > -math.inf:
        _move(chain, view, guide, blocks, counts)
    dense.add_polynomials(state.polynomials, 1.0, solver.data, solver.work)
    chain.log_densities[LIKELIHOOD] = dense.reweigh(state, solver.data, solver.work)
