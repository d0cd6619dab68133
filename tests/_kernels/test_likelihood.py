import numpy as np
import pytest
from scipy.stats import multivariate_normal

from agp._kernels import likelihood
from agp._kernels.state import State
from tests import naive

rebuild, evaluate, commit = map(naive.expose, [likelihood.rebuild, likelihood.evaluate, likelihood.commit])


def workspace(k, n):
    return likelihood.Workspace(*(field[0] for field in likelihood.allocate_workspaces(1, k, n)))


def log_density(state, Z, y):
    return multivariate_normal(cov=naive.covariance(state, Z)).logpdf(y)


@pytest.mark.parametrize("n", [2, 7, 8, 12, 50])
def test_marginal_likelihood_matches_scipys_normal(rng, n):
    Z, y = rng.normal(size=(n, 5)), rng.normal(size=n)
    for _ in range(10):
        state = naive.random_state(rng, 5)
        assert rebuild(state, naive.data(Z, y), workspace(4, n)) == pytest.approx(
            log_density(state, Z, y), rel=1e-10
        )


def test_workspace_follows_any_run_of_accepted_and_rejected_proposals(rng):
    Z, y = rng.normal(size=(21, 5)), rng.normal(size=21)
    data, work, state = naive.data(Z, y), workspace(4, 21), naive.random_state(rng, 5)
    rebuild(state, data, work)
    for _ in range(500):
        other = naive.random_state(rng, 5)
        proposal = State(
            np.where(rng.uniform(size=4) < 0.3, other.components, state.components),
            np.where(rng.uniform(size=3) < 0.3, other.variances, state.variances),
        )
        proposal.components["phi"][rng.uniform(size=4) < 0.2] = rng.lognormal()
        assert evaluate(state, proposal, data, work) == pytest.approx(log_density(proposal, Z, y), rel=1e-9)
        if rng.uniform() < 0.5:
            commit(state, proposal, data, work)
            state = proposal


def test_a_failed_factorisation_has_likelihood_zero_and_spoils_nothing(rng):
    Z, y = rng.normal(size=(30, 2)), rng.normal(size=30)
    data, work, state = naive.data(Z, y), workspace(1, 30), naive.state([(1, {0: 0.1})], noise=0.1)
    before = rebuild(state, data, work)
    for phi, noise in [(1e30, 1e-30), (np.inf, 0.1), (1, np.nan)]:
        assert evaluate(state, naive.state([(phi, {1: 1e-3})], noise), data, work) == -np.inf
    assert evaluate(state, state, data, work) == before
