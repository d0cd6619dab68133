import numpy as np
import pytest

from agp import AGPRegressor, pool
from agp.analysis.pooling import mixed_estimates
from tests.marks import unsettled_allowed


@pytest.fixture(scope="module")
@unsettled_allowed()
def models(X, y):
    """Each imputation of dose is its own, and only in the last has the column b any effect."""
    rng, fits = np.random.default_rng(0), []
    for last in [0, 0, 1]:
        completed = X.assign(dose=X["dose"] + (X.index < 10) * rng.normal(0, 0.1, len(X)))
        model = AGPRegressor(
            covariates="a", variable_groups={"g": ["b", "c"]}, n_iter=120 + 60 * last, random_state=0
        )
        fits.append(model.fit(completed, y + 10 * last * X["b"].to_numpy()))
    return fits


def test_probabilities_are_the_means_of_the_fits_own(models):
    summary = pool(models)
    chances = summary.variables.set_index("variable")["probability"]
    each = np.mean([model.inclusion_probabilities_ for model in models], axis=0)
    np.testing.assert_allclose(chances[["dose", "age", "heat", "b", "c"]], np.delete(each, 3))
    assert chances["b"] < 0.7 < 0.99 < models[2].inclusion_probabilities_[4]
    assert sorted(summary.credible_sets["members"]) == [("age",), ("dose",), ("heat",)]
    assert summary.interactions.query("selected")[["first", "second"]].to_numpy().tolist() == [
        ["dose", "age"]
    ]
    assert "3 imputations pooled" in str(summary)


def test_an_interval_spans_the_differences_between_the_fits(models):
    pooled = pool(models).groups.loc["g"]
    each = [model.summary().groups.loc["g", "effect"] for model in models]
    assert pooled["effect"] == pytest.approx(np.mean(each), abs=0.1)
    assert pooled["lower"] < min(each) < max(each) < pooled["upper"]
    assert str(pool(models[:1])) == str(models[0].summary())


def test_estimates_have_the_variance_of_rubins_rules(rng):
    samples = [rng.normal(mean, sd, 500) for mean, sd in [(0, 1), (1, 2), (3, 1)]]
    within, between = np.mean(np.var(samples, axis=1)), np.var(np.mean(samples, axis=1), ddof=1)
    assert mixed_estimates(samples).var() == pytest.approx(within + (1 + 1 / 3) * between)
    assert mixed_estimates(samples).mean() == pytest.approx(np.mean(samples))


def test_fits_of_different_models_are_refused(models, model):
    with pytest.raises(ValueError, match="Models 0 and 1 differ in their covariates"):
        pool([models[0], model])
    for wrong in [[], model, [model, "fit.agp"]]:
        with pytest.raises(ValueError, match="a list of fitted agp estimators"):
            pool(wrong)
