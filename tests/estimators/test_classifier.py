import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.model_selection import cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from agp import AGPClassifier, AGPRegressor
from agp.estimators.base import fit_of
from tests.marks import short_chains

pytestmark = short_chains


def quick(**parameters):
    return AGPClassifier(**{"n_iter": 30, "random_state": 0} | parameters)


@parametrize_with_checks([quick()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_three_classes_need_one_against_the_rest_which_works_under_cross_validation(rng):
    X = rng.normal(size=(90, 3))
    y = np.array(["a", "b", "c"])[X.argmax(axis=1)]
    with pytest.raises(ValueError, match=r"3 classes: 'a', 'b' and 'c'.*OneVsRestClassifier"):
        quick().fit(X, y)
    assert (
        cross_val_score(
            make_pipeline(StandardScaler(), OneVsRestClassifier(quick(n_iter=90))), X, y, cv=2
        ).min()
        > 0.75
    )


@pytest.mark.parametrize(
    "labels",
    [
        [False, True],
        [-1, 7],
        [0.5, 1.5],
        ["no", "yes"],
        pd.Categorical(["a", "b"]),
        pd.array([0, 1], "Int64"),
    ],
)
def test_any_two_labels_come_back_as_they_were_given(labels):
    X = np.arange(40.0)[:, None]
    model = quick().fit(X, pd.Series(labels).repeat(20).reset_index(drop=True))
    assert model.classes_.tolist() == model.predict([[0], [39]]).tolist() == list(labels)


def test_classes_that_separate_give_a_fit_that_is_sure_away_from_the_boundary(rng):
    X = rng.normal(size=(120, 4))
    model = quick(n_iter=3000).fit(X, X[:, 0] > 0)
    assert model.get_support(indices=True).tolist() == [0]
    assert model.summary().variables["settled"].all()
    chances = model.predict_proba(np.outer([-1, 1], [1, 0, 0, 0]))[:, 1]
    assert chances[0] < 0.02 < 0.98 < chances[1]
    assert np.isfinite(model.decision_function(np.full((1, 4), 1e6))).all()


def test_rare_events_give_the_variable_and_calibrated_probabilities(rng):
    X = rng.normal(size=(3000, 5))
    truth = expit(1.5 * X[:, 0] - 5)
    y = rng.uniform(size=1000) < truth[:1000]
    model = AGPClassifier(n_iter=300, random_state=0).fit(X[:1000], y)
    assert 10 < y.sum() < 30
    assert model.get_support(indices=True).tolist() == [0]
    assert model.predict_proba(X[:1000])[:, 1].mean() == pytest.approx(y.mean(), rel=0.15)
    lower, upper = model.predict_interval(X[1000:1300], level=0.99).T
    assert np.mean((lower < truth[1000:1300]) & (truth[1000:1300] < upper)) > 0.9


def test_an_effect_is_the_mean_of_the_rows_probabilities(fitted, clinic):
    model, X = fitted("binary"), clinic[0]
    curve = model.effect("dose")[::10]
    expected = [model.predict_proba(X.assign(dose=dose))[:, 1].mean() for dose in curve["dose"]]
    np.testing.assert_allclose(curve["effect"], expected, atol=0.02)
    change = model.joint_effect({"dose": tuple(curve["dose"].iloc[[1, 3]])})["effect"]
    assert change[0] == pytest.approx(expected[3] - expected[1], abs=0.02)
    assert model.effect("dose", "site")[["lower", "upper"]].stack().between(0, 1).all()


def test_the_probability_lies_in_its_interval_and_the_decision_is_its_logit(fitted, clinic):
    model, X = fitted("binary"), clinic[0]
    chances = model.predict_proba(X)[:, 1]
    lower, upper = model.predict_interval(X).T
    assert np.all(np.diff([0 * lower, lower, chances, upper, 0 * upper + 1], axis=0) > 0)
    np.testing.assert_allclose(expit(model.decision_function(X)), chances)
    assert fit_of(model).target == "ill"


@pytest.mark.parametrize(
    ("y", "extra", "message"),
    [
        (["a"] * 6, {}, "only one class, 'a'"),
        (["a", "b", None] * 2, {}, "NaN in row 2"),
        (np.array(["a", 1] * 3, object), {}, "mixes text"),
        (np.linspace(0, 1, 6), {}, "continuous.*AGPRegressor"),
        ([0, 1], {}, "X has 6 rows, but y has 2"),
        ([0, 1] * 3, {"sample_weight": np.ones(6)}, "no noise to weigh"),
    ],
)
def test_bad_input_is_named(y, extra, message):
    with pytest.raises(ValueError, match=message):
        quick().fit(np.arange(6.0)[:, None], y, **extra)


def test_the_regressor_still_takes_a_binary_response_and_names_the_classifier(rng):
    with pytest.warns(UserWarning, match="only two values.*AGPClassifier"):
        AGPRegressor(n_iter=3).fit(rng.normal(size=(20, 2)), np.arange(20) % 2)
