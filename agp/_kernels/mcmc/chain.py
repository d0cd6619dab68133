"""A chain, and its Metropolis-Hastings step."""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.runtime.jit import kernel
from agp._kernels.solvers.factor import Solver, commit, evaluate, go_back, log_determinant, rebuild
from agp._kernels.solvers.whitening import depends_on_noise
from agp._kernels.state import NOISE, State, copy_terms
from agp._kernels.terms.prior import Prior, log_prior

LIKELIHOOD, PRIOR = range(2)


class Chain(NamedTuple):
    """All that a Metropolis-Hastings step reads and writes."""

    state: State
    proposal: State  # equal to the state, between moves
    log_densities: np.ndarray  # (2,): the state's LIKELIHOOD and PRIOR
    solver: Solver
    prior: Prior
    marks: np.ndarray  # (p,): the prior's scratch
    absorbed: np.ndarray  # (1,): the block of random effects that the solver integrates out
    tally: np.ndarray  # (moves, 2)
    rng: np.ndarray


@kernel
def refresh(chain: Chain) -> None:
    """Follow a change to the state, z or d that no step made."""
    copy_terms(chain.state, chain.proposal)
    chain.log_densities[LIKELIHOOD] = rebuild(chain.solver, chain.state)
    chain.log_densities[PRIOR] = log_prior(chain.state, chain.prior, chain.marks)


@kernel
def metropolis(chain: Chain, move: int, log_proposal_ratio: float) -> None:
    """Accept or reject the proposal. A failed factorisation has likelihood zero, and is rejected."""
    state = chain.state
    proposal = chain.proposal
    solver = chain.solver
    prior = log_prior(proposal, chain.prior, chain.marks) if log_proposal_ratio > -math.inf else -math.inf
    if prior > -math.inf:
        is_new = proposal.variances[NOISE] != state.variances[NOISE] and depends_on_noise(
            solver.cache.whitener
        )
        before = log_determinant(solver)
        fit = rebuild(solver, proposal) if is_new else evaluate(solver, state, proposal)
        log_ratio = (fit - chain.log_densities[LIKELIHOOD]) + (prior - chain.log_densities[PRIOR])
        if accept(log_ratio + log_proposal_ratio, draw_threshold(chain.rng), chain.tally[move]):
            if not is_new:
                commit(solver)
            copy_terms(proposal, state)
            chain.log_densities[LIKELIHOOD] = fit
            chain.log_densities[PRIOR] = prior
        elif is_new:
            go_back(solver, state, before)
    copy_terms(state, proposal)
