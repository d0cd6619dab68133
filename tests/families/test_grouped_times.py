import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import ndtr

from agp import AGPSurvival
from agp.families.survival import visits_apart
from tests.reading import words


@pytest.mark.parametrize(
    ("record", "step"),
    [
        (np.ceil, 1),
        (lambda years: np.round(365.25 * np.ceil(years)), 365.25),
        (lambda years: np.ceil(2 * years) / 2, 0.5),
        (lambda years: years, 0),
        (lambda years: np.ceil(365 * years), 0),  # too fine to matter
        (lambda years: np.ceil(years) - 0.5, 0),  # the middles of the intervals
        (lambda years: np.array([0.3, 1, 2.5, 7])[np.digitize(years, [0.3, 1, 2.5])], 0),
    ],
)
def test_only_ties_on_a_coarse_and_regular_grid_are_visits(rng, record, step):
    assert visits_apart(record(rng.uniform(0, 6, 200))) == pytest.approx(step, rel=1e-3)


def test_times_that_were_recorded_at_visits_are_fitted_as_interval_censored(rng):
    X = rng.normal(size=(400, 3))
    exact = np.exp(0.5 + 0.7 * X[:, 0] + rng.normal(0, 0.8, 400))
    model = AGPSurvival(random_state=0).fit(
        X, pd.DataFrame({"event": exact <= 5, "year": np.ceil(exact).clip(max=5)})
    )
    assert "The events fall on a grid of step 1" in words(model)
    change = model.joint_effect({0: (-1, 1)}, level=0.99, scale="latent").iloc[0]
    assert change["lower"] < 1.4 < change["upper"]
    ends = np.append(-np.inf, [*np.log([1, 2, 3, 4, 5]), np.inf])[
        np.ceil(exact).clip(max=6).astype(int) - np.array([[1], [0]])
    ]
    best = minimize(
        lambda t: -np.log(np.diff(ndtr((ends - t[0] - t[1] * X[:, 0]) / t[2]), axis=0)).sum(),
        [0.5, 0.7, 0.8],
        method="Nelder-Mead",
    )
    assert change["effect"] == pytest.approx(2 * best.x[1], abs=0.05)
    curve = model.predict_survival_function(X, return_array=True).mean(axis=0)
    np.testing.assert_allclose(curve, np.mean(exact[:, None] > np.arange(1, 6), axis=0), atol=0.04)
    assert model.leave_one_out()["log_density"].max() < 0  # they are chances
