"""What the sweep asks of a solver, and each solver's answer.

Both have the same fields, so the two share one compiled sweep, and a chain can change between them.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import glue, kernel
from agp._kernels.solvers import dense, woodbury, woodbury_memory
from agp._kernels.state import Absorbed, Data, State, drop_weakest


class Memory(NamedTuple):
    """Every chain's. The fields are those of a `Solver`."""

    is_dense: bool
    data: Data
    work: dense.Workspace
    low_rank: woodbury_memory.Memory
    first: woodbury_memory.Memory


class Solver(NamedTuple):
    """One chain's. The data's response and noise shares are the chain's own z and d / sigma^2."""

    is_dense: bool
    data: Data
    work: dense.Workspace  # the low-rank solver's is empty
    low_rank: woodbury_memory.Workspace  # the dense solver's is for `mcmc.polynomials`
    first: woodbury_memory.Workspace  # of the rows, if any, on which the low-rank solver rejects early


@glue
def of_chain(memory: Memory, c: int, z: np.ndarray, noise_shares: np.ndarray) -> Solver:
    k = memory.work.targets.shape[1]
    sums = np.empty(len(memory.data.absorbed.sums))
    levels = np.empty(memory.data.rows.columns.shape[1] if len(sums) else 0)
    absorbed = Absorbed(np.empty(1, np.int64), np.empty(1), levels, sums)
    own = memory.data
    data = Data(own.rows, z, noise_shares, own.slope_shares, absorbed, own.modifiers)
    work = dense.of_chain(memory.work, c)
    whitener = z[:0]
    n = len(memory.first.data.y)
    first = woodbury_memory.of_chain(
        memory.first, c, k, z[:n], noise_shares[:n], absorbed, whitener, work.spent
    )
    if memory.is_dense:
        z = work.solved[: len(z)]
        noise_shares = memory.low_rank.data.noise_shares
        whitener = work.factor
    low_rank = woodbury_memory.of_chain(
        memory.low_rank, c, k, z, noise_shares, absorbed, whitener, work.spent
    )
    return Solver(memory.is_dense, data, work, low_rank, first)


@kernel
def _has_first(solver: Solver) -> bool:
    return len(solver.first.data.y) > 0


@kernel
def rebuild(solver: Solver, state: State) -> float:
    """Go to a state, clearing any rounding drift. Returns its log likelihood."""
    if solver.is_dense:
        return dense.rebuild(state, solver.data, solver.work)
    # LARS, more rows or a lower max_rank can leave a state over the budget, from where no move leads.
    while True:
        fit = woodbury.rebuild(state, solver.low_rank)
        first = woodbury.rebuild(state, solver.first) if _has_first(solver) else 0.0
        if fit + first > -math.inf or not drop_weakest(state.components):
            return fit


@kernel
def reweigh(solver: Solver, state: State) -> float:
    """The same after a change to z, d or sigma^2 alone."""
    if solver.is_dense:
        return dense.reweigh(state, solver.data, solver.work)
    if _has_first(solver):
        woodbury.reweigh(state, solver.first)
    return woodbury.reweigh(state, solver.low_rank)


@kernel
def begin(solver: Solver, state: State, proposal: State) -> float:
    """Take up a proposal. Returns the part of its rise in log likelihood that needs no look at any row."""
    if solver.is_dense:
        dense.begin(state, proposal, solver.data, solver.work)
        return 0.0
    return woodbury.shared_penalty(state, solver.low_rank) - woodbury.shared_penalty(
        proposal, solver.low_rank
    )


@kernel
def look(solver: Solver, state: State, proposal: State, start: int, end: int) -> float:
    """Go on from panel ``start`` to ``end``. Returns the proposal's rise on the rows so far.

    The low-rank solver can stop only at the end of its first rows.
    """
    if solver.is_dense:
        fit = dense.extend(state, proposal, solver.data, solver.work, start, end)
        return fit - solver.work.fits[dense.CURRENT, end]
    return woodbury.evaluate(state, proposal, solver.first) - solver.first.current.fit[0]


@kernel
def finish(solver: Solver, state: State, proposal: State, start: int) -> float:
    """Go on from that panel to the last. Returns the proposal's log likelihood."""
    if solver.is_dense:
        return dense.extend(state, proposal, solver.data, solver.work, start, solver.work.fits.shape[1] - 1)
    if not start and _has_first(solver) and woodbury.evaluate(state, proposal, solver.first) == -math.inf:
        return -math.inf
    return woodbury.evaluate(state, proposal, solver.low_rank)


@kernel
def commit(solver: Solver, state: State, proposal: State) -> None:
    """Move to the proposal that was finished last."""
    if solver.is_dense:
        dense.commit(state, proposal, solver.data, solver.work)
        return
    if _has_first(solver):
        woodbury.commit(solver.first)
    woodbury.commit(solver.low_rank)


@kernel
def draw_fitted(solver: Solver, state: State, rng: np.ndarray, out: np.ndarray, fixed: np.ndarray) -> bool:
    """A Gaussian draw of F at the rows, given z. Says whether it could be made.

    Unless it is empty, ``fixed`` gets that draw's coefficients of the constant and the covariates.
    """
    if solver.is_dense:
        return dense.draw_fitted(state, solver.data, solver.work, rng, out, fixed)
    woodbury.draw_fitted(state, solver.low_rank, rng, out, fixed)
    return True


@kernel
def log_rescaling_ratio(solver: Solver, state: State, proposal: State) -> float:
    """The solver's own part in the acceptance ratio of a move that scales F with the terms' variances."""
    return 0.0 if solver.is_dense else woodbury.log_rescaling_ratio(state, proposal, solver.low_rank)


@kernel
def rescale(solver: Solver, factor: float) -> None:
    """Follow `scale_terms`. A call of `reweigh` must come next."""
    if solver.is_dense:
        dense.rescale(solver.work, factor)
