from collections import Counter

import numpy as np
import pytest

from agp._kernels.state import ALONE, MAX_POLYNOMIALS, used_slots
from agp._kernels.terms import exchanges
from agp._kernels.terms.prior import log_prior
from agp.model import priors
from tests import naive
from tests._kernels.mcmc.test_sweep import GUIDE


def held(state):
    """Each term's variables, with their values."""
    components = [
        dict(zip(one["variables"][slots].tolist(), one["kappa"][slots].tolist(), strict=True))
        for one, slots in zip(state.components, used_slots(state.components), strict=True)
    ]
    return components, [{*term[["first", "second"]].tolist()} - {ALONE} for term in state.polynomials[:2]]


def test_an_exchange_renames_a_variable_in_every_term_and_only_to_a_mutual_neighbour():
    exchange, stream, seen = naive.expose(exchanges.exchange), np.array([1], np.uint64), Counter()
    for _ in range(3000):
        curves = [(1, [0], 0.4, False), (1, [0, 2], 0.4, False)]
        state = naive.state([(1, {0: 0.1, 2: 0.2})], noise=1, curves=curves)
        if exchange(state, GUIDE, stream) == 0:
            assert held(state) == ([{1: 0.1, 2: 0.2}], [{1}, {1, 2}])
            seen["exchanged"] += 1
        else:
            assert held(state) == ([{0: 0.1, 2: 0.2}], [{0}, {0, 2}])
    assert seen["exchanged"] / 3000 == pytest.approx(
        3 / 5 / 2, abs=0.035
    )  # three slots of five, one place of two


@pytest.mark.parametrize("in_a_component", [False, True])
def test_a_modifier_pays_nothing_to_enter_however_many_columns_there_are(in_a_component):
    density = naive.expose(log_prior)

    def cost(p, modifiers):
        """Of bringing column 1 into a pair with column 0."""
        prior = priors.default_prior(10 * p, np.ones(p, bool), 2, modifiers=modifiers)
        own = [(0.1, [0], 0.4, False)]
        terms, curves = (
            ([(1, {0: 0.1, 1: 0.1})], own) if in_a_component else ([], [*own, (0.1, [0, 1], 0.4, False)])
        )
        before, after = (
            density(naive.state(each, noise=1, k=2, curves=some, places=MAX_POLYNOMIALS), prior)
            for each, some in [([], own), (terms, curves)]
        )
        return before - after

    assert cost(10_000, [1]) == pytest.approx(cost(100, [1]), abs=0.1)
    assert cost(10_000, []) - cost(100, []) == pytest.approx(np.log(100), abs=0.7)
    assert cost(100, [1]) < cost(100, []) - 3
