import numpy as np
import pytest

from agp._kernels.terms import reversible_jumps
from agp.model.priors import KAPPA_FLOOR
from tests import naive
from tests._kernels.mcmc.test_sweep import GUIDE, P


def members(components):
    return [tuple(c["variables"][: c["size"]]) for c in components]


@pytest.mark.parametrize(
    "names", [("birth", "death"), ("pair_birth", "pair_death"), ("transfer", "transfer")]
)
def test_a_jump_and_its_way_back_have_opposite_log_ratios(rng, names):
    forth, back = (naive.expose(getattr(reversible_jumps, name)) for name in names)
    given = {"birth": [0.1, KAPPA_FLOOR, GUIDE], "pair_birth": [0.1, GUIDE], "transfer": []}[names[0]]
    arguments, checked = [*given, np.array([1], np.uint64)], 0
    for _ in range(200):
        start = naive.random_state(rng, P, k=5).components
        there = start.copy()
        log_ratio = forth(there, *arguments)
        if log_ratio == -np.inf:
            continue
        for _ in range(5000):
            again = there.copy()
            log_ratio_back = back(again, *arguments)
            if members(again) == members(start):
                break
        else:
            pytest.fail("there is no way back")
        reopened = (there["size"] == 0) & (start["size"] > 0)  # with a new phi, so not the same state
        if not reopened.any():
            assert log_ratio_back == pytest.approx(-log_ratio)
            checked += 1
    assert checked > 20
