"""The move that hands a variable's whole part in the function to a correlated column.

A swap changes the components, or the polynomial terms, and tries only a column's closest neighbours. An
exchange changes every term at once, and tries each near copy alike. So the chains share a signal out among
its possible sources, which is what the credible sets are read from.
"""

import math

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import below
from agp._kernels.state import State, order_of
from agp._kernels.terms.polynomial_moves import exchange_in_term
from agp._kernels.terms.reversible_jumps import Guide, choose_neighbour, exchange_in


@kernel
def _choose_held(state: State, rng: np.ndarray) -> int:
    """A variable, in proportion to the terms that hold it; -1 if there is none."""
    chosen = -1
    seen = 0
    for c in range(len(state.components)):
        for slot in range(state.components[c].size):
            seen += 1
            if below(seen, rng) == 0:
                chosen = int(state.components[c].variables[slot])
    for t in range(len(state.polynomials)):
        term = state.polynomials[t]
        for side in range(order_of(term) if term.variance else 0):
            seen += 1
            if below(seen, rng) == 0:
                chosen = int(term.second if side else term.first)
    return chosen


@kernel
def exchange(proposal: State, guide: Guide, rng: np.ndarray) -> float:
    """It is symmetric. Most places in the table of neighbours are empty, and such a try costs nothing."""
    old = _choose_held(proposal, rng)
    new = choose_neighbour(old, guide, guide.neighbours.shape[1], rng) if old >= 0 else -1
    if new < 0:
        return -math.inf
    for c in range(len(proposal.components)):
        exchange_in(proposal.components[c], old, new)
    for t in range(len(proposal.polynomials)):
        if proposal.polynomials[t].variance:
            exchange_in_term(proposal.polynomials[t], old, new)
    return 0.0
