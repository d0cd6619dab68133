"""Whole fits of studies on which selection, or robust noise, could be confident and wrong."""

import numpy as np
import pandas as pd
import pytest

from agp import AGPClassifier, AGPRegressor
from bench.accuracy.confounding import least_squares
from tests.marks import short_chains
from tests.reading import words

pytestmark = short_chains

N = 250


def columns(rng, p=5, n=N):
    return pd.DataFrame(rng.normal(size=(n, p))).add_prefix("e")


def fit(X, y, weights=None, **parameters):
    return AGPRegressor(**{"n_iter": 600, "random_state": 0} | parameters).fit(X, y, weights)


def selected(model):
    return set(model.feature_names_in_[model.get_support()])


def wave(rng):
    age = rng.uniform(-2, 2, N)
    return {"age": age}, 1.2 * np.sin(2.5 * age)


def threshold(rng):
    age = rng.uniform(20, 80, N)
    return {"age": age}, 2.0 * (age > 65)


def logarithm(rng):
    income = rng.lognormal(10, 1.2, N)
    return {"income": income}, np.log(income) - 10


def product(rng):
    age, weight = rng.normal(size=(2, N))
    return {"age": age, "weight": weight}, age * weight


def slope_by_site(rng):
    age, site = rng.normal(size=N), rng.integers(3, size=N)
    return {"age": age, "site": np.array(["a", "b", "c"])[site]}, 1.3 * age * (site - 1)


def gaps(rng):
    bmi = rng.normal(size=N)
    return {"bmi": np.where(rng.random(N) < 0.4, np.nan, bmi)}, 1.5 * bmi


def gaps_in_levels(rng):
    smokes = rng.random(N) < 0.5
    return {"smokes": np.where(rng.random(N) < 0.3, None, np.where(smokes, "yes", "no"))}, 2.0 * smokes


CONFOUNDERS = [wave, threshold, logarithm, product, slope_by_site, gaps, gaps_in_levels]


def confounded(rng, confounder, slope):
    """e0 follows the covariates' effect, and has a slope of its own."""
    covariates, effect = confounder(rng)
    X = columns(rng).assign(**covariates)
    X["e0"] = 0.7 * (X["e0"] + effect / effect.std())
    return X, effect + slope * X["e0"] + rng.normal(size=N), list(covariates)


@pytest.mark.parametrize("confounder", CONFOUNDERS)
@pytest.mark.parametrize(("slope", "expected"), [(0, set()), (0.7, {"e0"})])
def test_an_exposure_that_follows_a_confounder_is_selected_only_if_it_acts(rng, confounder, slope, expected):
    X, y, covariates = confounded(rng, confounder, slope)
    assert selected(fit(X, y, covariates=covariates)) == expected


def test_a_binary_response_is_adjusted_along_a_curve_too(rng):
    age = rng.uniform(-2, 2, 400)
    X = columns(rng, n=400).assign(age=age, e0=age**2 + rng.normal(size=400))
    y = 1.3 * age**2 - 1.5 + rng.logistic(size=400) > 0
    assert not selected(AGPClassifier(covariates=["age"], n_iter=600, random_state=0).fit(X, y))


def test_a_covariate_has_its_curve_and_the_slope_of_the_line_through_it(rng):
    X = columns(rng).assign(age=rng.uniform(-2, 2, N))
    curve = X["age"] + X["age"] ** 2
    model = fit(X, curve + X["e1"] + rng.normal(0, 0.3, N), covariates=["age"])
    found = model.effect("age")
    np.testing.assert_allclose(found["effect"], found["age"] + found["age"] ** 2 - curve.mean(), atol=0.2)
    (coefficient,) = model.summary().covariates["coefficient"]
    assert coefficient == pytest.approx(np.polyfit(X["age"], curve, 1)[0], abs=0.05)
    assert "only a mean slope: age" in words(model)
    assert model.summary().variables["strength"].max() > 0.95


def test_a_straight_covariate_has_the_coefficient_of_least_squares(rng):
    X = columns(rng).assign(age=rng.normal(50, 10, N))
    y = 0.1 * X["age"] + X["e1"] + rng.normal(size=N)
    model = fit(X, y, covariates=["age"])
    slope, error = least_squares(X["age"], X["e1"], y)
    row = model.summary().covariates.iloc[0]
    assert row["coefficient"] == pytest.approx(slope, abs=error / 3)
    assert row["upper"] - row["lower"] == pytest.approx(3.29 * error, rel=0.15)
    assert "mean slope" not in words(model)


@pytest.mark.parametrize("correlation", [0, 0.3])
def test_many_small_effects_that_point_one_way_add_up(rng, correlation):
    X = np.sqrt(1 - correlation) * columns(rng, 40) + np.sqrt(correlation) * rng.normal(size=(N, 1))
    slopes = -rng.uniform(0, 0.16, 40)
    overall = fit(X, X @ slopes + rng.normal(size=N)).summary(level=0.99).overall
    assert overall["lower"] < slopes @ (X.quantile(0.75) - X.quantile(0.25)) < overall["upper"] < -1


def test_groups_of_small_effects_may_point_opposite_ways(rng):
    X = columns(rng, 30)
    groups = {"up": list(X)[:15], "down": list(X)[15:]}
    slopes = pd.Series(np.repeat([0.12, -0.12], 15), X.columns)
    model = fit(X, X @ slopes + rng.normal(size=N), variable_groups=groups)
    found = model.summary(level=0.99).groups
    changes = slopes * (X.quantile(0.75) - X.quantile(0.25))
    for name, members in groups.items():
        assert found.loc[name, "lower"] < changes[members].sum() < found.loc[name, "upper"]
    assert found["probability"].min() > 0.9
    assert np.mean(model.posterior_.common_variance > 0) > 0.9


@pytest.mark.parametrize("jump", [-30, 30])
@pytest.mark.parametrize("is_dose", [False, True])
def test_a_column_that_makes_some_rows_respond_is_selected(rng, jump, is_dose):
    X = columns(rng).assign(arm=rng.random(N) if is_dose else np.arange(N) % 2)
    responds = rng.random(N) < 0.3 * X["arm"] ** 2 * (1 + is_dose)
    y = 4 * X["e0"] + 3 * rng.normal(size=N) + jump * responds
    model = fit(X, y)
    assert set(X.columns[model.inclusion_probabilities_ > 0.9]) == {"e0", "arm"}
    assert model.predict(X).mean() == pytest.approx(y.mean(), abs=0.5)
    assert "effects are on the mean of y" in words(model)


def test_outliers_that_fall_at_random_are_a_second_class(rng):
    X = columns(rng)
    y = X["e0"] + rng.normal(0, 0.5, N)
    assert fit(X, y).summary().second_class["probability"] < 0.2
    y[::25] += 12
    model = fit(X, y)
    found = model.summary().second_class
    assert found["probability"] > 0.99
    assert found["lower"] < 10 / N < found["upper"] < 0.1
    assert np.sqrt(np.mean((model.predict(X) - X["e0"]) ** 2)) < 0.15


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: rng.gamma(1, 1, N),
        lambda rng: rng.lognormal(-0.5, 1, N),
        lambda rng: rng.gamma(2, 1, N) * (rng.random(N) < 0.85),
    ],
    ids=["exponential", "log-normal", "with zeros"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_predictions_of_a_cost_add_up_to_its_total(rng, noise, sign):
    X = columns(rng)
    y = sign * np.exp(0.6 * X["e0"] + 0.4 * X["e1"]) * noise(rng)
    assert fit(X, y).predict(X).sum() == pytest.approx(y.sum(), rel=0.05)


@pytest.mark.parametrize("heavy", [[1e4], [1e15], [1e6, 1e9, 1e12]])
def test_a_few_huge_weights_make_no_false_variable(rng, heavy):
    X = columns(rng, n=100)
    weights = np.append(heavy, np.ones(100 - len(heavy)))
    y = X["e0"] + np.sin(2 * X["e1"]) + 0.1 * rng.normal(size=100) / np.sqrt(weights)
    assert selected(fit(X, y, weights)) == {"e0", "e1"}
