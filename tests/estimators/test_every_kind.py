"""What a binary response, a count, a survival time, a censored response and repeated measures all must do."""

import copy
import pickle

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from agp import load, plot
from agp.estimators.base import fit_of
from agp.sampling import lengths
from agp.sampling.chains import Chains
from tests.conftest import fit_of_kind
from tests.estimators.test_fitting import interrupt
from tests.marks import short_chains

KINDS = ["binary", "ordinal", "count", "survival", "censored", "repeated"]
pytestmark = [
    pytest.mark.parametrize("kind", KINDS),
    pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable"),
]


@pytest.fixture
def rows(kind, clinic):
    X, responses = clinic
    return X.assign(patient=responses["patient"]) if kind == "repeated" else X


def test_the_variable_is_found_with_its_effect_and_the_covariates(kind, fitted):
    model = fitted(kind)
    dose, idle, *others = model.inclusion_probabilities_
    assert (dose > 0.99, max(others) < 0.5) == (True, True)
    # By chance, linear models give it p = 0.08 for the illness, and p = 0.04 for the times.
    assert idle < (0.5 if kind in ["count", "repeated"] else 0.75)
    dose, age = (4.5, 0.08) if kind in ["binary", "ordinal"] else (1.5, 0.04)
    change = model.joint_effect({"dose": (0.25, 0.75)}, level=0.99, scale="latent").iloc[0]
    assert 0 < change["lower"] < dose / 2 < change["upper"] < dose
    checked = model.diagnostics_.quantities.index
    assert ("noise variance" in checked, "dispersion" in checked) == (
        kind not in ["binary", "ordinal", "count"],
        kind == "count",
    )
    assert ("variance of the intercepts of patient" in checked) == (kind == "repeated")
    slope = model.summary().covariates.iloc[0]
    assert abs(slope["coefficient"] - age) < slope["upper"] - slope["lower"] < 2 * age


@short_chains
def test_the_low_rank_solver_agrees_with_the_dense_one(kind, fitted, clinic, rows, request):
    dense = fitted(kind)
    request.getfixturevalue("always_low_rank")
    model = fit_of_kind(kind, clinic)
    assert (fit_of(dense).draws.max_rank, fit_of(model).draws.max_rank) == (None, 256)
    intervals = [
        each.predict_interval(rows, **{} if kind in ["binary", "ordinal"] else {"noise": False})
        for each in (dense, model)
    ]
    assert np.mean(np.abs(intervals[0] - intervals[1]) / np.ptp(intervals[0], axis=1, keepdims=True)) < 0.1


def test_a_saved_or_pickled_model_is_the_same_model(kind, fitted, rows, tmp_path):
    model = fitted(kind)
    model.save(tmp_path / "fit.agp")
    for again in load(tmp_path / "fit.agp"), pickle.loads(pickle.dumps(model)):
        assert (type(again), again.get_params()) == (type(model), model.get_params())
        assert str(again.summary()) == str(model.summary())
        np.testing.assert_array_equal(again.predict(rows[:9]), model.predict(rows[:9]))
        np.testing.assert_array_equal(again.predict_interval(rows[:9]), model.predict_interval(rows[:9]))


@short_chains
def test_a_warm_start_adds_draws_and_burns_in_again_on_other_rows(kind, fitted, clinic, monkeypatch):
    model = copy.copy(fitted(kind))
    monkeypatch.setattr(
        f"tests.conftest.{type(model).__name__}", lambda **settings: model.set_params(**settings)
    )
    assert fit_of_kind(kind, clinic, warm_start=True, n_iter=30).posterior_.phi.shape[1] == 220
    assert fit_of_kind(kind, [part[8:] for part in clinic], n_iter=30).posterior_.phi.shape[1] == 20


@short_chains
def test_ctrl_c_in_burn_in_on_the_first_rows_leaves_a_model_that_predicts(kind, clinic, rows, monkeypatch):
    monkeypatch.setattr(lengths, "FIRST_ROWS", 50)
    interrupt(monkeypatch, Chains, "advance", 2)
    with pytest.warns(ConvergenceWarning, match="interrupted in burn-in"):
        model = fit_of_kind(kind, clinic)
    assert np.isfinite(model.predict_interval(rows)).all()


def test_leave_one_out_is_a_little_worse_than_the_fit_and_far_better_than_chance(kind, fitted, rows):
    model = fitted(kind)
    left_out = model.leave_one_out()
    predictor, training = fit_of(model).predictor, fit_of(model).training
    seen = predictor.mean(training.X, training.outcome.exposures(len(rows)))
    seen = np.exp(seen) if kind == "survival" else seen
    exact = training.outcome.is_exact(len(rows))
    errors = [np.mean((left_out["observed"] - each)[exact] ** 2) for each in (seen, left_out["prediction"])]
    assert errors[0] < errors[1] < 2 * errors[0]
    assert left_out["prediction"].corr(left_out["observed"]) > 0.45
    assert left_out["reliable"].mean() > 0.9


def test_the_report_speaks_of_that_kind_of_response(kind, fitted, tmp_path):
    plot.report(fitted(kind), tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    expected = {
        "binary": ["probability of ill = yes", "log loss", "odds ratio", "Rows in bins"],
        "ordinal": ["none &lt; mild &lt; bad &lt; severe", "log loss", "odds ratio", "mean level of pain"],
        "count": ["per unit of months", "Poisson deviance", "rate ratio"],
        "survival": ["events", "concordance", "time ratio", "thirds"],
        "censored": ["at least its value", "concordance"],
        "repeated": ["Random intercepts", "Each level of patient"],
    }
    assert all(words in page for words in expected[kind])
    assert ("What is the noise like?" in page) == (kind not in ["binary", "ordinal", "count"])
