import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from agp import AGPClassifier, plot
from tests.marks import short_chains
from tests.reading import words

CUTS = np.array([-1.5, 0.0, 2.0])


def true_chances(X):
    return np.diff(expit(CUTS - 1.5 * X[:, :1]), prepend=0, append=1)


@pytest.fixture(scope="module")
def graded():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 4))
    return X, np.digitize(1.5 * X[:, 0] + rng.logistic(size=500), CUTS)


@pytest.fixture(scope="module")
def graded_model(graded):
    X, y = graded
    return AGPClassifier(ordered=True, random_state=0).fit(X, 10 * y)


def test_the_levels_chances_are_near_the_true_ones_and_add_up(graded, graded_model):
    X, _ = graded
    chances = graded_model.predict_proba(X)
    assert graded_model.classes_.tolist() == [0, 10, 20, 30]
    first, _, *others = graded_model.inclusion_probabilities_  # by chance, the second has p = 0.009
    assert (first, max(others) < 0.5) == (1, True)
    assert np.abs(chances - true_chances(X)).mean() < 0.03
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_array_equal(
        graded_model.predict(X), 10 * graded_model.decision_function(X).argmax(axis=1)
    )


def test_intervals_and_effects_are_of_the_mean_level(graded, graded_model):
    X, _ = graded
    means = graded_model.predict_proba(X) @ np.arange(4)
    lower, upper = graded_model.predict_interval(X).T
    assert np.all((lower < means) & (means < upper))
    effect = graded_model.effect(0, level=0.999)
    truth = true_chances(effect[["x0"]].to_numpy()) @ np.arange(4)
    assert np.all((effect["lower"] < truth) & (truth < effect["upper"]))
    assert np.max(effect["upper"] - effect["lower"]) < 0.8


def test_leave_one_out_has_the_chance_of_being_above_each_level(graded, graded_model):
    rows = graded_model.leave_one_out()
    above = rows[["above_0", "above_1", "above_2"]].to_numpy()
    np.testing.assert_allclose(above.sum(axis=1), rows["prediction"], atol=1e-6)
    own = -np.diff(above, prepend=1, append=0)[np.arange(len(rows)), graded[1]]
    np.testing.assert_allclose(np.log(own), rows["log_density"], atol=1e-6)
    assert [text.get_text() for text in plot.calibration(graded_model).get_legend().texts] == [
        "0",
        "10",
        "20",
    ]


@short_chains
def test_words_keep_their_dtypes_order_and_an_empty_level_is_left_out(graded):
    X, y = graded
    levels = ["never", "seldom", "unused", "often", "always"]
    named = pd.Series(pd.Categorical.from_codes(y + (y > 1), levels, ordered=True))
    by_words, by_numbers = (
        AGPClassifier(ordered=True, n_iter=60, random_state=0).fit(X, each) for each in (named, y)
    )
    assert by_words.classes_.tolist() == ["never", "seldom", "often", "always"]
    np.testing.assert_array_equal(by_words.predict_proba(X), by_numbers.predict_proba(X))
    assert "never < seldom < often < always" in words(by_words)


@short_chains
def test_two_ordered_levels_are_a_binary_response_whose_higher_is_modelled(graded):
    X, y = graded
    named = pd.Categorical.from_codes(1 * (y > 1), ["low", "high"], ordered=True)
    model = AGPClassifier(ordered=True, n_iter=60, random_state=0).fit(X, named)
    assert "the probability of y = high" in words(model)
    plain = AGPClassifier(n_iter=60, random_state=0).fit(X, y > 1)
    np.testing.assert_array_equal(model.predict_proba(X), plain.predict_proba(X))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a", "b", "c"] * 20, "have no order"),
        (pd.Categorical(["a", "b", "c"] * 20), "have no order"),
        ([3] * 60, "only one class"),
        (np.arange(60), "an ordered one may have 30"),
        (pd.Categorical([1, 2, None] * 20, ordered=True), "rows that have no response"),
    ],
)
def test_a_response_that_is_no_ordered_one_is_refused(graded, y, message):
    with pytest.raises(ValueError, match=message):
        AGPClassifier(ordered=True).fit(graded[0][:60], y)


@short_chains
def test_the_report_names_no_level_if_one_has_too_few_rows(graded, tmp_path):
    X, y = graded
    model = AGPClassifier(ordered=True, n_iter=60, random_state=0).fit(X, np.append(y[2:], [7531, 7531]))
    plot.report(model, tmp_path / "fit.html")
    assert "3 < 7531" in words(model)
    assert "3 &lt; 4 are" in (tmp_path / "fit.html").read_text()
