"""A chain, and its Metropolis-Hastings step, which screens a proposal on the first rows before it pays.

At each checkpoint the rows so far give a guess at the log acceptance ratio R. With low and high the
extremes of the guesses, zero and R, the chance of acceptance is

    min(1, exp R) exp(-max(min(0, R) - low, high - max(0, R))).

Reversing a move negates every guess and leaves the second factor as it is, so the chain is exact. And
the chance is never above the exponential of a guess, so a low one can reject at once.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import uniform
from agp._kernels.solvers import dense, woodbury
from agp._kernels.state import Data, State, copy_state
from agp._kernels.terms.prior import Prior, log_prior

TRIED, ACCEPTED = 0, 1


class EarlyRejection(NamedTuple):
    panels: np.ndarray  # the checkpoints, rising, in panels of eight rows
    shares: np.ndarray  # for each, how much of the prior and proposal ratio goes into the guess ...
    most: float  # ... once that ratio is cut to this size
    slack: float  # guesses are moved this far towards zero, so that only clear ones count


class Chain(NamedTuple):
    """All that a Metropolis-Hastings step reads and writes."""

    state: State
    proposal: State  # equal to the state, between moves
    log_densities: np.ndarray  # (2,): the state's likelihood and prior
    data: Data  # with a low-rank likelihood, only the rows that screen
    work: dense.Workspace
    prior: Prior
    screen: EarlyRejection
    tally: np.ndarray  # (moves, 2): tried, accepted
    rng: np.ndarray


@kernel
def accept(chain: Chain, fit: float, prior: float) -> None:
    """Move to the proposal, which was the last to be evaluated."""
    dense.commit(chain.state, chain.proposal, chain.data, chain.work)
    copy_state(chain.proposal, chain.state)
    chain.log_densities[0], chain.log_densities[1] = fit, prior


@kernel
def _passes(chain: Chain, low_rank: woodbury.Workspace | None, odds: float) -> float:
    """The proposal's log likelihood if it is accepted, and else -inf."""
    state, proposal, work, screen = chain.state, chain.proposal, chain.work, chain.screen
    threshold, low, high, done = math.log(uniform(chain.rng)), 0.0, 0.0, 0
    dense.begin(state, proposal, chain.data, work)
    for stage in range(len(screen.panels) + 1):
        end = screen.panels[stage] if stage < len(screen.panels) else work.fits.shape[1] - 1
        fit, done = dense.extend(state, proposal, chain.data, work, done, end), end
        if stage < len(screen.panels):
            guess = fit - work.fits[dense.CURRENT, end]
            guess += screen.shares[stage] * min(max(odds, -screen.most), screen.most)
            low, high = min(low, guess + screen.slack), max(high, guess - screen.slack)
            if low < threshold:
                return -math.inf
    if low_rank is not None:
        fit = woodbury.evaluate(state, proposal, low_rank)
    ratio = fit - chain.log_densities[0] + odds
    if ratio == math.inf:  # the state itself cannot be factored
        return fit
    overshoot = max(min(ratio, 0.0) - low, high - max(ratio, 0.0), 0.0)
    return fit if threshold < min(ratio, 0.0) - overshoot else -math.inf


@kernel
def metropolis(
    chain: Chain, low_rank: woodbury.Workspace | None, move: int, log_proposal_ratio: float
) -> None:
    """Accept or reject the proposal. A failed factorisation has likelihood zero, and is rejected."""
    if log_proposal_ratio > -math.inf:
        chain.tally[move, TRIED] += 1
        prior = log_prior(chain.proposal, chain.prior)
        if prior > -math.inf:
            fit = _passes(chain, low_rank, prior - chain.log_densities[1] + log_proposal_ratio)
            if fit > -math.inf:
                if low_rank is not None:
                    woodbury.commit(low_rank)
                accept(chain, fit, prior)
                chain.tally[move, ACCEPTED] += 1
    copy_state(chain.state, chain.proposal)
