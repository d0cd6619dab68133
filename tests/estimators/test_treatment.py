import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from agp import AGPClassifier, AGPRegressor, load, plot, pool
from agp.estimators import treatment
from bench.accuracy import confounding
from tests.estimators.test_fitting import interrupt
from tests.marks import short_chains, unsettled_allowed
from tests.test_cli import run

pytestmark = [short_chains, pytest.mark.filterwarnings("ignore:The effect of .* has not settled")]


def study(seed=0, n=200, pull=1.0):
    """Three columns decide who quits, and each acts too weakly to be selected. Quitting adds 1."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 6))).add_prefix("e")
    score = X.iloc[:, :3].sum(axis=1)
    X["quit"] = np.where(rng.random(n) < expit(pull * score), "yes", "no")
    return X, ((X["quit"] == "yes") + 0.12 * score + X["e4"] + rng.normal(size=n)).rename("gain")


def fit(X, y, estimator=AGPRegressor, **parameters):
    return estimator(**{"treatment": "quit", "n_iter": 450, "random_state": 0} | parameters).fit(X, y)


@pytest.fixture(scope="module")
@unsettled_allowed()
def treated():
    return fit(*study(), n_iter=None)


def test_weak_confounders_are_adjusted_for_as_least_squares_would():
    gaps, widths = [], []
    for seed in range(4):
        X, y = study(seed)
        row = fit(X, y).summary().treatment.iloc[0]
        effect, error = confounding.least_squares(X["quit"] == "yes", X.drop(columns="quit"), y)
        gaps.append((row["effect"] - effect) / error)
        widths.append((row["upper"] - row["lower"]) / (3.29 * error))
    assert abs(np.mean(gaps)) < 0.3
    assert 0.85 < np.mean(widths) < 1.15


@pytest.mark.parametrize("kind", confounding.STUDIES, ids=lambda kind: kind.__name__)
def test_every_kind_of_treatment_and_response_has_its_effect(rng, kind):
    X = rng.normal(size=(200, 6))
    drawn = kind(rng, X)
    model = drawn.estimator(treatment=6, n_iter=400, random_state=0)
    found = model.fit(np.column_stack([X, drawn.treatment]), drawn.y).summary(level=0.99).treatment
    assert len(found) == (2 if kind is confounding.three_arms else 1)
    assert found["lower"][0] < drawn.truth < found["upper"][0] < found["lower"][0] + 2


def test_the_summary_leads_with_the_effect_and_says_once_what_it_assumes(treated):
    summary = treated.summary()
    text = " ".join(str(summary).split())
    assert summary.treatment["values"].tolist() == ["no to yes"]
    assert text.index("no to yes") < text.index("Variables:")
    assert text.count("causal") == 1
    assert "quit" not in [*summary.variables["variable"], *summary.covariates["covariate"]]


def test_the_other_effects_agree_with_the_treatments_own(treated):
    (effect,) = treated.summary().treatment["effect"]
    assert treated.joint_effect({"quit": ("no", "yes")})["effect"][0] == pytest.approx(effect, abs=0.02)
    assert np.diff(treated.effect("quit")["effect"])[0] == pytest.approx(effect, abs=0.02)


def test_a_model_file_keeps_the_effect_and_its_report_leads_with_it(treated, tmp_path):
    treated.save(tmp_path / "fit.agp")
    loaded = load(tmp_path / "fit.agp")
    assert loaded.summary(level=0.8).treatment.equals(treated.summary(level=0.8).treatment)
    plot.report(loaded, tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert '<p class="opening">When quit goes from no to yes, gain rises' in page
    assert page.count("causal") == 1


def test_a_binary_response_also_has_its_risk_ratio(rng):
    X, _ = study(n=400, pull=0)
    chances = np.where(X["quit"] == "yes", 0.6, 0.3)
    y = pd.Series(rng.random(400) < chances)
    row = fit(X, y, AGPClassifier).summary().treatment.iloc[0]
    no, yes = y.groupby(X["quit"]).mean()
    assert row["effect"] == pytest.approx(yes - no, abs=0.03)
    assert row["ratio_lower"] < row["ratio"] == pytest.approx(yes / no, rel=0.1)
    assert row["ratio"] < row["ratio_upper"]


@pytest.mark.parametrize("covariates", [None, ["e5"]])
def test_what_changes_the_effect_is_named(covariates):
    X, y = study()
    summary = fit(X, y + 1.5 * X["e5"] * (X["quit"] == "yes"), covariates=covariates).summary()
    found = summary.treatment_subgroups
    assert set(found["variable"]) == {"e5"}
    np.testing.assert_allclose(found["effect"], 1 + 1.5 * found["level"].astype(float), atol=0.7)


def test_a_treatment_of_whole_clusters_is_as_uncertain_as_their_number_makes_it(rng):
    X, y = study(pull=0)
    ward = np.arange(200) // 10
    X = X.assign(ward=ward, quit=np.where(ward % 2, "yes", "no"))
    y = ward % 2 + rng.normal(size=20)[ward] + rng.normal(0, 0.5, 200)
    row = fit(X, y, random_intercepts="ward").summary().treatment.iloc[0]
    means = pd.Series(y).groupby(ward).mean()
    error = np.sqrt(means.groupby(means.index % 2).var().sum() / 10)
    assert row["upper"] - row["lower"] == pytest.approx(3.29 * error, rel=0.3)


def test_arms_that_barely_overlap_are_warned_of():
    with pytest.warns(UserWarning, match="its arms barely overlap"):
        fit(*study(pull=8))


def test_pooled_fits_have_the_mean_of_their_effects(treated):
    X, y = study()
    other = fit(X.assign(e0=X["e0"].mask(X.index % 3 == 0, 0)), y, n_iter=None)
    each = [model.summary().treatment["effect"][0] for model in (treated, other)]
    assert pool([treated, other]).treatment["effect"][0] == pytest.approx(np.mean(each))


def test_ctrl_c_in_the_later_fits_keeps_the_first(monkeypatch):
    interrupt(monkeypatch, treatment, "sample", 1)
    with pytest.warns(UserWarning, match="not adjusted for weak confounders"):
        model = fit(*study())
    assert 0.5 < model.summary().treatment["effect"][0] < 2


@pytest.mark.parametrize(
    ("changed", "parameters", "message"),
    [
        ({"quit": lambda X: X["quit"].mask(X.index < 3)}, {}, "is missing in 3 of the rows"),
        ({"quit": lambda X: X["e0"].mask(X.index < 2) ** 3}, {}, "is missing in 2 of the rows"),
        ({"quit": "yes"}, {}, "is the same in every row"),
        ({"quit": [f"drug {i % 13}" for i in range(200)]}, {}, "has 13 levels"),
        ({}, {"treatment": ["quit", "e0"]}, "must be one column, not 2"),
        ({}, {"treatment": "quiet"}, "quiet"),
        ({}, {"random_intercepts": "quit"}, "cannot have random intercepts"),
        ({}, {"method": "paper"}, "treatment must be None"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_treatment_that_cannot_be_estimated_is_refused(changed, parameters, message):
    X, y = study()
    with pytest.raises(ValueError, match=message):
        fit(X.assign(**changed), y, **parameters)


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_command_takes_a_treatment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = study()
    X.assign(quit=X.index % 3 + 1, gain=y).to_csv("study.csv", index=False)
    words = "fit", "study.csv", "--target", "gain", "--n-iter", 60, "--treatment"
    result = run(*words, "QUIT", "--categorical", "quit", "--covariate", "*", "--json")
    assert [row["values"] for row in json.loads(result.stdout)["treatment"]] == ["1 to 2", "1 to 3"]
    assert "treatment, chain 1" in result.stderr
    assert "cannot be the treatment" in run(*words, "gain").stderr
