"""What an iteration of the default sampler does, and what that costs, in multiplications or their worth."""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc.iteration import Plan
from agp._kernels.observation.observed import BINARY, COUNT, GAUSSIAN, Observed
from agp._kernels.runtime.simd import LANES
from agp._kernels.state import LINEAR, State
from agp.model.terms.panels import panel_records
from agp.sampling.background import Background

# Births, deaths and swaps: this many, and this many more for each term. Changes of shape, for each term.
_JUMPS, _JUMPS_PER_TERM, _RESHAPES = 40, 3, 2
# Tries of an exchange. Only a variable with many near copies turns most of them into proposals.
_EXCHANGES = 48
# Where a move costs more than this, those numbers fall by this power of its cost.
_CHEAP, _FALL = 3e5, 0.35
# F and the latent values hold each other back, so where there are any they are drawn up to this many times.
_ROUNDS = 3
# The noise's parameters are gone through once for each of this many multiplications that a round costs per
# row, up to the second number of times.
_REPEAT_COST, _MOST_REPEATS = 4000, 10
# What a move costs beside its algebra; and what one row does, in a panel's column and in a round.
_MOVE, _CELL, _ROW = 1e5, 20, 3000


class Costs(NamedTuple):
    move: float
    rebuild: float
    linear: float  # of switching the linear term on

    @classmethod
    def of(cls, states: State, background: Background) -> "Costs":
        n = len(background.data.y)
        is_dense = len(background.kernel) > 0
        slopes = LANES * (len(background.stored) - background.first_linear)
        panels = np.count_nonzero(panel_records(states.terms, background.data.rows)["variance"], axis=1)
        sparse = LANES * (background.first_linear + panels.mean())
        width = sparse + slopes * np.mean(states.variances[:, LINEAR] > 0)
        column = n * (n / 2 if is_dense else 0) + n * _CELL

        def factor(width: float) -> float:
            return width * (column + n * width / 2 + width**2 / 6)

        move = _MOVE + LANES * (column + n * width + width**2)
        return cls(
            move, factor(width) + is_dense * n**3 / 6 + n * _ROW, factor(sparse + slopes) - factor(sparse)
        )


def _rounds(observed: Observed, has_classes: bool) -> int:
    if has_classes or observed.model in (BINARY, COUNT):
        return int(_ROUNDS)
    censored = np.count_nonzero(observed.sides) / len(observed.y)
    return max(math.ceil(censored * _ROUNDS), len(observed.levels), int(observed.model != GAUSSIAN))


def plan_iterations(
    states: State,
    background: Background,
    observed: Observed,
    *,
    has_classes: bool,
    has_neighbours: bool,
    has_linear: bool,
) -> tuple[Plan, float]:
    """For chains that visit such states; with the cost of one iteration."""
    n = len(observed.y)
    p = len(background.data.slope_shares)
    costs = Costs.of(states, background)
    n_terms = np.count_nonzero(states.terms["variance"], axis=1).mean()
    effort = min(_CHEAP / costs.move, 1) ** _FALL
    jumps = round(effort * (_JUMPS + _JUMPS_PER_TERM * n_terms))
    moves = costs.move * (jumps + effort * _RESHAPES * n_terms)
    rounds = _rounds(observed, has_classes)
    rounds = min(rounds, math.ceil(moves / costs.rebuild))  # more would be dearer than more iterations
    noise_walks = min(moves / costs.rebuild, 2.0) if not len(background.kernel) else 1.0
    cost = moves + (rounds + noise_walks) * costs.rebuild
    linear_moves = min(cost / (2 * costs.linear), 3.0) if has_linear and costs.linear else 0.0
    plan = Plan(
        jumps=jumps,
        exchanges=round(effort * _EXCHANGES) * has_neighbours,
        reshapes=float(effort * _RESHAPES),
        noise_walks=float(noise_walks),
        linear_moves=float(linear_moves),
        as_noise=max(1 - n / p, 0.0),
        rounds=rounds,
        repeats=int(np.clip(costs.rebuild / (_REPEAT_COST * n), 1, _MOST_REPEATS)),
    )
    return plan, cost + linear_moves * costs.linear
