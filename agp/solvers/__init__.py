"""F given the parameters and the data: dense, or by low-rank bases. The choice changes only the cost."""

import numpy as np

from agp._kernels.state import LINEAR, Data, State
from agp.model.observation.base import Observation
from agp.model.terms import N_SHARED
from agp.solvers.base import Solver
from agp.solvers.dense import ALWAYS_DENSE, Dense
from agp.solvers.low_rank import LowRank

# Beyond this many rows the dense solver's memory and time are out of proportion, whatever the ranks.
MOST_DENSE = 2000


def rank_for(states: State, data: Data, max_rank: int) -> int | None:
    """The solver's rank for such states. It is None, for the dense one, unless bases are exact or must do."""
    n = len(data.y)
    has_wide_term = states.variances[..., LINEAR].any() and len(data.slope_shares) > max_rank
    is_dense = n <= ALWAYS_DENSE or (n <= MOST_DENSE and (has_wide_term or np.any(states.components["size"])))
    return None if is_dense else max_rank


def make_solver(
    data: Data, observation: Observation, max_rank: int | None, n_shared: int = N_SHARED
) -> Solver:
    return Dense(data, observation, n_shared) if max_rank is None else LowRank(data, observation, max_rank)
