"""What an iteration of the default sampler does, and what that costs, in multiplications or their worth."""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc.iteration import Plan
from agp._kernels.observation.observed import GAUSSIAN, ROBUST, Observed
from agp._kernels.runtime.simd import LANES
from agp._kernels.state import LINEAR, State
from agp.model.terms.panels import panel_records
from agp.sampling.background import Background

# Births, deaths and swaps: this many, and this many more for each term. There are as many tries of an
# exchange, and only a variable with many near copies turns most of those into proposals.
_JUMPS, _JUMPS_PER_TERM = 24, 1.5
# Where a move costs more than this, the numbers of moves fall as the root of its cost.
_CHEAP = 5e5
# F and the latent values hold each other back, so where there are any they are drawn up to this many times.
_ROUNDS = 3
# What a move costs beside its algebra; and what one row does, in a panel's column and in a round.
_MOVE, _CELL, _ROW = 1e5, 20, 3000


class Costs(NamedTuple):
    move: float
    factor: float  # of the terms' factor, from their products
    rebuild: float  # of all that follows from z and d
    linear: float  # of switching the linear term on

    @classmethod
    def of(cls, states: State, background: Background) -> "Costs":
        n = len(background.data.y)
        is_dense = len(background.kernel) > 0
        slopes = LANES * (background.first_common - background.first_linear)
        panels = np.count_nonzero(panel_records(states.terms, background.data.rows)["variance"], axis=1)
        sparse = LANES * (background.first_linear + panels.mean())
        width = sparse + slopes * np.mean(states.variances[:, LINEAR] > 0)
        column = n * (n / 2 if is_dense else 0) + n * _CELL

        def afresh(width: float) -> float:
            return width * (column + n * width / 2 + width**2 / 6)

        return cls(
            _MOVE + LANES * (column + n * width + width**2),
            _MOVE + width**3 / 6,
            afresh(width) + is_dense * n**3 / 6 + n * _ROW,
            afresh(sparse + slopes) - afresh(sparse),
        )


def _rounds(observed: Observed, has_classes: bool) -> int:
    if has_classes or observed.model > ROBUST:
        return int(_ROUNDS)
    censored = np.count_nonzero(observed.sides) / len(observed.y)
    return max(math.ceil(censored * _ROUNDS), len(observed.blocks.levels), int(observed.model != GAUSSIAN))


def plan_iterations(
    states: State,
    background: Background,
    observed: Observed,
    *,
    has_classes: bool,
    has_neighbours: bool,
    rewhitens: bool,
    searching: bool,
) -> tuple[Plan, float]:
    """For chains that visit such states; with the cost of one iteration.

    ``rewhitens`` says that the whitening changes with sigma^2. `Chains.advance` explains ``searching``.
    """
    n = len(observed.y)
    p = len(background.data.slope_shares)
    costs = Costs.of(states, background)
    n_terms = np.count_nonzero(states.terms["variance"], axis=1).mean()
    effort = math.sqrt(min(_CHEAP / costs.move, 1))
    jumps = round(effort * (_JUMPS + _JUMPS_PER_TERM * n_terms) * (1 + searching))
    moves = costs.move * (jumps + effort * n_terms)
    rounds = min(
        _rounds(observed, has_classes), math.ceil(moves / costs.rebuild)
    )  # or iterations are cheaper
    joint_moves = min(moves / (4 * costs.factor), 2.0)
    noise_walks = 1.0 if rewhitens else 2.0
    cost = moves + rounds * costs.rebuild + joint_moves * costs.factor
    cost += noise_walks * (costs.rebuild if rewhitens else costs.factor)
    linear_moves = min(cost / (6 * costs.linear), 1.0) if costs.linear and not searching else 0.0
    plan = Plan(
        jumps=jumps,
        exchanges=jumps * has_neighbours,
        reshapes=effort,
        joint_reshapes=float(joint_moves),
        noise_walks=noise_walks,
        linear_moves=float(linear_moves),
        common_moves=effort * (background.first_common < len(background.stored) and not searching),
        as_noise=max(1 - n / p, 0.0),
        rounds=rounds,
        repeats=int(np.clip(costs.rebuild / (2 * _ROW * n), 1, 2 * _ROUNDS)),
    )
    return plan, cost + linear_moves * costs.linear
