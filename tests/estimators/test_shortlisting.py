import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import agp
from agp import AGPClassifier, AGPRegressor
from agp.estimators import shortlisting
from agp.estimators.base import fit_of

P, TRUE = 3000, [5, 1500, 2997]

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(scope="module", autouse=True)
def _low_limits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shortlisting, "MOST_COLUMNS", 1000)
        patch.setattr(shortlisting, "_KEPT", 60)
        yield


@pytest.fixture(scope="module")
def wide():
    """Of the true columns, one is a weak wave, and one acts only with the first."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (250, P)).astype(np.float32)
    strong, wave, partner = X[:, TRUE].T
    truth = 3 * strong + 0.4 * np.cos(4 * wave) + 1.5 * strong * partner + 0.5 * X[:, 40]
    return X[:150], truth[:150] + rng.normal(0, 0.15, 150), X[150:], truth[150:]


def regressor(**more):
    roles = {"covariates": 40, "variable_groups": {"idle": [-1, 77]}, "keep": 2000}
    return AGPRegressor(**{"n_iter": 400, "random_state": 0} | roles | more)


@pytest.fixture(scope="module")
def fitted(wide):
    return regressor().fit(*wide[:2])


def test_results_are_by_the_users_columns(fitted, wide):
    assert len(fit_of(fitted).names) < 250
    assert fitted.n_features_in_ == len(fitted.noise_.spread_probabilities) == P
    assert fitted.get_support(indices=True).tolist() == TRUE
    assert np.flatnonzero(fitted.inclusion_probabilities_ > 0.5).tolist() == TRUE
    assert (fitted.get_interactions(True), fitted.get_interactions()) == ([(5, 2997)], [("x5", "x2997")])
    assert fitted.interaction_probabilities_[2997, 5] > 0.9
    assert {-1, *TRUE} <= set(fitted.posterior_.polynomial_variables[:, -1].ravel())
    assert np.flatnonzero(fitted.paper_scores().inclusion_probabilities).tolist() == TRUE
    assert fitted.summary().covariates["coefficient"].item() == pytest.approx(0.5, abs=0.1)
    assert "3,000 columns" in str(fitted.summary())
    assert "2,999 predictors" in str(fitted.summary())
    assert np.std(fitted.predict(wide[2]) - wide[3]) < 0.15


def test_effects_take_positions_and_name_a_column_that_was_not_fitted(fitted):
    pd.testing.assert_frame_equal(fitted.effect(1500, -3), fitted.effect("x1500", "x2997"))
    pd.testing.assert_frame_equal(fitted.joint_effect([1500, 5]), fitted.joint_effect(["x5", "x1500"]))
    assert fitted.joint_effect({5: (0, 1)})["effect"].item() == pytest.approx(3, abs=0.3)
    assert abs(fitted.joint_effect("idle")["effect"].item()) < 0.05
    assert agp.plot.effect(fitted, 1500, ax=Figure().subplots()).get_xlabel() == "x1500"
    unfitted = np.setdiff1d(np.arange(P), fit_of(fitted).training.shortlist.positions)[0]
    with pytest.raises(ValueError, match=f"column {unfitted}, which showed no sign"):
        fitted.effect(unfitted)


def test_new_rows_have_every_column_in_any_container(fitted, wide, tmp_path):
    new = wide[2]
    fitted.save(tmp_path / "wide.agp")
    loaded = agp.load(tmp_path / "wide.agp")
    for rows in new, new.tolist(), pd.DataFrame(new):
        np.testing.assert_allclose(loaded.predict(rows), fitted.predict(new))
    assert loaded.get_support(indices=True).tolist() == TRUE
    with pytest.raises(ValueError, match="3000 features"):
        fitted.predict(new[:, : len(fit_of(fitted).names)])


def test_a_warm_start_keeps_the_shortlist(wide):
    model = regressor(warm_start=True, n_iter=40).fit(*wide[:2])
    names = fit_of(model).names
    assert fit_of(model.fit(wide[0][:120], wide[1][:120])).names == names
    unfitted = next(j for j in range(P) if f"x{j}" not in names)
    with pytest.raises(ValueError, match="not shortlisted"):
        model.set_params(covariates=unfitted).fit(*wide[:2])


def test_the_best_of_many_idle_columns_are_not_taken_for_effects():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, y = rng.integers(0, 3, (180, P), dtype=np.int8), rng.normal(size=180)
        model = AGPRegressor(n_iter=400, random_state=0).fit(X[:80], y[:80])
        assert model.inclusion_probabilities_.max() < 0.5
        assert model.predict(X[80:]).std() < 0.2


def test_a_class_is_found_among_gaps_and_constants(rng):
    X = rng.normal(size=(150, P))
    y = X[:, 2222] + rng.normal(0, 0.3, 150) > 0
    X[rng.random(X.shape) < 0.01] = np.nan
    X[:, 7], X[:, 8] = 1, np.nan
    assert AGPClassifier(n_iter=200, random_state=0).fit(X, y).get_support(indices=True).tolist() == [2222]


def test_an_infinite_value_is_refused_by_its_own_column(wide):
    X = wide[0].copy()
    X[3, 1234] = np.inf
    with pytest.raises(ValueError, match=r"infinity in column '?1234'?, row 3"):
        regressor().fit(X, wide[1])
