"""The evidence of a structure, the search among structures, and the lasso step."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from agp._kernels.state import empty_states
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.sampling.chains import Problem
from agp.sampling.components.amplitudes import shrunk_components
from agp.sampling.components.candidates import Candidates
from agp.sampling.components.evidence import Likelihood, find_mode
from agp.sampling.components.search import Search, tidy
from tests import naive


def candidates_of(X, y, **roles):
    """Every column is one."""
    data = Design(standardise(X, y, **roles)).data
    problem = Problem(data, Normal(), None, 64, np.random.default_rng(0))
    return Candidates.of(problem, np.arange(X.shape[1]), empty_states((1,), 0), data.y, np.full(len(y), 0.1))


def searched(X, y, most=10, rough=()):
    candidates = candidates_of(X, y)
    search = Search(candidates, most, list(rough))
    search.run(find_mode(candidates, tidy([range(X.shape[1])])))
    return search


def bump(X):
    return np.exp(-3 * np.sum((X - 0.3) ** 2, axis=1))


@pytest.fixture
def awkward(rng):
    """Two numbers, a column of two values and a factor, in two components that share one."""
    X = np.column_stack([rng.normal(size=30), rng.lognormal(size=30), np.arange(30) % 2, np.arange(30) % 3])
    candidates = candidates_of(X, rng.normal(size=30), categorical=np.arange(4) == 3)
    likelihood = Likelihood(candidates, ((0, 1, 2), (1, 3)))
    start = likelihood.start(None)
    return candidates, likelihood, start + rng.normal(1, 0.5, len(start))


def test_the_likelihood_is_the_normal_density_of_all_the_parts(awkward):
    candidates, likelihood, theta = awkward
    rows, fixed = candidates.data.rows, candidates.data.rows.fixed[:, :30]
    C = np.diag(np.exp(theta[0]) * candidates.data.noise_shares + 1e-6) + fixed.T @ fixed
    C += candidates.basis.T * np.exp(theta[1 + candidates.blocks]) @ candidates.basis
    C += sum(each["phi"] * naive.kernel(each, rows, 30, rows, 30) for each in likelihood._components(theta))
    assert likelihood.at(theta).log_likelihood == pytest.approx(
        multivariate_normal(cov=C).logpdf(candidates.data.y)
    )


def test_the_slope_matches_finite_differences(awkward):
    _, likelihood, theta = awkward
    steps = 1e-4 * np.eye(len(theta))
    up, down = (
        np.array([likelihood._log_density(likelihood.at(theta + step)) for step in side])
        for side in (steps, -steps)
    )
    slope = likelihood.slope_and_curvature(likelihood.at(theta))[0]
    np.testing.assert_allclose(slope, (up - down) / 2e-4, atol=2e-3)


def test_two_groups_that_act_together_are_told_apart_and_idle_columns_left_out(rng):
    X = rng.uniform(size=(300, 8))
    search = searched(
        X, bump(X[:, [0, 2, 4]]) + np.sin(5 * X[:, 1] * X[:, 5] + 2 * X[:, 6]) / 3 + rng.normal(0, 0.03, 300)
    )
    assert search.estimates[0].structure == ((0, 2, 4), (1, 5, 6))


def test_an_additive_function_needs_no_component(rng):
    X = rng.uniform(size=(200, 3))
    assert searched(X, X[:, 0] + X[:, 1] ** 2 + rng.normal(0, 0.1, 200)).estimates[0].structure == ()


def test_no_structure_has_more_components_than_it_may(rng):
    X = rng.uniform(size=(200, 4))
    y = bump(X[:, :2]) + bump(X[:, 2:]) + rng.normal(0, 0.02, 200)
    assert [max(len(each.structure) for each in searched(X, y, most).estimates) for most in (1, 2)] == [1, 2]


def test_the_lasso_keeps_the_size_of_a_needed_component_and_drops_one_that_only_fits_noise(rng):
    X = rng.uniform(size=(200, 4))
    dropped = []
    for _ in range(8):
        candidates = candidates_of(X, bump(X[:, :2]) + rng.normal(0, 0.05, 200))
        estimate = find_mode(candidates, ((0, 1), (2, 3)))
        kept = shrunk_components(estimate, candidates)
        assert kept["variables"][0, :2].tolist() == [0, 1]
        assert kept["phi"][0] == pytest.approx(estimate.components["phi"][0], rel=0.15)
        assert kept["phi"][0] != estimate.components["phi"][0]
        dropped.append(len(kept) == 1)
    assert np.mean(dropped) >= 0.5
