"""The choice between the exact likelihood and the low-rank one."""

from agp._kernels.state import LINEAR, ROUGH, Data, State
from agp.solvers.dense import Dense, dense_cost
from agp.solvers.low_rank import LowRank

Solver = Dense | LowRank

# Up to the first of these many rows the likelihood is always dense, and beyond the second never.
ALWAYS_DENSE, MOST_DENSE = 500, 2000
# Between them low rank must be this many times as cheap, since ranks grow as the chains go on.
_MARGIN = 3


def make_solver(data: Data, max_rank: int | None) -> Solver:
    return Dense(data) if max_rank is None else LowRank(data, max_rank)


def choose_solver(data: Data, states: State, max_rank: int, n_in_the_end: int) -> Solver:
    """For chains that stand at these states, and will come to have ``n_in_the_end`` rows."""
    n, low_rank = len(data.y), LowRank(data, max_rank)
    if n <= ALWAYS_DENSE:
        return Dense(data)
    if n_in_the_end > MOST_DENSE:
        return low_rank
    has_room = not states.variances[:, ROUGH].any() and (
        low_rank.has_linear or not states.variances[:, LINEAR].any()
    )
    if has_room and _MARGIN * low_rank.cost(states) < dense_cost(n) and not low_rank.is_cut_short(states):
        return low_rank
    return Dense(data)
