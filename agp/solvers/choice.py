"""The choice between the exact solver and the low-rank one. It changes the cost, and not the model."""

from functools import cached_property

import numpy as np

from agp._kernels.solvers.dense import dense_cost
from agp._kernels.state import Data, State
from agp.model.observation.base import Observation
from agp.model.terms import N_TERMS
from agp.solvers.base import Solver
from agp.solvers.dense import Dense
from agp.solvers.low_rank import LowRank, each_state, low_rank_cost

# Beyond this many rows the dense solver's memory and time are out of proportion, whatever the ranks.
MOST_DENSE = 2000
# Up to this many rows it analyses the draws, whichever solver made them: it is exact, and as quick for that.
MOST_ANALYSED_DENSE = 350
# Low rank must be this many times as cheap. The dense solver rejects more early, and has Newton moves.
_MARGIN = 2
# With missing cells, or more columns than the rank, its error has no bound. It must then be this many times
# as cheap, and is not used on few rows.
_WIDE_MARGIN = 5
# It is not even tried where it would lose with one component of this rank, and this rank in all.
_TYPICAL_RANK, _TYPICAL_TOTAL = 16, 80


def make_solver(data: Data, observation: Observation, max_rank: int | None, n_terms: int = N_TERMS) -> Solver:
    return Dense(data, observation, n_terms) if max_rank is None else LowRank(data, observation, max_rank)


class Choice:
    """Both solvers, for chains that will come to have ``n_in_the_end`` rows."""

    def __init__(self, data: Data, observation: Observation, max_rank: int, n_in_the_end: int) -> None:
        n = len(data.y)
        self._low_rank = LowRank(data, observation, max_rank)
        self._is_bounded = len(data.slope_shares) <= max_rank and not len(data.rows.missing_sds)
        self._must_be_low_rank = n > MOST_ANALYSED_DENSE and n_in_the_end > MOST_DENSE
        self._margin = _MARGIN if self._is_bounded else _WIDE_MARGIN if n > MOST_ANALYSED_DENSE else np.inf

    @cached_property
    def _dense(self) -> Dense:
        return Dense(self._low_rank.data, self._low_rank.observation)

    def keep_to(self, max_rank: int | None) -> None:
        """Draws will join those of the solver with this rank. Stay with it, unless both are sure to agree."""
        if not self._is_bounded:
            self._must_be_low_rank |= max_rank is not None
            self._margin = np.inf

    def cheaper(self, states: State) -> tuple[Solver, float]:
        """For chains that visit such states; with the cost of a move."""
        low_rank = self._low_rank
        if self._must_be_low_rank:
            return low_rank, low_rank.cost(states)
        n = len(low_rank.data.y)
        affordable = dense_cost(n) / self._margin
        if low_rank_cost(n, _TYPICAL_RANK, _TYPICAL_TOTAL) < affordable:
            cost = low_rank.cost(states)
            if cost < affordable and not any(map(low_rank.is_cut_short, each_state(states))):
                return low_rank, cost
        return self._dense, dense_cost(n)
