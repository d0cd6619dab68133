"""The moves of the polynomial terms.

As in `reversible_jumps`, a move changes a copy of them and returns log q(back) - log q(forth), or -inf if it
has nothing to propose. The terms are a set, and their places mean nothing. An *order* is 1 for a variable's
term, and 2 for a pair's.
"""

import math

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import below, draw_log_normal, log_normal_density, stride, uniform, weighted
from agp._kernels.state import ALONE, Polynomial, order_of
from agp._kernels.terms.prior import DECAYS, Prior, next_variance
from agp._kernels.terms.reversible_jumps import Guide, choose_stand_in

# How often a new pair is one of the guide's; and if not, how often each of its variables has a term already.
_LISTED, _KNOWN = 0.15, 0.75
# The step of a log variance. One term says little of its own variance, whatever the data, so it needs no
# tuning.
_STEP = 1.7
# A new term's shape comes from urns like the prior's, in which each choice starts with this weight.
_SHAPE_WEIGHT = 0.7
ANY_ORDER = 0


@kernel
def count(polynomials: np.ndarray, order: int) -> int:
    total = 0
    for t in range(len(polynomials)):
        total += polynomials[t].variance > 0 and (order == ANY_ORDER or order_of(polynomials[t]) == order)
    return total


@kernel
def _choose(polynomials: np.ndarray, order: int, rng: np.ndarray) -> int:
    """A live term at random; -1 if there is none."""
    skip = below(count(polynomials, order), rng)
    for t in range(len(polynomials)):
        if polynomials[t].variance > 0 and (order == ANY_ORDER or order_of(polynomials[t]) == order):
            if skip == 0:
                return t
            skip -= 1
    return -1


@kernel
def _copies(polynomials: np.ndarray, first: int, second: int) -> int:
    total = 0
    for t in range(len(polynomials)):
        term = polynomials[t]
        total += term.variance > 0 and term.first == first and term.second == second
    return total


@kernel
def _set_variables(term: Polynomial, i: int, j: int) -> None:
    term.first = i if j == ALONE else min(i, j)
    term.second = j if j == ALONE else max(i, j)


@kernel
def free_place(polynomials: np.ndarray) -> int:
    """The first; -1 if there is none."""
    for t in range(len(polynomials)):
        if not polynomials[t].variance:
            return t
    return -1


@kernel
def ranked_odds(polynomials: np.ndarray) -> float:
    """That a new term is in the ranks, given these."""
    ranks = values = _SHAPE_WEIGHT
    for t in range(len(polynomials)):
        if polynomials[t].variance:
            ranks += polynomials[t].ranked
            values += 1 - polynomials[t].ranked
    return ranks / values


@kernel
def draw_ranked(odds: float, rng: np.ndarray) -> bool:
    return uniform(rng) * (1 + odds) < odds


@kernel
def log_ranked(term: Polynomial, odds: float) -> float:
    return math.log((odds if term.ranked else 1.0) / (1 + odds))


@kernel
def _draw_decay(others: np.ndarray, order: int, rng: np.ndarray) -> float:
    known = count(others, order)
    if uniform(rng) * (known + _SHAPE_WEIGHT * len(DECAYS)) < known:
        return others[_choose(others, order, rng)].decay
    return DECAYS[below(len(DECAYS), rng)]


@kernel
def _decay_chance(term: Polynomial, others: np.ndarray) -> float:
    same = _SHAPE_WEIGHT
    for t in range(len(others)):
        other = others[t]
        same += other.variance > 0 and order_of(other) == order_of(term) and other.decay == term.decay
    return same / (count(others, order_of(term)) + _SHAPE_WEIGHT * len(DECAYS))


@kernel
def _draw_end(polynomials: np.ndarray, guide: Guide, rng: np.ndarray) -> int:
    """One variable of a new pair."""
    t = _choose(polynomials, 1, rng) if uniform(rng) < _KNOWN else -1
    return int(polynomials[t].first) if t >= 0 else weighted(guide.cumulative, rng)


@kernel
def _end_chance(polynomials: np.ndarray, guide: Guide, j: int) -> float:
    known = count(polynomials, 1)
    if not known:
        return guide.weights[j]
    return _KNOWN * _copies(polynomials, j, ALONE) / known + (1 - _KNOWN) * guide.weights[j]


@kernel
def _log_birth(term: Polynomial, others: np.ndarray, guide: Guide) -> float:
    """The log chance of proposing the variables and the shape of a term that is off, given its order."""
    i = np.int64(term.first)
    j = np.int64(term.second)
    chance = guide.weights[i]
    if j != ALONE:
        chance = 2 * _end_chance(others, guide, i) * _end_chance(others, guide, j)
        chance *= 1 - _LISTED if len(guide.pairs) else 1.0
        for pair in range(len(guide.pairs)):
            chance += _LISTED / len(guide.pairs) * (guide.pairs[pair, 0] == i and guide.pairs[pair, 1] == j)
    return math.log(chance * _decay_chance(term, others)) + log_ranked(term, ranked_odds(others))


@kernel
def birth(polynomials: np.ndarray, order: int, prior: Prior, guide: Guide, rng: np.ndarray) -> float:
    """Add a term, whose shape and variance are much as the prior has them, given the others."""
    if order == 1:
        i = weighted(guide.cumulative, rng)
        j = ALONE
    elif len(guide.pairs) and uniform(rng) < _LISTED:
        pair = below(len(guide.pairs), rng)
        i = guide.pairs[pair, 0]
        j = guide.pairs[pair, 1]
    else:
        i = _draw_end(polynomials, guide, rng)
        j = _draw_end(polynomials, guide, rng)
    free = free_place(polynomials)
    if i == j or free < 0:
        return -math.inf
    term = polynomials[free]
    _set_variables(term, i, j)
    if _copies(polynomials, np.int64(term.first), np.int64(term.second)):
        return -math.inf
    law = next_variance(polynomials, order, prior)
    term.decay = _draw_decay(polynomials, order, rng)
    term.ranked = draw_ranked(ranked_odds(polynomials), rng)
    forth = _log_birth(term, polynomials, guide)
    term.variance = draw_log_normal(law, rng)
    return -math.log(count(polynomials, order)) - forth - log_normal_density(term.variance, law)


@kernel
def death(polynomials: np.ndarray, order: int, prior: Prior, guide: Guide, rng: np.ndarray) -> float:
    """The reverse of `birth`."""
    t = _choose(polynomials, order, rng)
    if t < 0:
        return -math.inf
    term = polynomials[t]
    forth = -math.log(count(polynomials, order))
    variance = term.variance
    term.variance = 0.0
    law = next_variance(polynomials, order, prior)
    return _log_birth(term, polynomials, guide) + log_normal_density(variance, law) - forth


@kernel
def _exchanged(j: int, old: int, new: int) -> int:
    return new if j == old else old if j == new else j


@kernel
def exchange_in_term(term: Polynomial, old: int, new: int) -> None:
    """Let two variables take each other's place, where the term holds either."""
    i = _exchanged(np.int64(term.first), old, new)
    _set_variables(term, i, _exchanged(np.int64(term.second), old, new))


@kernel
def swap(polynomials: np.ndarray, guide: Guide, rng: np.ndarray) -> float:
    """Replace a variable by another, in one term or in all."""
    chosen = _choose(polynomials, ANY_ORDER, rng)
    if chosen < 0:
        return -math.inf
    term = polynomials[chosen]
    old = np.int64(term.first if below(order_of(term), rng) == 0 else term.second)
    new, log_ratio = choose_stand_in(old, guide, rng)
    if log_ratio == -math.inf:
        return log_ratio
    everywhere = uniform(rng) < 0.5
    for t in range(len(polynomials)):
        if t == chosen or (everywhere and polynomials[t].variance > 0):
            exchange_in_term(polynomials[t], old, new)
    return log_ratio if _copies(polynomials, np.int64(term.first), np.int64(term.second)) == 1 else -math.inf


@kernel
def reshape(polynomials: np.ndarray, rng: np.ndarray) -> float:
    """Walk one term's variance, or change between values and ranks; and perhaps draw its decay anew."""
    t = _choose(polynomials, ANY_ORDER, rng)
    if t < 0:
        return -math.inf
    term = polynomials[t]
    if uniform(rng) < 0.5:
        term.decay = DECAYS[below(len(DECAYS), rng)]
    if uniform(rng) < 1 / 3:
        term.ranked = 1 - term.ranked
    else:
        term.variance *= math.exp(_STEP * stride(rng))
    return 0.0
