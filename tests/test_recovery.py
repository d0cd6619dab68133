"""Whole fits with the default settings, on problems whose truth is known. `bench/` has the long studies."""

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor, simulate
from tests.marks import short_chains


@pytest.mark.parametrize(("p", "phi"), [(100, "lars"), (100, "bayes"), (10_000, "lars")])
def test_the_papers_hardest_function_is_recovered(rng, p, phi):
    problem = simulate("paper5_interactions", 400, p, random_state=rng)
    model = AGPRegressor(phi=phi, random_state=0).fit(problem.X[:100], problem.y[:100])
    assert model.get_support(indices=True).tolist() == problem.variables
    assert model.get_interactions(indices=True) == problem.pairs
    X, y, truth = problem.X[100:], problem.y[100:], problem.truth[100:]
    assert np.sqrt(np.mean((model.predict(X) - truth) ** 2)) < 0.1
    lower, upper = model.predict_interval(X).T
    assert 0.8 < np.mean((lower < y) & (y < upper)) < 0.97


@short_chains
@pytest.mark.parametrize("p", [1, 3, 4, 12])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_linear_response_in_every_column_selects_them_all(p, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(100, p))
    model = AGPRegressor(n_iter=500, random_state=0).fit(
        X, X @ rng.uniform(1, 2, p) + rng.normal(0, 0.5, 100)
    )
    assert model.get_support().all()
    assert model.get_interactions() == []


def test_a_pair_with_no_main_effect_is_found_among_a_thousand_columns(rng):
    X = rng.uniform(-1, 1, size=(100, 1000))
    model = AGPRegressor(random_state=0).fit(X, X[:, 40] * X[:, 700] + rng.normal(0, 0.1, 100))
    assert model.get_interactions(indices=True) == [(40, 700)]


@short_chains
@pytest.mark.parametrize("p", [3, 300])
@pytest.mark.slow
def test_pure_noise_seldom_selects_anything(rng, p):
    """At the promised rate of 1 fit in 20, more than 3 in 20 has a chance under 2%."""
    fits = (
        AGPRegressor(n_iter=300, random_state=0).fit(rng.normal(size=(100, p)), rng.normal(size=100))
        for _ in range(20)
    )
    assert sum(fit.get_support().any() for fit in fits) <= 3


@pytest.mark.parametrize("noise_variance", [None, 0])
def test_data_without_noise_is_interpolated(rng, noise_variance):
    X = rng.uniform(size=(120, 8))
    y = X[:, 0] + np.sin(3 * X[:, 1]) + X[:, 2] * X[:, 3]
    model = AGPRegressor(noise_variance=noise_variance, random_state=0).fit(X[:80], y[:80])
    assert model.get_support(indices=True).tolist() == [0, 1, 2, 3]
    assert model.get_interactions(indices=True) == [(2, 3)]
    assert model.score(X[80:], y[80:]) > 0.9999


def test_a_change_of_units_changes_nothing(model, X, y):
    factors = 2.0 ** np.array([-300, 300, 0, 9, -9, 1])  # powers of two, which round nothing
    other = AGPRegressor(random_state=0).fit(X * factors, y * 2.0**-400)
    np.testing.assert_array_equal(other.inclusion_probabilities_, model.inclusion_probabilities_)
    np.testing.assert_array_equal(other.predict(X * factors) * 2.0**400, model.predict(X))


@short_chains
def test_constant_columns_change_nothing(rng):
    X = rng.normal(size=(50, 16))
    y = np.sin(2 * X[:, 3]) + X @ np.resize([1, -1], 16) / 3 + rng.normal(0, 0.2, 50)
    padded = np.ones((50, 64))
    padded[:, 1::4] = X
    plain, other = (
        AGPRegressor(phi="bayes", n_iter=1500, random_state=0).fit(rows, y) for rows in (X, padded)
    )
    assert plain.posterior_.linear_variance.mean() > 0.1
    np.testing.assert_allclose(other.predict(padded), plain.predict(X), atol=1e-6)
    np.testing.assert_allclose(
        other.inclusion_probabilities_[1::4], plain.inclusion_probabilities_, atol=0.15
    )


@short_chains
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_awkward_little_problems_get_a_sound_fit(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([2, 3, 4, 7, 8, 20]), rng.choice([1, 2, 5, 40])
    kinds = [
        rng.normal(size=(n, p)),
        rng.integers(2, size=(n, p)),
        np.ones((n, p)),
        rng.standard_cauchy((n, p)) ** 3,
    ]
    X = np.choose(rng.integers(4, size=p), kinds)[rng.integers(n, size=n)]  # some rows repeat
    y = rng.choice([0, 1e3]) * X[:, 0] + rng.normal(size=n)
    X[rng.uniform(size=X.shape) < rng.choice([0, 0.3])] = np.nan
    roles = {name: rng.uniform(size=p) < 0.2 for name in ["covariates", "categorical_features"]}
    model = AGPRegressor(
        rng.choice([1, 10]), n_iter=60, n_chains=rng.choice([1, 3]), random_state=seed, **roles
    )
    model.fit(X, y, rng.lognormal(0, rng.choice([0, 3]), n))

    new = np.vstack([X, np.full(p, 1e30)])
    lower, upper = model.predict_interval(new).T
    assert np.isfinite(
        [*model.predict(new, return_std=True), model.predict(new), *model.sample_y(new).T]
    ).all()
    assert np.all(lower < upper)
    assert not model.inclusion_probabilities_[(np.ptp(X, axis=0) == 0) | roles["covariates"]].any()
    assert np.isfinite(model.leave_one_out().to_numpy(float)).all()
    assert (
        model.summary().variables[["probability", "strength", "lower", "upper"]].stack().between(0, 1).all()
    )


@short_chains  # the default allowance is too short for this table
def test_nearly_collinear_spectra_are_fitted(data_folder):
    table = pd.read_csv(data_folder / "tecator.csv").drop_duplicates().sample(frac=1, random_state=0)
    X, y = table.drop(columns="fat"), table["fat"]
    model = AGPRegressor(random_state=0).fit(X[:150], y[:150])
    assert np.median(np.abs(model.predict(X[150:]) - y[150:])) < 0.7


def test_a_step_is_kept_sharp_and_a_smooth_curve_is_left_smooth(rng):
    X = rng.uniform(size=(400, 10))
    truth = 1.0 * (X[:, 0] > 0.4) + X[:, 1] ** 2
    model = AGPRegressor(random_state=0).fit(X[:100], truth[:100] + rng.normal(0, 0.1, 100))
    away = np.flatnonzero(np.abs(X[:, 0] - 0.4) > 0.05)
    assert np.sqrt(np.mean((model.predict(X[away]) - truth[away]) ** 2)) < 0.04
    sharp = model.posterior_.step_sharpness > 10
    stepped = [
        np.any(sharp & (model.posterior_.polynomial_variables == j), axis=(2, 3)).mean() for j in range(2)
    ]
    assert stepped[0] > 0.9
    assert stepped[1] < 0.2


@short_chains
def test_missing_cells_in_a_strong_column_do_not_pass_for_noise(rng):
    X = rng.normal(size=(150, 4))
    y = 2 * X[:, 0] + X[:, 1] + rng.normal(0, 0.2, 150)
    X[:30, 0] = np.nan
    model = AGPRegressor(n_iter=500, random_state=0).fit(X, y)
    assert np.sqrt(model.posterior_.noise_variance.mean()) == pytest.approx(0.2, abs=0.05)
    assert model.noise_.outlier_probabilities.max() < 0.5


@short_chains
def test_a_new_row_that_lacks_a_polynomial_terms_column_gets_that_terms_variance(rng):
    X = rng.normal(size=(200, 3))
    model = AGPRegressor(n_iter=500, random_state=0).fit(X, 2 * X[:, 0] + rng.normal(0, 0.2, 200))
    known, unknown = model.predict(np.array([[0, 0, 0], [np.nan, 0, 0]]), return_std=True)[1]
    assert known < 0.1
    assert unknown == pytest.approx(2, rel=0.3)


@short_chains
@pytest.mark.slow
def test_probabilities_do_not_move_with_the_number_of_components(rng):
    X = rng.normal(size=(60, 5))
    y = 0.4 * X[:, 0] + rng.normal(size=60)
    few, many = (
        AGPRegressor(k, n_iter=3000, random_state=0).fit(X, y).inclusion_probabilities_ for k in [4, 30]
    )
    assert 0.1 < few[0] < 0.95, "the answer must be in doubt"
    np.testing.assert_allclose(few, many, atol=0.08)


def test_the_workshops_modifier_interacts_with_its_exposure_and_no_two_exposures_do(data_folder):
    table = pd.read_csv(data_folder / "niehs2.csv")
    model = AGPRegressor(covariates=["z1", "z2"], modifiers=["z3"], random_state=0)
    model.fit(table.drop(columns="y"), table["y"])
    assert model.credible_sets()["members"][0][0] == "x12"
    assert model.get_interactions() == [("x12", "z3")]
