"""A chain, and its Metropolis-Hastings step on the terms, which may reject a proposal on the first rows.

At each checkpoint the rows so far give a guess at the log acceptance ratio R. With low and high the
extremes of the guesses, zero and R, the chance of acceptance is

    min(1, exp R) exp(-max(min(0, R) - low, high - max(0, R))).

Reversing a move negates every guess and leaves the second factor as it is, so the chain is exact. And
the chance is never above the exponential of a guess, so a low one can reject at once.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.runtime.jit import kernel
from agp._kernels.solvers.interface import Solver, begin, commit, finish, look
from agp._kernels.state import State, copy_terms
from agp._kernels.terms.prior import Prior, log_prior

LIKELIHOOD, PRIOR = range(2)


class EarlyRejection(NamedTuple):
    panels: np.ndarray  # the checkpoints, rising, in panels of eight rows
    shares: np.ndarray  # for each, how much of the prior and proposal ratio goes into the guess ...
    most: float  # ... once that ratio is cut to this size
    slack: float  # guesses are moved this far towards zero, so that only clear ones count


class Chain(NamedTuple):
    """All that a Metropolis-Hastings step reads and writes."""

    state: State
    proposal: State  # equal to the state, between moves
    log_densities: np.ndarray  # (2,): the state's LIKELIHOOD and PRIOR
    solver: Solver
    prior: Prior
    rejection: EarlyRejection
    tally: np.ndarray  # (moves, 2)
    rng: np.ndarray


@kernel
def conclude(chain: Chain, move: int, log_ratio: float, threshold: float, fit: float, prior: float) -> bool:
    """Move to the proposal, which was the last to be evaluated, or take it back. Says which."""
    accepted = accept(log_ratio, threshold, chain.tally[move])
    if accepted:
        commit(chain.solver, chain.state, chain.proposal)
        copy_terms(chain.proposal, chain.state)
        chain.log_densities[LIKELIHOOD] = fit
        chain.log_densities[PRIOR] = prior
    else:
        copy_terms(chain.state, chain.proposal)
    return accepted


@kernel
def _evaluate(chain: Chain, odds: float, threshold: float) -> tuple[float, float]:
    """The proposal's log likelihood, and the log of its chance; both -inf if it is rejected early."""
    state = chain.state
    proposal = chain.proposal
    solver = chain.solver
    rule = chain.rejection
    guess = begin(solver, state, proposal)
    low = min(guess + rule.slack, 0.0)
    high = max(guess - rule.slack, 0.0)
    done = 0
    for stage in range(len(rule.panels)):
        if low < threshold:
            break
        guess = look(solver, state, proposal, done, rule.panels[stage])
        guess += rule.shares[stage] * min(max(odds, -rule.most), rule.most)
        done = rule.panels[stage]
        low = min(low, guess + rule.slack)
        high = max(high, guess - rule.slack)
    if low < threshold:
        return -math.inf, -math.inf

    fit = finish(solver, state, proposal, done)
    ratio = fit - chain.log_densities[LIKELIHOOD] + odds
    if ratio == math.inf:  # the state itself cannot be factored
        return fit, 0.0
    overshoot = max(min(ratio, 0.0) - low, high - max(ratio, 0.0), 0.0)
    return fit, min(ratio, 0.0) - overshoot if fit > -math.inf else -math.inf


@kernel
def metropolis(chain: Chain, move: int, log_proposal_ratio: float) -> None:
    """Accept or reject the proposal. A failed factorisation has likelihood zero, and is rejected."""
    if not log_proposal_ratio > -math.inf:
        copy_terms(chain.state, chain.proposal)
        return
    prior = log_prior(chain.proposal, chain.prior)
    threshold = draw_threshold(chain.rng)
    fit = log_chance = -math.inf
    if prior > -math.inf:
        fit, log_chance = _evaluate(chain, prior - chain.log_densities[PRIOR] + log_proposal_ratio, threshold)
    conclude(chain, move, log_chance, threshold, fit, prior)
