"""The moves of the terms.

A move changes a copy of them, and returns log q(back) - log q(forth), or -inf if it has nothing to propose.
That leaves out the shapes, whose proposals cancel against their prior (see `prior`). The terms are a set, and
their places mean nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import (
    below,
    blind_stride,
    draw_log_normal,
    log_normal_density,
    stride,
    uniform,
    weighted,
)
from agp._kernels.state import ABSENT, MAX_ORDER, Term, order_of
from agp._kernels.terms.prior import (
    DECAYS,
    SHARPNESS,
    Prior,
    count_steps,
    draw_decay,
    draw_ranked,
    draw_step,
    log_shift_ratio,
    next_variance,
    nudged,
)

# How often a new term is one that the guide lists; and how often each of its sides is a step.
_LISTED, _STEPPED = 0.3, 0.1
# How often it is instead a near copy of one of the guide's steps, whose edge is too narrow to hit blindly.
_COPIED = 0.02
# For each order: the running sum of the chances that any other new term has it; and how often each of that
# term's variables is one that has a term to itself already.
_ORDERS = np.array([0.45, 0.93, 1.0])
_KNOWN = (0.2, 0.75, 0.9)
# A swap chooses among this many of a column's neighbours: its closest.
CLOSEST = 4


class Guide(NamedTuple):
    """Where the moves look. It adapts in burn-in and is frozen afterwards."""

    weights: np.ndarray  # (p,): the chance that each variable is proposed
    cumulative: np.ndarray  # (p,): their running sum
    neighbours: np.ndarray  # (p, width): strongly correlated columns, the closest first, and then -1
    listed: np.ndarray  # (count, MAX_ORDER): sets of variables that may interact, as a term holds them
    steps: np.ndarray  # (count, 3): the variable, centre and sharpness of each step that some chain has


@kernel
def count_terms(terms: np.ndarray, order: int) -> int:
    """Those that are on and have an order; or, for zero, any order."""
    count = 0
    for t in range(len(terms)):
        count += terms[t].variance > 0 and (not order or order_of(terms[t]) == order)
    return count


@kernel
def _choose_term(terms: np.ndarray, order: int, rng: np.ndarray) -> int:
    """The place of one of those, at random; -1 if there is none."""
    skip = below(count_terms(terms, order), rng)
    for t in range(len(terms)):
        if terms[t].variance > 0 and (not order or order_of(terms[t]) == order):
            if skip == 0:
                return t
            skip -= 1
    return -1


@kernel
def _sort_sides(term: Term) -> bool:
    """Says whether its variables all differ."""
    for last in range(1, order_of(term)):
        for a in range(last, 0, -1):
            if term.variables[a - 1] == term.variables[a]:
                return False
            if term.variables[a - 1] > term.variables[a]:
                term.variables[a - 1], term.variables[a] = term.variables[a], term.variables[a - 1]
                term.centre[a - 1], term.centre[a] = term.centre[a], term.centre[a - 1]
                term.sharpness[a - 1], term.sharpness[a] = term.sharpness[a], term.sharpness[a - 1]
    return True


@kernel
def _draw_variables(term: Term, others: np.ndarray, guide: Guide, rng: np.ndarray) -> None:
    if uniform(rng) < _LISTED and len(guide.listed):
        chosen = below(len(guide.listed), rng)
        for side in range(MAX_ORDER):
            term.variables[side] = guide.listed[chosen, side]
        return
    order = 1 + weighted(_ORDERS, rng)
    for side in range(order):
        known = _choose_term(others, 1, rng) if uniform(rng) < _KNOWN[order - 1] else -1
        term.variables[side] = others[known].variables[0] if known >= 0 else weighted(guide.cumulative, rng)


@kernel
def _copy_step(term: Term, guide: Guide, rng: np.ndarray) -> None:
    """Its centre is within the edge of one of the guide's, and its log sharpness within a half."""
    chosen = guide.steps[below(len(guide.steps), rng)]
    term.variables[0] = int(chosen[0])
    term.centre[0] = chosen[1] + (2 * uniform(rng) - 1) / chosen[2]
    term.sharpness[0] = chosen[2] * math.exp(uniform(rng) - 0.5)


@kernel
def _density_as_copy(term: Term, guide: Guide) -> float:
    """That of `_copy_step`, over the prior's for the step's shape."""
    if order_of(term) > 1 or not term.sharpness[0]:
        return 0.0
    total = 0.0
    for place in range(len(guide.steps)):
        step = guide.steps[place]
        if step[0] == term.variables[0] and abs(term.centre[0] - step[1]) * step[2] <= 1:
            total += step[2] * (abs(math.log(term.sharpness[0] / step[2])) <= 0.5)
    return total / len(guide.steps) / math.exp(log_normal_density(term.sharpness[0], SHARPNESS))


@kernel
def _log_birth(term: Term, others: np.ndarray, guide: Guide) -> float:
    """The log chance that a birth has the variables and the steps of this term, which is off.

    A copied step's shape is not from the prior, so its part is a density, over the prior's.
    """
    order = order_of(term)
    singles = count_terms(others, 1)
    known = _KNOWN[order - 1] if singles else 0.0
    chance = _ORDERS[order - 1] - (_ORDERS[order - 2] if order > 1 else 0.0)
    for side in range(order):
        j = term.variables[side]
        own = 0
        for t in range(len(others)):
            own += others[t].variance > 0 and others[t].variables[0] == j and order_of(others[t]) == 1
        chance *= (side + 1) * (known * own / max(singles, 1) + (1 - known) * guide.weights[j])
    chance *= 1 - _LISTED if len(guide.listed) else 1.0
    for place in range(len(guide.listed)):
        is_same = True
        for side in range(MAX_ORDER):
            is_same &= guide.listed[place, side] == term.variables[side]
        chance += is_same * _LISTED / len(guide.listed)
    steps = count_steps(term)
    chance *= _STEPPED**steps * (1 - _STEPPED) ** (order - steps)
    if len(guide.steps):
        chance = (1 - _COPIED) * chance + _COPIED * _density_as_copy(term, guide)
    return math.log(chance)


@kernel
def birth(terms: np.ndarray, prior: Prior, guide: Guide, rng: np.ndarray) -> float:
    """Add a term."""
    free = 0
    while free < len(terms) and terms[free].variance:
        free += 1
    if free == len(terms):
        return -math.inf
    term = terms[free]
    for side in range(MAX_ORDER):
        term.variables[side] = ABSENT
        term.centre[side] = term.sharpness[side] = 0.0
    if len(guide.steps) and uniform(rng) < _COPIED:
        _copy_step(term, guide, rng)
    else:
        _draw_variables(term, terms, guide, rng)
        for side in range(order_of(term)):
            if uniform(rng) < _STEPPED:
                draw_step(term, side, rng)
    if abs(term.centre[0]) > 1 or not _sort_sides(term):
        return -math.inf
    order = order_of(term)
    forth = _log_birth(term, terms, guide)
    term.part = 0
    term.decay = draw_decay(terms, order, rng)
    term.ranked = draw_ranked(terms, rng)
    term.variance = draw_log_normal(next_variance(terms, order, prior), rng)
    return -math.log(count_terms(terms, 0)) - forth


@kernel
def death(terms: np.ndarray, guide: Guide, rng: np.ndarray) -> float:
    """The reverse of `birth`."""
    t = _choose_term(terms, 0, rng)
    if t < 0:
        return -math.inf
    forth = -math.log(count_terms(terms, 0))
    terms[t].variance = 0.0
    return _log_birth(terms[t], terms, guide) - forth


@kernel
def _choose_neighbour(old: int, guide: Guide, width: int, rng: np.ndarray) -> int:
    """One of a column's first so many neighbours, or -1. The choice is symmetric, since it must be mutual."""
    new = guide.neighbours[old, below(width, rng)]
    for place in range(width if new >= 0 else 0):
        if guide.neighbours[new, place] == old:
            return new
    return -1


@kernel
def _exchange_in(term: Term, a: int, b: int) -> None:
    """Let two variables take each other's place, where the term holds either."""
    for side in range(order_of(term)):
        j = term.variables[side]
        term.variables[side] = b if j == a else a if j == b else j
    _sort_sides(term)


@kernel
def swap(terms: np.ndarray, guide: Guide, rng: np.ndarray) -> float:
    """Replace one variable of one term, by a close neighbour or by any column."""
    t = _choose_term(terms, 0, rng)
    if t < 0:
        return -math.inf
    old = np.int64(terms[t].variables[below(order_of(terms[t]), rng)])
    is_near = uniform(rng) < 0.5
    new = _choose_neighbour(old, guide, CLOSEST, rng) if is_near else weighted(guide.cumulative, rng)
    if new < 0 or new == old:
        return -math.inf
    _exchange_in(terms[t], old, new)
    return 0.0 if is_near else math.log(guide.weights[old] / guide.weights[new])


@kernel
def exchange(terms: np.ndarray, guide: Guide, rng: np.ndarray) -> float:
    """Hand a variable's whole part in the terms to any of its neighbours, and the reverse.

    This shares a signal out among its possible sources, which is what the credible sets are read from. Most
    places in the table of neighbours are empty, and such a try costs next to nothing.
    """
    chosen = _choose_term(terms, 0, rng)
    if chosen < 0:
        return -math.inf
    old = np.int64(terms[chosen].variables[below(order_of(terms[chosen]), rng)])
    new = _choose_neighbour(old, guide, guide.neighbours.shape[1], rng)
    if new < 0:
        return -math.inf
    for t in range(len(terms)):
        if terms[t].variance:
            _exchange_in(terms[t], old, new)
    return 0.0


@kernel
def _move_step(term: Term, side: int, rng: np.ndarray) -> float:
    """Its centre moves by anything from half the column to a few rows in a thousand."""
    if uniform(rng) < 0.3:
        term.sharpness[side] = nudged(term.sharpness[side], SHARPNESS, rng)
    else:
        term.centre[side] += stride(rng) * 0.5 ** (8 * uniform(rng))
    return 0.0 if abs(term.centre[side]) < 1 else -math.inf


@kernel
def reshape(terms: np.ndarray, prior: Prior, rng: np.ndarray) -> float:
    """Change one term's variance. Perhaps also redraw its decay, and whether it uses values or ranks.

    Or else make one of its sides a step, or the reverse; or move a step.
    """
    t = _choose_term(terms, 0, rng)
    if t < 0:
        return -math.inf
    term = terms[t]
    order = order_of(term)
    side = below(order, rng)
    if uniform(rng) < _STEPPED:
        if term.sharpness[side]:
            term.centre[side] = term.sharpness[side] = 0.0
        else:
            draw_step(term, side, rng)
        return 0.0
    if term.sharpness[side] and uniform(rng) < 0.75:
        return _move_step(term, side, rng)
    variance = term.variance
    term.variance = 0.0
    if uniform(rng) < 0.6:
        term.decay = draw_decay(terms, order, rng)
    if uniform(rng) < 0.4:
        term.ranked = draw_ranked(terms, rng)
    term.variance = nudged(variance, next_variance(terms, order, prior), rng)
    return 0.0


@kernel
def reshape_all(terms: np.ndarray, prior: Prior, rng: np.ndarray) -> float:
    """The prior makes the terms alike, so that one at a time they change their common shape slowly.

    Among those of one order, rescale the variances, or let two decays take each other's place. Or else let
    values and ranks do so, in every term.
    """
    chosen = _choose_term(terms, 0, rng)
    if chosen < 0:
        return -math.inf
    order = order_of(terms[chosen])
    kind = uniform(rng)
    shift = 2 * blind_stride(count_terms(terms, order), rng) if kind < 0.4 else 0.0
    log_ratio = log_shift_ratio(terms, order, prior, shift)
    lower = below(len(DECAYS) - 1, rng)
    a, b = DECAYS[lower], DECAYS[lower + 1]
    for t in range(len(terms)):
        term = terms[t]
        if kind > 0.8:
            term.ranked = 1 - term.ranked
        elif order_of(term) == order:
            term.variance *= math.exp(shift)
            if not shift:
                term.decay = b if term.decay == a else a if term.decay == b else term.decay
    return log_ratio
