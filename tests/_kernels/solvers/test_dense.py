import numpy as np
import pytest

from agp._kernels.solvers import dense
from agp.model.design import head
from agp.model.observation.normal import Normal
from agp.solvers.dense import Dense
from tests import naive

rebuild, evaluate, commit, draw_fitted = map(
    naive.expose, [dense.rebuild, dense.evaluate, dense.commit, dense.draw_fitted]
)


def workspace(state, data):
    return dense.of_chain(Dense(data, Normal()).memory(naive.repeated(state, 1)).work, 0)


@pytest.mark.parametrize("n", [2, 7, 8, 12, 50])
def test_marginal_likelihood_matches_the_normal_density(rng, n):
    for data in naive.data(rng.normal(size=(n, 5)), rng.normal(size=n)), naive.awkward_data(rng, n):
        for _ in range(10):
            state = naive.random_state(rng, 5)
            assert rebuild(state, data, workspace(state, data)) == pytest.approx(
                naive.log_density(state, data), rel=1e-10
            )


def test_the_likelihood_of_the_first_rows_is_known_on_the_way(rng):
    data, state = naive.awkward_data(rng, 30), naive.random_state(rng, 5)
    work = workspace(state, data)
    rebuild(state, data, work)
    expected = [naive.log_density(state, head(data, n)) for n in [8, 16, 24, 30]]
    np.testing.assert_allclose(work.fits[dense.CURRENT, 1:], expected)


def test_workspace_follows_any_run_of_accepted_and_rejected_proposals(rng):
    data, state = naive.awkward_data(rng, 21), naive.random_state(rng, 5)
    work = workspace(state, data)
    rebuild(state, data, work)
    for _ in range(300):
        proposal = naive.mixed(rng, state, naive.random_state(rng, 5))
        assert evaluate(state, proposal, data, work) == pytest.approx(
            naive.log_density(proposal, data), rel=1e-9
        )
        if rng.uniform() < 0.5:
            commit(state, proposal, data, work)
            state = proposal


def test_a_failed_factorisation_has_likelihood_zero_and_spoils_nothing(rng):
    data, state = (
        naive.data(rng.normal(size=(30, 2)), rng.normal(size=30)),
        naive.state([(1, {0: 0.1})], noise=0.1),
    )
    work = workspace(state, data)
    before = rebuild(state, data, work)
    for phi, noise in [(1e30, 1e-30), (np.inf, 0.1), (1, np.nan)]:
        assert evaluate(state, naive.state([(phi, {1: 1e-3})], noise), data, work) == -np.inf
    assert evaluate(state, state, data, work) == before


@pytest.mark.parametrize(("variance", "n_fixed"), [(0.0, 0), (1.5, 2)])
def test_draws_of_f_at_the_rows_are_gaussian_with_the_posteriors_moments(rng, variance, n_fixed):
    """With absorbed intercepts of that variance, and with so many fixed coefficients beside F."""
    data, state = (
        naive.awkward_data(rng, 11),
        naive.state([(1.2, {0: 0.5}), (40, {1: 0.002, 4: 0.01})], 0.2, 0.5),
    )
    data.noise_shares[3] = 1e10  # an outlier
    work, stream, drawn = workspace(state, data), np.array([1], np.uint64), np.empty((20_000, 11))
    data, intercepts = naive.with_intercepts(data, variance, rng)
    assert rebuild(state, data, work) == pytest.approx(naive.log_density(state, data, intercepts))
    fixed = np.empty((len(drawn), n_fixed))
    assert all(draw_fitted(state, data, work, stream, *out) for out in zip(drawn, fixed, strict=True))
    naive.assert_gaussian(
        drawn, *naive.fitted(naive.within(state, data, data.rows, 11), state, data, intercepts)
    )
    if n_fixed:
        naive.assert_gaussian(fixed, *naive.fixed_coefficients(state, data, intercepts))
