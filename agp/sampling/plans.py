"""What a sweep of the default sampler does."""

import numpy as np

from agp._kernels.mcmc.chain import EarlyRejection
from agp._kernels.mcmc.sweep import Plan
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers.dense import dense_cost

# The chances of a birth, a death, a pair's birth, its death, a swap and a transfer. A death has only a
# few variables to choose from, and a birth all of them.
CHANCES = [0.41, 0.21, 0.04, 0.03, 0.12, 0.19]
# With few rows: a sweep's reversible jumps, which are seldom accepted, so that it takes many to keep pace
# with the walks; and the number of parameters from which they all move at once.
_JUMPS, _NEWTON_FROM = 32, 20
# Both fall as moves get more expensive, to this share: with more rows the membership is in less doubt.
_LEAST_EFFORT = 0.4
_NEWTON_MOVES = 3
# Births, deaths and swaps of polynomial terms. Each costs far less than a move of a component. There are none
# in the first search, or dozens of terms would crowd out a component that fits better than they can.
_POLYNOMIAL_JUMPS = 48
# F and the rows' classes hold each other back, so where there are classes they are drawn this many times.
# That falls with the jumps.
_ROUNDS = 8
# The noise's parameters are gone through once for each of this many multiplications that a move of the terms
# costs per row, up to the second number of times.
_REPEAT_COST, _MOST_REPEATS = 2000, 10

# The checkpoints of early rejection, in panels, and the most of the rows that one may take.
_CHECKPOINTS = np.unique(np.round(3 * 1.5 ** np.arange(20)).astype(np.int64))
_LAST = 0.72
# Its slack; and that for when the first rows are a poor guide, because a true variable may show only on
# the last, or because they are a small part of all.
_SLACK, _LOOSE_SLACK = 0.8, 3.0
# With more of the prior's odds than this in a guess, a faint variable among thousands could never enter.
_MOST_ODDS = 4.0


def plan_sweeps(
    steps: np.ndarray, n_dense: int, n: int, cost: float, *, has_classes: bool, searching: bool, climb: bool
) -> Plan:
    """For n rows, of which the solver has the dense likelihood of the first ``n_dense``."""
    panels = _CHECKPOINTS[min(n_dense, _LAST * n) >= _CHECKPOINTS * LANES]
    slack = _LOOSE_SLACK if searching or n_dense < n else _SLACK
    rejection = EarlyRejection(panels, np.sqrt(panels * LANES / n), _MOST_ODDS, slack)
    effort = np.clip((dense_cost(100) / cost) ** 0.25, _LEAST_EFFORT, 1)
    return Plan(
        steps=steps,
        noise_rounds=round(effort * _ROUNDS) if has_classes else 1,
        noise_repeats=int(np.clip(cost / (_REPEAT_COST * n), 1, _MOST_REPEATS)),
        polynomial_jumps=0 if searching else _POLYNOMIAL_JUMPS,
        jumps=round(effort * _JUMPS),
        chances=np.cumsum(CHANCES),
        newton_from=round(effort * _NEWTON_FROM),
        newton_moves=_NEWTON_MOVES,
        climb=climb,
        rejection=rejection,
    )
