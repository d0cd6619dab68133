import numpy as np
import pytest

from agp.data.scenarios import SCENARIOS, simulate
from tests import naive


def test_the_hardest_function_and_its_noise_are_the_papers(rng):
    problem = simulate("paper5_interactions", 20_000, 6, rng)
    a, b, c, d, e, _ = problem.X.T
    np.testing.assert_allclose(problem.truth, a + b**2 + c + d**2 + e + a * b + b * c + c * d)
    naive.assert_mean((problem.y - problem.truth) ** 2, 0.02)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_stated_truth_is_the_functions_anova(name):
    scenario = SCENARIOS[name]
    totals, pairs = naive.anova(scenario.function(np.indices((3,) * 6) / 2))
    assert np.flatnonzero(np.array(totals) > 1e-12).tolist() == scenario.variables
    assert [pair for pair, variance in pairs.items() if variance > 1e-12] == scenario.pairs
