"""What a sweep of the default sampler does, for each size of problem."""

import numpy as np

from agp._kernels.chain import Screen
from agp._kernels.simd import LANES
from agp._kernels.sweep import Likelihood, Plan
from agp.sampling.dense import dense_cost

# Jumps are seldom accepted, so it takes many to keep pace with the walks. Where moves are dear there are
# more rows, the membership is in less doubt, and fewer will do.
JUMPS, FEW_JUMPS, DEAR = 32, 14, dense_cost(250)
# The chances of a birth, a death, a pair's birth, its death, a swap and a transfer.
CHANCES = [0.42, 0.22, 0.02, 0.02, 0.12, 0.2]
# All the parameters move at once from this many, and where moves are dear from the second.
NEWTON_FROM, NEWTON_SOONER, NEWTON_MOVES = 24, 12, 2
# The first checkpoint in panels, the ratio between checkpoints, and the last one's share of the rows.
FIRST, RATIO, LAST = 3, 1.5, 0.72
SLACK, LOOSE_SLACK, MOST_ODDS, POWER = 0.8, 3.0, 4.0, 0.5


def plan_sweeps(steps: np.ndarray, likelihood: Likelihood, n: int, cost: float, searching: bool) -> Plan:
    """While ``searching`` the screen is loose, since a true variable may then show only on the last rows."""
    last = min(len(likelihood.data.y), LAST * n) // LANES
    panels = np.unique(np.round(FIRST * RATIO ** np.arange(20)).astype(np.int64))
    panels = panels[panels <= last]
    slack = LOOSE_SLACK if searching or likelihood.low_rank else SLACK
    screen = Screen(panels, (panels * LANES / n) ** POWER, MOST_ODDS, slack)
    jumps, newton_from = (FEW_JUMPS, NEWTON_SOONER) if cost > DEAR else (JUMPS, NEWTON_FROM)
    return Plan(steps, jumps, np.cumsum(CHANCES), newton_from, NEWTON_MOVES, screen)
