"""Both solvers against dense algebra. This is also the test of the kernels in `conditional`."""

import numpy as np
import pytest
from scipy import stats

from agp._kernels.solvers.conditional import project
from agp.model.functions import MANY_TERMS, TERMS
from agp.model.observation.normal import Normal
from agp.model.points import whole_rows
from agp.solvers import dense, make_solver, rank_for
from agp.solvers.dense import Dense
from agp.solvers.low_rank import LowRank
from tests import naive


@pytest.fixture(params=["dense", "whitened", "low rank"])
def make(request, monkeypatch):
    if request.param == "whitened":
        monkeypatch.setattr(dense, "ALWAYS_DENSE", 0)
        monkeypatch.setattr(dense, "_SHARERS", 0)
    return lambda data: make_solver(data, Normal(), 64 if request.param == "low rank" else None)


def test_states_share_a_factor_only_if_their_components_keep_their_ratio_to_the_noise(rng, monkeypatch):
    data = naive.awkward_data(rng, 220)
    states = naive.repeated(naive.state([(1.2, {0: 0.5, 4: 0.2})], 0.3, curves=[(0.5, [2], 2.0, 0)]), 12)
    states.variances[:, 0] *= (factors := rng.uniform(0.5, 2, 12))
    states.components["phi"][:9] *= factors[:9, None]
    states.terms["variance"] *= rng.uniform(size=(12, 1)) < 0.7
    states.variances[::2, 1] = 0.4
    assert list(dense._sharers(states, Normal().working(states, data), data).values()) == [list(range(9))]
    points, solver = whole_rows(naive.awkward_rows(rng, 9, like=data.rows), 9), Dense(data, Normal())

    def results():
        drawn = solver.functions(states, np.random.default_rng(0), TERMS)
        return np.hstack([*solver.moments(states)(points), *solver.left_out(states), drawn.at(points)])

    shared = results()
    monkeypatch.setattr(dense, "ALWAYS_DENSE", np.inf)
    np.testing.assert_allclose(shared, results(), atol=1e-5)


@pytest.mark.parametrize(("n", "m"), [(2, 1), (8, 8), (13, 20), (31, 7)])
def test_solves_means_and_variances_match_dense_algebra(rng, make, n, m):
    data = naive.awkward_data(rng, n)
    rows = naive.awkward_rows(rng, m, like=data.rows)
    solver, points = make(data), whole_rows(rows, m)
    tolerance = 1e-8 if solver.max_rank is None else 0.4  # so few rows pin little down
    for _ in range(5):
        state = naive.random_state(rng, 5)
        naive.enrich(state.components, rng, rough=solver.max_rank is None)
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
    rows.columns[4, :3], solver = [-1, 0, 5], make(data)
    rows = naive.alike(rows, data.rows)
    terms = [(1.2, {0: 0.5}), (1, {}), (0.6, {1: 0.1, 4: 0.8})]
    state = naive.state(terms, noise=0.02, linear=0.9, curves=[(0.5, [2], 2.0, 0), (0.3, [0, 4], 0.4, 1)])
    state.components["roughness"][0, 0] = solver.max_rank is None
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
    ("n", "p", "parts", "linear", "expected"),
    [
        (100, 4, [], 0, None),
        (900, 4, [], 1, 16),
        (900, 40, [], 0, 16),
        (900, 40, [], 1, None),
        (900, 4, [(1, {0: 1})], 0, None),
        (2100, 40, [(1, {0: 1})], 1, 16),
    ],
)
def test_bases_serve_wherever_they_are_exact_or_the_rows_are_too_many(rng, n, p, parts, linear, expected):
    states = naive.repeated(naive.state(parts, noise=0.1, linear=linear, k=1), 2)
    assert rank_for(states, naive.data(rng.normal(size=(n, p)), np.zeros(n)), 16) == expected
