"""Whole fits on the low-rank solver."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from agp import AGPRegressor, load, simulate, solvers
from agp.sampling.chains import Chains
from tests.estimators.test_fitting import interrupt
from tests.marks import short_chains

pytestmark = short_chains


@pytest.mark.slow
def test_selection_and_predictions_are_the_dense_solvers(request, monkeypatch):
    monkeypatch.setattr(solvers, "ALWAYS_DENSE", np.inf)
    problem = simulate("paper5_interactions", 450, 20, random_state=0)
    X, y, new = problem.X[:250], problem.y[:250], problem.X[250:]
    exact = AGPRegressor(n_iter=800, random_state=0).fit(X, y)
    request.getfixturevalue("always_low_rank")
    model = AGPRegressor(n_iter=800, random_state=0).fit(X, y)
    assert [fit._fit.draws.max_rank for fit in (exact, model)] == [None, 256]
    assert model.get_interactions(True) == exact.get_interactions(True) == problem.pairs
    np.testing.assert_allclose(model.inclusion_probabilities_, exact.inclusion_probabilities_, atol=0.1)
    (mean, sd), (other, other_sd) = exact.predict(new, return_std=True), model.predict(new, return_std=True)
    assert np.sqrt(np.mean(((other - mean) / sd) ** 2)) < 0.3
    assert np.mean(other_sd / sd) == pytest.approx(1, abs=0.1)
    assert model.posterior_.log_likelihood.mean() == pytest.approx(
        exact.posterior_.log_likelihood.mean(), abs=2
    )


@pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable.* for [12] row")
@pytest.mark.slow
def test_thousands_of_untidy_rows_are_fitted_with_no_square_matrix(rng, tmp_path):
    n = 10_000
    X = pd.DataFrame(rng.uniform(size=(n, 4)), columns=[*"abcz"]).assign(site=rng.choice([*"uvw"], n))
    truth, weights = np.sin(5 * X["a"]) + X["b"] * (X["site"] == "u") + 2 * X["z"], rng.uniform(0.5, 2, n)
    y, gappy = truth + rng.normal(0, 0.3, n) / np.sqrt(weights), X.assign(a=X["a"].mask(X.index % 20 == 0))
    model = AGPRegressor(
        n_iter=150, burn_in=100, covariates="z", max_rank=64, warm_start=True, random_state=0
    )
    model.fit(gappy[:2100], y[:2100])  # compiled before memory is traced
    tracemalloc.start()
    model.set_params(warm_start=False).fit(gappy, y, weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 2

    assert (model.get_support(True).tolist(), model.get_interactions()) == ([0, 1, 4], [("b", "site")])
    assert np.sqrt(np.mean((model.predict(X) - truth) ** 2)) < 0.03
    assert model.summary().covariates["coefficient"][0] == pytest.approx(2, abs=0.06)
    curve, rows = model.effect("a"), model.leave_one_out()
    np.testing.assert_allclose(curve["effect"], np.sin(5 * curve["a"]) - np.sin(5 * X["a"]).mean(), atol=0.06)
    assert rows["observed"].between(rows["lower"], rows["upper"]).mean() == pytest.approx(0.9, abs=0.02)

    model.save(tmp_path / "fit.agp")
    loaded = load(tmp_path / "fit.agp")
    np.testing.assert_array_equal(loaded.predict_interval(gappy[:50]), model.predict_interval(gappy[:50]))
    assert loaded.set_params(warm_start=True, n_iter=105).fit(gappy, y, weights).posterior_.phi.shape[1] == 55


def test_a_function_too_rough_for_the_budget_gets_a_warning(rng, always_low_rank):
    X = rng.uniform(size=(300, 2))
    y = np.sin(9 * X[:, 0]) * np.sin(9 * X[:, 1]) + rng.normal(0, 0.05, 300)
    with pytest.warns(ConvergenceWarning, match="too rough for components of rank 32.*Raise max_rank"):
        AGPRegressor(n_iter=220, burn_in=200, max_rank=32, random_state=0).fit(X, y)
    assert "too rough" not in str(AGPRegressor(n_iter=120, random_state=0).fit(X, y).summary())


def test_ctrl_c_on_the_first_rows_leaves_a_model_of_them_all(monkeypatch):
    problem = simulate("paper3", 2500, 5, random_state=0)
    interrupt(monkeypatch, Chains, "advance", 2)
    model = AGPRegressor(random_state=0).fit(problem.X, problem.y)
    assert "interrupted in burn-in" in model.diagnostics_.problems[0]
    assert model.score(problem.X, problem.truth) > 0.9
