"""Whole fits under noise that is not normal, and on spoilt tables. `bench/` has the long studies."""

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor, load
from bench.accuracy.noise import NOISES
from tests.marks import short_chains
from tests.reading import words

pytestmark = short_chains


def problem(rng, n, noise="Normal"):
    X = rng.normal(size=(n, 10))
    f = X[:, 0] + np.sin(2 * X[:, 1])
    return X, f, f + 0.5 * NOISES[noise](rng, X[:, 2], f)


def fit(X, y, weights=None, **parameters):
    return AGPRegressor(**{"n_iter": 500, "burn_in": 200, "random_state": 0} | parameters).fit(X, y, weights)


def outliers(model):
    return np.flatnonzero(model.noise_.outlier_probabilities > 0.5).tolist()


@pytest.fixture(params=["dense", "low rank"])
def solver(request, monkeypatch):
    if request.param == "low rank":
        request.getfixturevalue("always_low_rank")
    else:
        monkeypatch.setattr("agp.solvers.ALWAYS_DENSE", np.inf)


def test_repeated_rows_are_reported_and_bring_no_new_evidence(rng):
    (X, _, y), rows = problem(rng, 100), np.arange(110) % 100
    y[3] = 12
    with pytest.warns(UserWarning, match="exact repeats of earlier rows.*rows 100, 101"):
        model = fit(X[rows], y[rows])
    np.testing.assert_array_equal(model.inclusion_probabilities_, fit(X, y).inclusion_probabilities_)
    assert model.get_support(True).tolist() == [0, 1]
    assert outliers(model) == [3, 103]
    assert "exact repeats" in words(model)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_repeated_row_is_left_out_together_with_its_copy(rng):
    (X, _, y), rows = problem(rng, 50), np.arange(55) % 50
    found = fit(X[rows], y[rows]).leave_one_out()
    assert found.index.tolist() == list(range(55))
    np.testing.assert_array_equal(found[50:], found[:5])


@pytest.mark.filterwarnings("ignore:In column 'y', row 7")
@pytest.mark.parametrize("value", [8, 15, -99, -999, 1e300])
def test_one_wild_response_is_named_and_changes_next_to_nothing(rng, solver, value):
    X, f, y = problem(rng, 100)
    y[7] = value
    model = fit(X, y, keep="y")
    assert (model.get_support(True).tolist(), outliers(model)) == ([0, 1], [7])
    assert np.sqrt(np.mean((model.predict(X) - f) ** 2)) < 0.25
    assert np.sqrt(model.posterior_.noise_variance.mean()) == pytest.approx(0.5, abs=0.12)
    assert f"Row 7 (counting from 0), where y is {value:g}, looks like an outlier" in words(model)


@pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable")
@pytest.mark.parametrize(
    ("noise", "said"),
    [
        ("Student's t, 3 degrees of freedom", "heavy tails"),
        ("3% of outliers, 10 SDs out", "look like outliers"),
        ("Log-normal", "skewed, with a long tail of high values"),
        ("Growing with a column", "x2 changes the spread"),
        ("Growing with the mean", "grows as the fitted value rises"),
    ],
)
@pytest.mark.slow
def test_each_kind_of_noise_is_named_and_the_intervals_follow_it(rng, solver, noise, said):
    X, f, y = problem(rng, 3250, noise)
    model, new = fit(X[:250], y[:250]), np.s_[250:]
    assert said in words(model)
    assert model.get_support(True).tolist() == [0, 1]
    assert np.flatnonzero(model.noise_.spread_probabilities > 0.5).tolist() == [2] * ("column" in noise)
    assert abs(np.mean(model.predict(X[new]) - f[new])) < 0.1  # three standard errors; the mode is 0.4 off

    # One fit's coverage has an SD of about 0.025 in each half. Normal noise of one size gives 0.99 and 0.82.
    lower, upper = model.predict_interval(X[new]).T
    hits, noisy = (lower < y[new]) & (y[new] < upper), (f if "mean" in noise else X[:, 2])[new] > 0
    assert [hits[~noisy].mean(), hits[noisy].mean()] == pytest.approx([0.9, 0.9], abs=0.06)
    rows = model.leave_one_out()
    assert rows["observed"].between(rows["lower"], rows["upper"]).mean() == pytest.approx(0.9, abs=0.04)


def test_normal_noise_is_left_alone(rng):
    X, _, y = problem(rng, 150)
    robust, normal = (fit(X, y, n_iter=2000, noise_model=kind) for kind in ["robust", "normal"])
    assert "typical row" not in words(robust)
    assert np.sqrt(np.mean((robust.predict(X) - normal.predict(X)) ** 2)) < 0.02
    np.testing.assert_allclose(robust.predict_interval(X), normal.predict_interval(X), atol=0.15)
    assert not normal.noise_.outlier_probabilities.any()
    assert (normal.noise_.outlier_probabilities.shape, normal.noise_.spread_probabilities.shape) == (
        (150,),
        (10,),
    )


def test_a_light_row_is_judged_by_its_own_noise(rng, solver):
    X, f, _ = problem(rng, 120)
    weights = np.where(np.arange(120) < 20, 0.01, 1.0)
    weights[5] = 0
    y = f + 0.3 * rng.normal(size=120) / np.sqrt(np.maximum(weights, 0.01))
    y[50] += 4
    model = fit(X, y, weights)
    assert outliers(model) == [50]
    assert np.sqrt(model.posterior_.noise_variance.mean()) == pytest.approx(0.3, abs=0.07)


@pytest.mark.filterwarnings("ignore:In column 'y'")
@pytest.mark.parametrize("size", [20, 1000])
@pytest.mark.parametrize("where", ["a rare level", "two sites", "both tails"])
def test_a_large_effect_on_a_few_rows_is_no_outlier(rng, where, size):
    X = rng.normal(size=(120, 6))
    X[:, 4], X[:, 5] = np.arange(120) < 4, np.arange(120) % 20
    X[:, 0] += np.sign(X[:, 0]) * (np.abs(X[:, 0]) > 1.7)  # so that no row is at the step's edge
    rows, column = {
        "a rare level": (X[:, 4] == 1, 4),
        "two sites": (np.isin(X[:, 5], [2, 17]), 5),
        "both tails": (np.abs(X[:, 0]) > 1.7, 0),
    }[where]
    model = fit(X, size * rows + rng.normal(size=120), categorical_features=[5])
    assert (model.get_support()[column], outliers(model)) == (True, [])
    assert model.predict(X)[rows].mean() == pytest.approx(size, abs=2)


def test_a_level_or_a_covariate_can_change_the_spread(rng):
    X, f, _ = problem(rng, 200)
    X[:, 4] = np.arange(200) % 4
    y = f + 0.3 * rng.normal(size=200) * np.where(X[:, 4] == 2, 4, 1) * np.exp(0.6 * X[:, 9])
    model = fit(X, y, categorical_features=[4], covariates=[9])
    assert np.flatnonzero(model.noise_.spread_probabilities > 0.5).tolist() == [4, 9]
    assert model.get_support(True).tolist() == [0, 1]
    assert "as large where x4 is 2 as elsewhere" in words(model)


@pytest.mark.filterwarnings("ignore:The response has only two values")
@pytest.mark.parametrize("shape", [lambda y: 1.0 * (y > 1), lambda y: np.maximum(y, 0)])
def test_a_response_with_many_ties_is_not_fitted_as_one_value_with_outliers(rng, shape):
    X, _, y = problem(rng, 200)
    model = fit(X, shape(y))
    assert model.get_support()[:2].all()
    assert outliers(model) == []
    assert "y is 0 in many rows, so the noise is taken as normal" in words(model)


def test_auto_is_normal_where_the_noise_is_given_but_robust_can_still_be_asked_for(rng):
    X, _, y = problem(rng, 80)
    y[0] = 9
    assert outliers(fit(X, y, noise_variance=0.25)) == []
    model = fit(X, y, noise_variance=0.25, noise_model="robust")
    assert outliers(model) == [0]
    np.testing.assert_allclose(model.posterior_.noise_variance, 0.25)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"noise_model": "t"}, "noise_model must be 'auto' or 'normal' or 'robust', not 't'"),
        ({"noise_model": "robust", "method": "paper"}, "cannot be 'robust' when method is 'paper'"),
    ],
)
def test_a_wrong_noise_model_is_named(X, y, parameters, message):
    with pytest.raises(ValueError, match=message):
        AGPRegressor(**parameters).fit(X, y)


def test_a_saved_robust_fit_predicts_and_goes_on_as_the_original(rng, solver, tmp_path):
    X, _, y = problem(rng, 120, "Growing with the mean")
    model = fit(X, y, n_iter=260, warm_start=True)
    model.save(tmp_path / "fit.agp")
    loaded = load(tmp_path / "fit.agp")
    np.testing.assert_array_equal(loaded.predict_interval(X), model.predict_interval(X))
    assert words(loaded) == words(model)
    first = model.posterior_.log_likelihood
    np.testing.assert_array_equal(loaded.fit(X, y).predict_interval(X), model.fit(X, y).predict_interval(X))
    np.testing.assert_array_equal(model.posterior_.log_likelihood[:, :60], first)
    assert model.set_params(noise_model="normal").fit(X, y).posterior_.phi.shape[1] == 60
    assert model.set_params(noise_model="robust").fit(X[:90], y[:90]).noise_.outlier_probabilities.shape == (
        90,
    )


@pytest.mark.filterwarnings("ignore:In column")
def test_beside_terms_that_cancel_the_noise_is_normal_but_for_wild_values(rng, monkeypatch):
    X, _, y = problem(rng, 100)
    y[[3, 7]] = 12, 1e4
    assert outliers(fit(X, y)) == [3, 7]
    monkeypatch.setattr("agp.sampling.joint._CANCELLING", (1, 0.0))
    assert outliers(fit(X, y)) == [7]


@pytest.mark.slow
def test_a_spectrum_is_fitted_with_normal_noise(data_folder):
    X = pd.read_csv(data_folder / "tecator.csv").drop_duplicates()
    model = fit(X, X.pop("fat"))
    assert not model.noise_.spread_probabilities.any()
    assert not outliers(model)
