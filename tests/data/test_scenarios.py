import numpy as np
import pytest
from scipy.stats import kstest, norm

from agp import Scenario, simulate
from agp.data.scenarios import SCENARIOS
from tests import naive


def test_the_hardest_function_and_its_noise_are_the_papers():
    problem = simulate("paper5_interactions", 20_000, 6, random_state=0)
    a, b, c, d, e, _ = problem.X.T
    np.testing.assert_allclose(problem.truth, a + b**2 + c + d**2 + e + a * b + b * c + c * d)
    naive.assert_mean((problem.y - problem.truth) ** 2, 0.02)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_stated_truth_is_the_functions_anova(name):
    grid, problem = naive.grid_rows(3, 6).T / 2.3, simulate(name, 1, 6)
    totals, pairs = naive.anova(SCENARIOS[name].function(grid).reshape((3,) * 6))
    assert np.flatnonzero(np.array(totals) > 1e-12).tolist() == problem.variables
    assert [pair for pair, variance in pairs.items() if variance > 1e-12] == problem.pairs


@pytest.mark.parametrize("correlation", [0.8, -0.5])
def test_correlated_columns_stay_uniform(correlation):
    problem = simulate("pure_noise", 20_000, 4, noise=3, correlation=correlation, random_state=0)
    lags = np.abs(np.arange(4)[:, None] - np.arange(4))
    naive.assert_moments(norm.ppf(problem.X), 0, correlation**lags)
    assert kstest(problem.X[:, 3], "uniform").pvalue > 0.001
    naive.assert_mean(problem.y**2, 9)


def test_more_rows_leave_the_first_as_they_were():
    few, many = (simulate("friedman", n, 7, correlation=0.3, random_state=4) for n in [10, 30])
    np.testing.assert_array_equal(few.y, many.y[:10])


def test_a_function_of_ones_own_may_state_its_truth_and_cannot_spoil_x():
    def greedy(X):
        X *= 2
        return X[:, :1]

    bare = simulate(greedy, 5, 3, noise=0)
    assert (bare.variables, bare.pairs, bare.y.tolist()) == (None, None, (2 * bare.X[:, 0]).tolist())
    stated = simulate(Scenario(greedy, np.array([2, 0]), [[2, 0]]), 5, 3)
    assert (stated.variables, stated.pairs) == ([0, 2], [(0, 2)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate("freidman"), "did you mean 'friedman'"),
        (lambda: simulate("friedman", p=4), "p must be .* at least 5"),
        (lambda: simulate("friedman", n=0), "n must be"),
        (lambda: simulate("friedman", noise=-1), "noise is a standard deviation"),
        (lambda: simulate("friedman", correlation=1), "correlation must be"),
        (lambda: simulate(lambda X: X[0], 10, 3), r"one value for each of X's 10 rows.*X\[:, j\]"),
        (lambda: simulate(lambda X: X[:, 0] * np.nan), "NaN"),
        (lambda: Scenario("x0 + x1"), "function must be"),
        (lambda: Scenario(np.sum, variables=3), "variables must be a list"),
        (lambda: Scenario(np.sum, pairs=[(1, 1)]), "two different columns"),
        (lambda: Scenario(np.sum, pairs=[0, 1]), "Each of pairs must be a list"),
        (lambda: Scenario(np.sum, [0], [(0, 1)]), "Column 1 is in pairs"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
