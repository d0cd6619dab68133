"""What a sweep of the default sampler does, for each size of problem."""

import numpy as np

from agp._kernels.mcmc.chain import EarlyRejection
from agp._kernels.mcmc.sweep import Likelihood, Plan
from agp._kernels.runtime.simd import LANES
from agp.solvers.dense import dense_cost

# The chances of a birth, a death, a pair's birth, its death, a swap and a transfer. A death has only a
# few variables to choose from, and a birth all of them.
CHANCES = [0.42, 0.22, 0.02, 0.02, 0.12, 0.2]
# A sweep's jumps; the number of parameters from which they all move at once; and how often they then do.
# Jumps are seldom accepted, so it takes many to keep pace with the walks. Where moves are dear there are
# more rows, the membership is in less doubt, and fewer will do.
_CHEAP, _DEAR, _DEAR_COST = (32, 20, 3), (12, 10, 2), dense_cost(250)
# Steps in a sweep that climbs.
_CLIMBS = 4

# The screen's checkpoints, in panels, and the most of the rows that one may take.
_CHECKPOINTS, _LAST = np.unique(np.round(3 * 1.5 ** np.arange(20)).astype(np.int64)), 0.72
# Its slack; and that for when the first rows are a poor guide, because a true variable may show only on
# the last, or because they are a small part of all.
_SLACK, _LOOSE_SLACK = 0.8, 3.0
# With more of the prior's odds than this in a guess, a faint variable among thousands could never enter.
_MOST_ODDS = 4.0


def plan_sweeps(
    steps: np.ndarray, likelihood: Likelihood, n: int, cost: float, searching: bool, climb: bool
) -> Plan:
    panels = _CHECKPOINTS[min(len(likelihood.data.y), _LAST * n) >= _CHECKPOINTS * LANES]
    slack = _LOOSE_SLACK if searching or likelihood.low_rank else _SLACK
    screen = EarlyRejection(panels, np.sqrt(panels * LANES / n), _MOST_ODDS, slack)
    jumps, newton_from, newton_moves = _DEAR if cost > _DEAR_COST else _CHEAP
    return Plan(
        steps, jumps, np.cumsum(CHANCES), newton_from, _CLIMBS if climb else newton_moves, climb, screen
    )
