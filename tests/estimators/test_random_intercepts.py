import numpy as np
import pandas as pd
import pytest

from agp import AGPClassifier, AGPRegressor
from agp.estimators.base import fit_of
from tests.marks import short_chains

pytestmark = short_chains


def mixed(columns, **parameters):
    return AGPRegressor(**{"random_intercepts": columns, "n_iter": 300, "random_state": 0} | parameters)


def test_a_known_level_has_its_own_intercept_and_a_new_one_a_wider_interval(fitted, clinic):
    model, (X, rows) = fitted("repeated"), clinic
    known, new = X.assign(patient=rows["patient"]), X.assign(patient="new " + rows["patient"])
    assert (
        np.std(rows["score"] - model.predict(known)) < 0.3 < 0.8 < np.std(rows["score"] - model.predict(new))
    )
    widths = [np.ptp(model.predict_interval(each), axis=1) for each in (known, new)]
    assert np.all(widths[1] > 2 * widths[0])
    np.testing.assert_array_equal(model.predict(X.assign(patient=None)), model.predict(new))
    table = model.summary().random_intercepts
    assert table.loc["patient", "lower"] < 1 < table.loc["patient", "upper"]
    assert "patient" not in model.summary().variables["variable"].tolist()

    correlations = np.corrcoef(model.sample_y(new[2:5], 300))  # the first two rows are of one patient
    assert correlations[0, 1] > 0.9 > 0.3 > abs(correlations[0, 2])


def test_subject_level_columns_are_judged_on_the_number_of_subjects(rng):
    """Without the intercepts, they pass for variables."""
    subjects = np.arange(120) // 4
    X = rng.normal(size=(30, 20))[subjects]
    y = rng.normal(size=30)[subjects] + rng.normal(0, 0.3, 120)
    assert mixed(None).fit(X, y).get_support().any()
    assert mixed([20]).fit(np.column_stack([X, subjects]), y).inclusion_probabilities_.max() < 0.3


def test_nested_and_crossed_factors_each_get_their_sd(rng):
    n = 240
    X = pd.DataFrame({"x": rng.normal(size=n), "pupil": np.arange(n) // 3, "school": np.arange(n) // 12})
    X["rater"] = rng.integers(15, size=n)
    sds = pd.Series({"pupil": 0.5, "school": 2.0, "rater": 1.0})
    y = X["x"] + sum(rng.normal(0, sd, n)[X[name]] for name, sd in sds.items()) + rng.normal(0, 0.3, n)
    model = mixed(list(sds.index)).fit(X, y)
    np.testing.assert_allclose(model.summary().random_intercepts["sd"], sds, rtol=0.4)
    assert model.get_support(indices=True).tolist() == [0]
    assert model.posterior_.to_arviz()["posterior"]["intercept_variance"].shape == (2, 200, 3)


def test_a_thousand_levels_take_no_columns_of_a_basis_with_any_kind_of_response(rng):
    subjects = np.arange(3000) // 3
    X = np.column_stack([rng.normal(size=3000), subjects])
    y = X[:, 0] + rng.normal(0, 1.5, 1000)[subjects] + rng.logistic(size=3000) > 0
    model = AGPClassifier(random_intercepts=[1], max_rank=16, n_iter=120, random_state=0).fit(X, y)
    assert not fit_of(model).checks.cut_short
    assert model.summary().random_intercepts["sd"].item() == pytest.approx(1.5, rel=0.2)


@pytest.mark.parametrize(
    ("subjects", "parameters", "message"),
    [
        (["a", "a", None, "b"], {}, "'who' of X, row 2 .* is no level"),
        (["a", "b", "c", "d"], {}, "different in every row"),
        (["a"] * 4, {}, "the same in every row"),
        (["a", "b"] * 2, {"covariates": ["who"]}, "both covariates and random_intercepts"),
        (["a", "b"] * 2, {"method": "paper"}, "random_intercepts must be None"),
    ],
)
def test_a_column_that_cannot_have_intercepts_is_named(subjects, parameters, message):
    with pytest.raises(ValueError, match=message):
        mixed(["who"], **parameters).fit(pd.DataFrame({"x": range(4), "who": subjects}), [0.1, 0.5, 0.2, 0.9])


def test_a_repeated_identifier_that_was_not_named_gives_the_fit_of_one_that_was(clinic):
    X, rows = clinic
    X = X.assign(who=rows["patient"])
    with pytest.warns(UserWarning, match=r"'who' of X identifies subjects .* keep=\['who'\]"):
        found = mixed(None, n_iter=30).fit(X, rows["score"])
    np.testing.assert_array_equal(
        found.predict(X), mixed(["who"], n_iter=30).fit(X, rows["score"]).predict(X)
    )
