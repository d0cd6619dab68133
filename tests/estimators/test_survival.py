import numpy as np
import pytest
from scipy.stats import norm
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from agp import AGPRegressor, AGPSurvival
from tests.marks import short_chains


def times(event, time, names=("event", "time")):
    return np.rec.fromarrays([event, time], names=list(names))


def test_it_is_the_regressor_on_the_censored_log_times(fitted, clinic):
    model, X = fitted("survival"), clinic[0]
    np.testing.assert_allclose(-model.predict(X), fitted("censored").predict(X))
    np.testing.assert_allclose(np.log(model.predict_interval(X)), fitted("censored").predict_interval(X))
    jacobian = np.log(clinic[1]["years"]) * clinic[1]["died"]
    densities = [fitted(kind).leave_one_out()["log_density"] for kind in ["survival", "censored"]]
    np.testing.assert_allclose(densities[0] + jacobian, densities[1])


def test_survival_curves_fall_from_one_and_match_the_truth_and_the_intervals(fitted, clinic):
    model, X = fitted("survival"), clinic[0][:30]
    table = model.predict_survival_function(X, return_array=True)
    truth = norm.sf(
        np.log(model.unique_times_), (1.5 * (X["dose"] - 0.5) + 0.04 * X["age"]).to_numpy()[:, None], 0.4
    )
    assert np.all(np.diff(table) <= 0)
    assert np.abs(table - truth).mean() < 0.04
    for curve, row, median in zip(
        model.predict_survival_function(X), table, model.predict_interval(X, 1e-9)[:, 0], strict=True
    ):
        np.testing.assert_array_equal(curve(curve.x), row)
        assert curve(0) == 1
        assert np.all((row > 0.499) | (curve.x > median))
        assert np.all((row < 0.501) | (curve.x < median))
    with pytest.raises(ValueError, match=r"from 0 to 1\.5"):
        curve(2)


@short_chains
def test_any_field_names_work_in_a_pipeline_under_cross_validation(rng):
    X = rng.normal(size=(80, 3))
    time = np.exp(X[:, 0] + rng.normal(0, 0.3, 80))
    pipeline = make_pipeline(StandardScaler(), AGPSurvival(n_iter=60, random_state=0))
    scores = cross_val_score(pipeline, X, times(time < 2, time.clip(max=2), ["Status", "days"]), cv=2)
    assert scores.min() > 0.85
    np.testing.assert_array_equal(
        cross_val_score(pipeline, X, times(time.clip(max=2), 1 * (time < 2)), cv=2), scores
    )


@short_chains
@pytest.mark.parametrize("side", [-1, 1])
def test_with_most_rows_beyond_a_limit_the_slope_and_the_noise_are_not_shrunk(rng, side):
    X = rng.normal(size=(250, 3))
    y = -side * np.maximum(2 * X[:, 0] + rng.normal(size=250), 1)
    model = AGPRegressor(n_iter=400, random_state=0).fit(X, y, censoring=side * (np.abs(y) == 1))
    assert model.get_support(indices=True).tolist() == [0]
    assert model.joint_effect({0: (0, 1)})["effect"][0] == pytest.approx(-2 * side, rel=0.25)
    assert model.posterior_.noise_variance.mean() == pytest.approx(1, rel=0.35)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.arange(1.0, 5), "structured array"),
        (times([True] * 4, [1.0, 0, 2, 3]), r"y\['time'\] contains 0 in row 1.*above zero"),
        (times([True] * 4, [1.0, np.nan, 2, 3]), "NaN in row 1"),
        (times([False] * 4, [1.0, 2, 3, 4]), "no events"),
        (times([0, 1, 2, 1], [1.0, 2, 3, 4]), r"y\['event'\] contains 2 in row 2"),
    ],
)
def test_bad_times_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        AGPSurvival().fit(np.arange(4.0)[:, None], y)


@pytest.mark.parametrize(
    ("censoring", "parameters", "message"),
    [
        ([0, 2, 0, 0], {}, "censoring contains 2 in row 1"),
        ([True, False, False, False], {}, "must give the side"),
        ([1, 1, -1, 1], {}, "Every row is censored"),
        ([1, 0, 0, 0], {"method": "paper"}, "cannot take censored"),
    ],
)
def test_bad_censoring_is_named(censoring, parameters, message):
    with pytest.raises(ValueError, match=message):
        AGPRegressor(**parameters).fit(np.arange(4.0)[:, None], [0.1, 0.5, 0.2, 0.9], censoring=censoring)
