"""Reversible jumps of several terms at once, which carry a chain between rival accounts of one function.

One broad component and a handful of pairs' polynomial terms may fit alike, while any mixture of the two is
improbable. Single births and deaths then cross only once in hundreds of sweeps. A *block* is a leading term
with those that come or go with it. Its jump switches the lead, and draws whether each other member is on,
given that. `sampling.blocks` learns the blocks, and the laws of their terms, from the chains' past.

As in `reversible_jumps`, the move changes a copy of the state and returns log q(back) - log q(forth).
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import normal, uniform, weighted
from agp._kernels.state import Component, Polynomial, State, get_slot, set_slot
from agp._kernels.terms.polynomial_moves import draw_ranked, free_place, log_ranked, ranked_odds
from agp._kernels.terms.prior import DECAYS
from agp._kernels.terms.reversible_jumps import choose_component, count_components

# The rows of `Blocks.cumulative`: blocks of polynomial terms alone, and those with a component.
POLYNOMIAL_ONLY, WITH_COMPONENTS = range(2)
# The most values that a known term has: a polynomial term's log variance; or a component's log phi and, slot
# by slot, its log kappa and any warp's centre and log sharpness.
MOST_VALUES = 16
_ABSENT, _TWICE = -1, -2


class Known(NamedTuple):
    """Terms that the chains have held: the components, and then the polynomial terms."""

    components: np.ndarray  # each one's variables, and which of those are warped
    polynomials: np.ndarray  # each one's variables
    means: np.ndarray  # (terms, MOST_VALUES): its values are normal ...
    whiteners: np.ndarray  # (terms, MOST_VALUES, MOST_VALUES): ... with these inverse lower Cholesky factors
    decays: np.ndarray  # (terms, len(DECAYS)): the running sum of their chances
    ranked: np.ndarray  # (terms,): the odds of ranks, over those that the other terms give


class Blocks(NamedTuple):
    known: Known
    members: np.ndarray  # (blocks, width): known terms, the lead first, and then -1
    chances: np.ndarray  # (blocks, 2, width): that each is on, when the lead is off and when it is on
    cumulative: np.ndarray  # (2, blocks): the running sums of the chances that each is proposed


@kernel
def _is_like(component: Component, pattern: Component) -> bool:
    same = component.size == pattern.size
    for slot in range(pattern.size if same else 0):
        same &= component.variables[slot] == pattern.variables[slot]
        same &= (component.sharpness[slot] > 0) == (pattern.sharpness[slot] > 0)
    return same


@kernel
def _find(state: State, known: Known, term: int) -> int:
    """Its place among the state's terms of its kind."""
    place = _ABSENT
    if term < len(known.components):
        for c in range(len(state.components)):
            if _is_like(state.components[c], known.components[term]):
                place = c if place == _ABSENT else _TWICE
        return place
    pattern = known.polynomials[term - len(known.components)]
    for t in range(len(state.polynomials)):
        each = state.polynomials[t]
        if each.variance > 0 and each.first == pattern.first and each.second == pattern.second:
            return t
    return place


@kernel
def _value(
    known: Known, term: int, i: int, value: float, draw: bool, gaps: np.ndarray, rng: np.ndarray
) -> float:
    """A term's i-th value, given the earlier: drawn, or as it is. Adds its log density to the last gap."""
    row = known.whiteners[term, i]
    score = 0.0
    for j in range(i):
        score += row[j] * gaps[j]
    gaps[i] = (normal(rng) - score) / row[i] if draw else value - known.means[term, i]
    score += row[i] * gaps[i]
    gaps[MOST_VALUES] += math.log(row[i] / math.sqrt(2 * math.pi)) - score * score / 2
    return known.means[term, i] + gaps[i]


@kernel
def _component(
    component: Component, known: Known, term: int, draw: bool, gaps: np.ndarray, rng: np.ndarray
) -> float:
    """The log density of its values, which are first drawn if asked."""
    pattern = known.components[term]
    gaps[MOST_VALUES] = 0.0
    log_phi = _value(known, term, 0, math.log(component.phi), draw, gaps, rng)
    i = 1
    for slot in range(pattern.size):
        kappa, centre, sharpness = get_slot(pattern if draw else component, slot)
        kappa = math.exp(_value(known, term, i, math.log(kappa), draw, gaps, rng))
        i += 1
        if sharpness > 0:
            centre = _value(known, term, i, centre, draw, gaps, rng)
            sharpness = math.exp(_value(known, term, i + 1, math.log(sharpness), draw, gaps, rng))
            i += 2
        if draw:
            set_slot(component, slot, np.int64(pattern.variables[slot]), (kappa, centre, sharpness))
    if draw:
        component.size = pattern.size
        component.phi = math.exp(log_phi)
    return gaps[MOST_VALUES]


@kernel
def _polynomial(
    polynomial: Polynomial,
    known: Known,
    term: int,
    draw: bool,
    odds: float,
    gaps: np.ndarray,
    rng: np.ndarray,
) -> float:
    """Likewise. ``odds`` are those of ranks that the terms which stay give."""
    decays = known.decays[term]
    odds *= known.ranked[term]
    gaps[MOST_VALUES] = 0.0
    log_variance = _value(known, term, 0, math.log(polynomial.variance), draw, gaps, rng)
    if draw:
        pattern = known.polynomials[term - len(known.components)]
        polynomial.first = pattern.first
        polynomial.second = pattern.second
        polynomial.variance = math.exp(log_variance)
        polynomial.decay = DECAYS[weighted(decays, rng)]
        polynomial.ranked = draw_ranked(odds, rng)
    chance = 0.0
    for d in range(len(DECAYS)):
        if polynomial.decay == DECAYS[d]:
            chance = decays[d] - (decays[d - 1] if d else 0.0)
    return gaps[MOST_VALUES] + math.log(chance) + log_ranked(polynomial, odds)


@kernel
def jump(
    state: State, proposal: State, blocks: Blocks, kind: int, gaps: np.ndarray, rng: np.ndarray
) -> float:
    """Of a block of this kind. ``gaps`` is scratch, and longer than `MOST_VALUES`."""
    known = blocks.known
    b = weighted(blocks.cumulative[kind], rng)
    members = blocks.members[b]
    side = 1 if _find(state, known, members[0]) >= 0 else 0
    log_ratio = 0.0
    leaving = entering = 0  # masks of the members
    for m in range(len(members)):
        if members[m] < 0:
            break
        place = _find(state, known, members[m])
        back = blocks.chances[b, side, m] if place >= 0 else 1 - blocks.chances[b, side, m]
        if place == _TWICE or not back:
            return -math.inf
        forth = blocks.chances[b, 1 - side, m]
        is_on = uniform(rng) < forth
        log_ratio += math.log(back / (forth if is_on else 1 - forth))
        if is_on and place < 0:
            entering |= 1 << m
        elif place >= 0 and not is_on:
            leaving |= 1 << m
            if members[m] < len(known.components):
                proposal.components[place].size = 0
            else:
                proposal.polynomials[place].variance = 0.0

    # Either way, components take empty places at random, one after another.
    odds = ranked_odds(proposal.polynomials)
    empty_back = empty_forth = count_components(proposal.components, False)
    for m in range(len(members)):
        term = members[m]
        is_component = term < len(known.components)
        if leaving >> m & 1:
            place = _find(state, known, term)
            if is_component:
                log_ratio += _component(state.components[place], known, term, False, gaps, rng)
                log_ratio -= math.log(empty_back)
                empty_back -= 1
            else:
                log_ratio += _polynomial(state.polynomials[place], known, term, False, odds, gaps, rng)
        elif entering >> m & 1:
            place = (
                choose_component(proposal.components, False, rng)
                if is_component
                else free_place(proposal.polynomials)
            )
            if place < 0:
                return -math.inf
            if is_component:
                log_ratio -= _component(proposal.components[place], known, term, True, gaps, rng)
                log_ratio += math.log(empty_forth)
                empty_forth -= 1
            else:
                log_ratio -= _polynomial(proposal.polynomials[place], known, term, True, odds, gaps, rng)
    return log_ratio
