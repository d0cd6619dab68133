"""What a sweep of the default sampler does."""

import math

import numpy as np

from agp._kernels.mcmc.chain import EarlyRejection
from agp._kernels.mcmc.polynomials import Counts
from agp._kernels.mcmc.run import Target
from agp._kernels.mcmc.sweep import Plan
from agp._kernels.observation.observed import BINARY, COUNT, Observed
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers.dense import dense_cost
from agp._kernels.solvers.interface import Memory
from agp._kernels.terms.block_jumps import POLYNOMIAL_ONLY, WITH_COMPONENTS
from agp.sampling.past import Lessons

# The chances of a birth, a death, a pair's birth, its death, a swap and a transfer. A death has only a
# few variables to choose from, and a birth all of them.
CHANCES = [0.41, 0.21, 0.04, 0.03, 0.12, 0.19]
# With few rows: a sweep's reversible jumps, which are seldom accepted, so that it takes many to keep pace
# with the walks; and the number of parameters from which they all move at once.
_JUMPS, _NEWTON_FROM = 32, 20
# After the first search there are only this many jumps, and this many more for each variable in a component.
_IDLE_JUMPS, _JUMPS_PER_SLOT = 14, 4
# Both fall as moves get more expensive, to this share: with more rows the membership is in less doubt.
_LEAST_EFFORT = 0.4
# Past this many rows they fall further, by this power of their number.
_MANY_ROWS, _FALL = 2000, 0.25
_NEWTON_MOVES = 3
# Births, deaths and swaps of polynomial terms. Each costs far less than a move of a component. There are none
# in the first search, or dozens of terms would crowd out a component that fits better than they can.
_POLYNOMIAL_JUMPS = 32
# The terms' number moves by ones, so it takes as many moves to cross its range as it has variance. Past this
# variance those moves are multiplied in proportion, up to the second number of times. Plain continuous fits
# keep the usual number: their sweeps are cheaper, and more moves were a loss on one of the tables tried.
_SETTLED_SPREAD, _MOST_TIMES = 2.5, 6
# Changes of shape for each of those terms. And jumps of blocks: of those terms alone, and with a component.
_RESHAPES = 1.0
_BLOCKS = 8, 8
# Those fall in proportion where under this share of them is accepted, to this share of their number.
_USEFUL, _LEAST_SHARE = 0.02, 0.05
# Tries of an exchange. Only a variable with many near copies turns most of them into proposals.
_EXCHANGES = 48
# F and the rows' classes hold each other back, so where there are classes they are drawn this many times.
# That falls with the jumps.
_ROUNDS = 4
# So do F and the latent values of a binary response or a count, and those of censored rows by their share.
_LOGISTIC_ROUNDS = 3
# The noise's parameters are gone through once for each of this many multiplications that a move of the terms
# costs per row, up to the second number of times.
_REPEAT_COST, _MOST_REPEATS = 2000, 10

# The checkpoints of early rejection, in panels, and the most of the rows that one may take.
_CHECKPOINTS = np.unique(np.round(3 * 1.5 ** np.arange(20)).astype(np.int64))
_LAST = 0.72
# Its slack; that for the low-rank solver, whose first rows are a small part of all; and that for the first
# search, when a true variable may show only on the last rows.
_SLACK, _LOW_RANK_SLACK, _LOOSE_SLACK = 0.8, 1.5, 3.0
# With more of the prior's odds than this in a guess, a faint variable among thousands could never enter.
_MOST_ODDS = 4.0


def _early_rejection(memory: Memory, searching: bool) -> EarlyRejection:
    n = len(memory.data.y)
    if memory.is_dense:
        panels = _CHECKPOINTS[_LAST * n >= _CHECKPOINTS * LANES]
    else:
        panels = np.trim_zeros(np.array([len(memory.first.data.y) // LANES]))
    slack = _LOOSE_SLACK if searching else _SLACK if memory.is_dense else _LOW_RANK_SLACK
    return EarlyRejection(panels, np.sqrt(panels * LANES / n), _MOST_ODDS, slack)


def _rounds_needed(observed: Observed) -> int:
    """Beside any for the classes of noise. It is zero for a plain continuous response."""
    if observed.model in (BINARY, COUNT):
        return _LOGISTIC_ROUNDS
    censored = np.count_nonzero(observed.sides) / len(observed.y)
    return max(math.ceil(censored * _LOGISTIC_ROUNDS), len(observed.levels))


def plan_sweeps(
    steps: np.ndarray,
    lessons: Lessons,
    target: Target,
    cost: float,
    *,
    holding: bool,
    searching: bool,
    climb: bool,
    correlated: bool,
) -> Plan:
    memory = target.memory
    n = len(memory.data.y)
    effort = np.clip((dense_cost(100) / cost) ** 0.25, _LEAST_EFFORT, 1) * min(_MANY_ROWS / n, 1) ** _FALL
    # The dense solver moves the polynomial terms without a factorisation, so they get cheaper by comparison.
    for_polynomials = effort**-0.5 if memory.is_dense else effort
    blocks = np.multiply([for_polynomials, effort], _BLOCKS) * np.clip(
        lessons.block_rates / _USEFUL, _LEAST_SHARE, 1
    )
    blocks *= lessons.blocks.cumulative.any(axis=1) & (not searching)
    jumps = _JUMPS if searching else min(_IDLE_JUMPS + _JUMPS_PER_SLOT * lessons.slots, _JUMPS)
    needed = _rounds_needed(target.observed)
    times = np.clip(lessons.polynomial_spread / _SETTLED_SPREAD, 1, _MOST_TIMES if needed else 1)
    rounds = 1 if holding else 1 + round(effort * lessons.with_classes * (_ROUNDS - 1))
    return Plan(
        steps=steps,
        noise_rounds=max(rounds, needed),
        noise_repeats=int(np.clip(cost / (_REPEAT_COST * n), 1, _MOST_REPEATS)),
        polynomials=Counts(
            0 if searching else round(times * for_polynomials * _POLYNOMIAL_JUMPS),
            float(blocks[POLYNOMIAL_ONLY]),
            float(for_polynomials * _RESHAPES),
        ),
        blocks=lessons.blocks,
        block_jumps=float(blocks[WITH_COMPONENTS]),
        exchanges=round(effort * _EXCHANGES) * (correlated and not searching),
        jumps=round(effort * jumps),
        chances=np.cumsum(CHANCES),
        newton_from=round(effort * _NEWTON_FROM),
        newton_moves=_NEWTON_MOVES,
        climb=climb,
        rejection=_early_rejection(memory, searching),
    )
