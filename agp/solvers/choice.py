"""The choice between the exact solver and the low-rank one. It changes the cost, and not the model."""

from agp._kernels.solvers.dense import dense_cost
from agp._kernels.state import Data, State
from agp.model.observation.base import Observation
from agp.model.terms import N_TERMS
from agp.solvers.base import Solver
from agp.solvers.dense import Dense
from agp.solvers.low_rank import LowRank, low_rank_cost

# Beyond this many rows the dense solver's memory and time are out of proportion, whatever the ranks.
MOST_DENSE = 2000
# Up to there, low rank must be this many times as cheap, since ranks grow as the chains go on.
_MARGIN = 4


def make_solver(data: Data, observation: Observation, max_rank: int | None, n_terms: int = N_TERMS) -> Solver:
    return Dense(data, observation, n_terms) if max_rank is None else LowRank(data, observation, max_rank)


def choose_solver(
    data: Data, observation: Observation, states: State, max_rank: int, n_in_the_end: int
) -> Solver:
    """For chains that stand at these states, and will come to have ``n_in_the_end`` rows."""
    affordable = dense_cost(len(data.y)) / _MARGIN
    if low_rank_cost(len(data.y), 0, 0) < affordable:  # or low rank cannot win, and need not be compiled
        low_rank = LowRank(data, observation, max_rank)
        if n_in_the_end > MOST_DENSE or (
            low_rank.cost(states) < affordable and not low_rank.is_cut_short(states)
        ):
            return low_rank
    return Dense(data, observation)
