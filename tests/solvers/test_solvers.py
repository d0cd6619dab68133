"""Both solvers against dense algebra. This is also the test of the kernels in `conditional`."""

import numpy as np
import pytest
from scipy import stats

from agp._kernels.solvers.conditional import project
from agp.model.functions import MANY_TERMS, TERMS
from agp.model.observation.normal import Normal
from agp.model.points import whole_rows
from agp.solvers import choice
from agp.solvers.dense import Dense
from agp.solvers.low_rank import LowRank
from tests import naive


@pytest.fixture(params=["dense", "low rank"])
def make(request):
    return lambda data: choice.make_solver(data, Normal(), None if request.param == "dense" else 64)


@pytest.mark.parametrize(("n", "m"), [(2, 1), (8, 8), (13, 20), (31, 7)])
def test_solves_means_and_variances_match_dense_algebra(rng, make, n, m):
    data, rows = naive.awkward_data(rng, n), naive.awkward_rows(rng, m)
    solver, points = make(data), whole_rows(rows, m)
    tolerance = 1e-8 if solver.max_rank is None else 0.4  # so few rows pin little down
    for _ in range(5):
        state = naive.random_state(rng, 5)
        states, (mean, covariance) = naive.repeated(state, 1), naive.posterior(state, data, rows, m)
        means, variances = solver.moments(states)(points)
        np.testing.assert_allclose((means[0] - mean) / np.sqrt(np.diag(covariance)), 0, atol=tolerance)
        np.testing.assert_allclose(variances[0], np.diag(covariance), rtol=tolerance)

        function = solver.functions(states)
        np.testing.assert_allclose(
            project(function.expansions, rows)[:, :m] + function.others_at(points), means, atol=1e-7
        )
        np.testing.assert_allclose(function.at(points), means, atol=1e-4)
        np.testing.assert_allclose(
            function.residuals, data.y - function.at(whole_rows(data.rows, n)), atol=1e-4
        )
        np.testing.assert_allclose(
            np.divide(*solver.left_out(states)), function.residuals / function.noise, atol=1e-8
        )


def test_low_rank_predictions_are_within_a_small_part_of_their_own_sd_of_the_exact_ones(rng):
    Z, points = (
        rng.uniform(-1.7, 1.7, size=(600, 5)),
        whole_rows(naive.rows(rng.uniform(-1.7, 1.7, size=(50, 5))), 50),
    )
    state = naive.state([(3, {0: 0.1, 1: 0.3}), (1, {2: 1.0}), (5, {2: 0.02, 3: 0.05, 4: 0.02})], noise=0.02)
    data = naive.data(Z, np.linalg.cholesky(naive.covariance(state, Z)) @ rng.normal(size=600))
    (exact, variances), found = (
        solver.moments(naive.repeated(state, 1))(points)
        for solver in [Dense(data, Normal()), LowRank(data, Normal(), 256)]
    )
    assert np.abs((found[0] - exact) / np.sqrt(variances)).max() < 0.1
    np.testing.assert_allclose(found[1], variances, rtol=0.1)


def test_draws_of_f_have_the_posteriors_moments(rng, make):
    data, rows = (
        naive.awkward_data(rng, 12),
        naive.rows(rng.normal(size=(3, 5)), fixed=rng.normal(size=(3, 2))),
    )
    rows.columns[4, :3], rows.level_distances[:], solver = [-1, 0, 5], data.rows.level_distances, make(data)
    terms = [(1.2, {0: 0.5}), (1, {}), (0.6, {1: 0.1, 4: 0.8})]
    state = naive.state(terms, noise=0.02, linear=0.9, curves=[(0.5, [2], 2.0, 0), (0.3, [0, 3], 0.4, 1)])
    drawn = solver.functions(naive.repeated(state, 4000), rng, TERMS).at(whole_rows(rows, 3))
    naive.assert_moments(drawn, *naive.posterior(state, data, rows, 3))


def test_users_draws_have_nearly_normal_tails_away_from_the_data(rng):
    states = naive.repeated(naive.state([(9, {0: 0.2, 1: 0.3, 2: 0.05})], noise=100), 10_000)
    drawn = Dense(naive.data(rng.normal(size=(2, 3)), [0, 1]), Normal()).functions(states, rng, MANY_TERMS)
    assert np.all(np.abs(stats.kurtosis(drawn.at(whole_rows(naive.rows(rng.normal(size=(4, 3))), 4)))) < 0.4)


def test_leaving_out_agrees_with_really_leaving_each_row_out(rng, make):
    data, n = naive.awkward_data(rng, 8), 8  # one panel, so the low-rank basis is whole
    solver = make(data)
    for _ in range(5):
        state = naive.random_state(rng, 5)
        state.variances[0] /= 100
        C, (residuals, variances) = (
            naive.full_covariance(state, data),
            solver.left_out(naive.repeated(state, 1)),
        )
        for i in range(n):
            rest = np.arange(n) != i
            gain = np.linalg.solve(C[np.ix_(rest, rest)], C[rest, i])
            assert residuals[0, i] == pytest.approx(data.y[i] - gain @ data.y[rest], rel=1e-6)
            assert variances[0, i] == pytest.approx(C[i, i] - gain @ C[rest, i], rel=1e-6)


def test_leaving_out_on_the_dense_solver_spans_panels(rng):
    data, state = naive.awkward_data(rng, 27), naive.random_state(rng, 5)
    inverse = np.linalg.inv(naive.full_covariance(state, data))
    residuals, variances = Dense(data, Normal()).left_out(naive.repeated(state, 1))
    np.testing.assert_allclose(
        [residuals[0], variances[0]], [inverse @ data.y, np.ones(27)] / np.diag(inverse)
    )


@pytest.mark.parametrize(
    ("n", "kappa", "expected"),
    [
        (100, 0.01, Dense),
        (300, 0.003, LowRank),
        (300, 0.5, Dense),
        (900, 0.01, LowRank),
        (900, 2, Dense),
        (2100, 2, LowRank),
    ],
)
def test_the_solver_is_chosen_by_the_rows_and_the_ranks(rng, n, kappa, expected):
    states = naive.repeated(naive.state([(1, dict.fromkeys(range(4), kappa))], noise=0.1), 2)
    data = naive.data(rng.normal(size=(n, 4)), np.zeros(n))
    assert type(choice.Choice(data, Normal(), 256, n).cheaper(states)[0]) is expected


def test_missing_cells_keep_few_rows_on_the_exact_solver(rng):
    states, data = naive.repeated(naive.state([], noise=0.1), 2), naive.awkward_data(rng, 340)
    whole = data._replace(rows=data.rows._replace(missing_sds=data.rows.missing_sds[:0]))
    chosen = [type(choice.Choice(each, Normal(), 256, 340).cheaper(states)[0]) for each in (data, whole)]
    assert chosen == [Dense, LowRank]


@pytest.mark.parametrize(("has_gaps", "expected"), [(False, LowRank), (True, Dense)])
def test_draws_change_solver_only_where_the_two_are_sure_to_agree(rng, has_gaps, expected):
    data = naive.awkward_data(rng, 900) if has_gaps else naive.data(rng.normal(size=(900, 3)), np.zeros(900))
    both, states = choice.Choice(data, Normal(), 256, 900), naive.repeated(naive.state([], noise=0.1), 2)
    assert type(both.cheaper(states)[0]) is LowRank
    both.keep_to(None)
    assert type(both.cheaper(states)[0]) is expected
