import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

from agp import Scenario, run_sweep, simulate
from agp.sweep.fits import run_fit
from agp.sweep.spec import read_plan

KINDS = ["binary", "count", "censored", "survival", "repeated"]


@pytest.mark.parametrize("scenario", KINDS)
def test_each_scenario_is_fitted_and_scored_by_its_own_family(scenario):
    spec = {"scenario": scenario, "n": 250, "p": 25, "model": {"n_iter": 200}}
    (task,) = read_plan(spec).in_table_order()
    outcome = run_fit(task)
    assert outcome["missed_variables"] == 0
    assert outcome["false_variables"] <= 1  # about one such short fit in ten has one
    assert outcome["rmse"] < 2 / 3 * simulate(scenario, 500, 25, random_state=0).truth.std()
    assert 0.75 < outcome["coverage"] <= 1


@pytest.mark.parametrize("scenario", KINDS)
def test_more_rows_leave_the_first_ones_as_they_were(scenario):
    few, many = (simulate(scenario, n, 6, random_state=0) for n in (23, 40))
    np.testing.assert_array_equal(few.X, many.X[:23])
    np.testing.assert_array_equal(few.y, many.y[:23])


def test_a_scenario_of_ones_own_may_have_the_name_of_a_kind():
    spec = {"scenario": "count", "n": 20, "p": 4, "scenarios": {"count": Scenario(lambda X: X[:, 0])}}
    assert read_plan(spec).scenarios["count"].family == "continuous"


def test_a_classifier_is_a_rival_on_a_binary_scenario_by_its_probabilities():
    spec = {"scenario": "binary", "n": 200, "p": 4, "model": False, "rivals": {"glm": LogisticRegression()}}
    (task,) = read_plan(spec).in_table_order()
    assert 0.1 < run_fit(task)["rmse"] < 0.33


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"model": {"method": "paper"}}, "method does not apply to a survival response"),
        ({"model": {"family": "count"}}, "family follows from each scenario"),
        ({"rivals": {"ols": LinearRegression()}}, "cannot take survival times"),
    ],
)
def test_a_method_that_does_not_suit_a_scenario_is_refused_before_any_fit(tmp_path, more, message):
    with pytest.raises(ValueError, match=message):
        run_sweep({"scenario": "survival", "n": 50, "p": 5} | more, tmp_path)
