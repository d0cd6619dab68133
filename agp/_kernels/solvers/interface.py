"""What the sweep asks of a solver, and each solver's answer.

Both hold a dense workspace. For the low-rank solver it covers only the first rows, which serve to reject
proposals early.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import allocating, kernel
from agp._kernels.runtime.linking import by_first_type
from agp._kernels.solvers import dense, woodbury, woodbury_memory
from agp._kernels.state import Data, State, drop_weakest


class DenseMemory(NamedTuple):
    """Every chain's."""

    data: Data
    work: dense.Workspace


class LowRankMemory(NamedTuple):
    data: Data  # the first rows
    work: dense.Workspace
    low_rank: woodbury_memory.Memory


class Dense(NamedTuple):
    """One chain's. The data's response and noise shares are the chain's own z and d / sigma^2."""

    data: Data
    work: dense.Workspace


class LowRank(NamedTuple):
    data: Data
    work: dense.Workspace
    low_rank: woodbury_memory.Workspace


Memory = DenseMemory | LowRankMemory
Solver = Dense | LowRank


@allocating
def _open_dense(memory: DenseMemory, c: int, z: np.ndarray, noise_shares: np.ndarray) -> Dense:
    data = Data(memory.data.rows, z, noise_shares, memory.data.slope_shares)
    return Dense(data, dense.of_chain(memory.work, c))


@allocating
def _open_low_rank(memory: LowRankMemory, c: int, z: np.ndarray, noise_shares: np.ndarray) -> LowRank:
    n = len(memory.data.y)
    data = Data(memory.data.rows, z[:n], noise_shares[:n], memory.data.slope_shares)
    k = memory.work.targets.shape[1]
    work = dense.of_chain(memory.work, c)
    return LowRank(
        data, work, woodbury_memory.of_chain(memory.low_rank, c, k, z, noise_shares, z[:0], work.spent)
    )


@kernel
def _rebuild_dense(solver: Dense, state: State) -> float:
    return dense.rebuild(state, solver.data, solver.work)


@kernel
def _rebuild_low_rank(solver: LowRank, state: State) -> float:
    # LARS, more rows or a lower max_rank can leave a state over the budget, from where no move leads.
    fit = woodbury.rebuild(state, solver.low_rank)
    while fit == -math.inf and drop_weakest(state.components):
        fit = woodbury.rebuild(state, solver.low_rank)
    dense.rebuild(state, solver.data, solver.work)
    return fit


@kernel
def _reweigh_dense(solver: Dense, state: State) -> float:
    return dense.reweigh(state, solver.data, solver.work)


@kernel
def _reweigh_low_rank(solver: LowRank, state: State) -> float:
    dense.reweigh(state, solver.data, solver.work)
    return woodbury.reweigh(state, solver.low_rank)


@kernel
def _no_penalty(solver: Dense, state: State) -> float:
    return 0.0


@kernel
def _low_rank_penalty(solver: LowRank, state: State) -> float:
    return woodbury.shared_penalty(state, solver.low_rank)


@kernel
def _finish_dense(solver: Dense, state: State, proposal: State) -> float:
    return solver.work.fits[dense.PROPOSED, -1]


@kernel
def _finish_low_rank(solver: LowRank, state: State, proposal: State) -> float:
    return woodbury.evaluate(state, proposal, solver.low_rank)


@kernel
def _commit_dense(solver: Dense, state: State, proposal: State) -> None:
    dense.commit(state, proposal, solver.data, solver.work)


@kernel
def _commit_low_rank(solver: LowRank, state: State, proposal: State) -> None:
    dense.commit(state, proposal, solver.data, solver.work)
    woodbury.commit(solver.low_rank)


@kernel
def _draw_dense(solver: Dense, state: State, rng: np.ndarray, out: np.ndarray) -> bool:
    return dense.draw_fitted(state, solver.data, solver.work, rng, out)


@kernel
def _draw_low_rank(solver: LowRank, state: State, rng: np.ndarray, out: np.ndarray) -> bool:
    woodbury.draw_fitted(state, solver.low_rank, rng, out)
    return True


# (memory, chain, z, noise shares): one chain's solver.
of_chain = by_first_type({DenseMemory: _open_dense, LowRankMemory: _open_low_rank})
# (solver, state): go to a state, clearing any rounding drift. Returns its log likelihood.
rebuild = by_first_type({Dense: _rebuild_dense, LowRank: _rebuild_low_rank})
# (solver, state): the same after a change to z, d or sigma^2 alone.
reweigh = by_first_type({Dense: _reweigh_dense, LowRank: _reweigh_low_rank})
# (solver, state): the part of minus the log likelihood that is known without a look at any row.
penalty = by_first_type({Dense: _no_penalty, LowRank: _low_rank_penalty})
# (solver, state, proposal): the log likelihood of a proposal that the dense workspace has been through.
finish = by_first_type({Dense: _finish_dense, LowRank: _finish_low_rank})
# (solver, state, proposal): move to the proposal that was evaluated last.
commit = by_first_type({Dense: _commit_dense, LowRank: _commit_low_rank})
# (solver, state, rng, out): a Gaussian draw of F at the rows, given z. Says whether it could be made.
draw_fitted = by_first_type({Dense: _draw_dense, LowRank: _draw_low_rank})
