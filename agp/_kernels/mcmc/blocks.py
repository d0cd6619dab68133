"""The part of a sweep in which components and polynomial terms change together."""

import math

import numpy as np

from agp._kernels.accept import draw_threshold
from agp._kernels.mcmc.chain import LIKELIHOOD, PRIOR, Chain, conclude
from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.random import rounded
from agp._kernels.solvers import dense
from agp._kernels.solvers.interface import begin, finish
from agp._kernels.state import copy_terms
from agp._kernels.terms.block_jumps import WITH_COMPONENTS, Blocks, jump
from agp._kernels.terms.exchanges import exchange
from agp._kernels.terms.prior import log_prior
from agp._kernels.terms.reversible_jumps import Guide


@kernel
def _metropolis(chain: Chain, move: int, log_ratio: float, kept: np.ndarray) -> None:
    """With no early rejection: two accounts that fit alike may differ widely on the first rows."""
    state = chain.state
    proposal = chain.proposal
    solver = chain.solver
    signal = solver.work.signal  # the low-rank solver's is empty
    prior = log_prior(proposal, chain.prior) if log_ratio > -math.inf else -math.inf
    if prior == -math.inf:
        copy_terms(state, proposal)
        return
    if solver.is_dense:
        dense.copy(signal, kept)
        dense.exchange_polynomials(state, proposal, solver.data, solver.work)
    begin(solver, state, proposal)
    fit = finish(solver, state, proposal, 0)
    log_ratio += (fit - chain.log_densities[LIKELIHOOD]) + (prior - chain.log_densities[PRIOR])
    if not conclude(chain, move, log_ratio, draw_threshold(chain.rng), fit, prior):
        dense.copy(kept, signal)


@allocating
def update_blocks(chain: Chain, move: int, blocks: Blocks, count: float) -> None:
    kept = np.empty(len(chain.solver.work.signal))
    scratch = chain.solver.low_rank.vector
    for _ in range(rounded(count, chain.rng)):
        log_ratio = jump(chain.state, chain.proposal, blocks, WITH_COMPONENTS, scratch, chain.rng)
        _metropolis(chain, move, log_ratio, kept)


@allocating
def update_exchanges(chain: Chain, move: int, guide: Guide, count: int) -> None:
    kept = np.empty(len(chain.solver.work.signal))
    for _ in range(count):
        _metropolis(chain, move, exchange(chain.proposal, guide, chain.rng), kept)
