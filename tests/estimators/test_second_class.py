"""Structural zeros, and the cured."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from agp import AGPRegressor, AGPSurvival, load, plot
from agp.analysis.survival import concordance
from tests.marks import short_chains
from tests.reading import words

N = 400


def share(X):
    return expit(1.5 * X["barrier"])


@pytest.fixture(scope="module")
def people():
    return pd.DataFrame(
        np.random.default_rng(0).uniform(-1.7, 1.7, (N, 4)), columns=["dose", "barrier", "a", "b"]
    )


@pytest.fixture(scope="module")
def zeros(people):
    """Dose sets the rate, and the barrier the share of structural zeros."""
    rng = np.random.default_rng(1)
    y = rng.poisson(np.exp(2 + 0.4 * people["dose"])) * (rng.uniform(size=N) > share(people))
    return y, AGPRegressor(family="count", random_state=0).fit(people, y)


@pytest.fixture(scope="module")
def cured(people):
    rng = np.random.default_rng(2)
    time = np.where(
        rng.uniform(size=N) < share(people), np.inf, np.exp(0.6 * people["dose"] + rng.normal(0, 0.4, N))
    )
    end = rng.uniform(5, 20, N)
    y = pd.DataFrame({"event": time < end, "time": np.minimum(time, end)})
    return y, AGPSurvival(random_state=0).fit(people, y)


@pytest.mark.parametrize("kind", ["zeros", "cured"])
def test_the_class_is_found_with_the_column_of_its_share_and_is_saved(kind, request, people, tmp_path):
    _, model = request.getfixturevalue(kind)
    found = model.summary(level=0.99).second_class
    assert found["probability"] == 1
    assert 0.4 < found["lower"] < share(people).mean() < found["upper"] < 0.6
    assert model.get_support(indices=True).tolist() == [0, 1]
    assert "That share changes with barrier." in words(model)
    assert model.summary().checks["passed"].all()
    model.save(tmp_path / "fit.agp")
    np.testing.assert_array_equal(
        load(tmp_path / "fit.agp").predict_interval(people), model.predict_interval(people)
    )
    plot.report(model, tmp_path / "fit.html")
    assert "Their share was logistic" in (tmp_path / "fit.html").read_text()


def test_a_counts_predictions_intervals_and_effects_count_the_zeros(people, zeros):
    y, model = zeros
    truth = np.exp(2 + 0.4 * people["dose"]) * (1 - share(people))
    assert np.abs(np.log(model.predict(people) / truth)).mean() < 0.15
    np.testing.assert_allclose(
        model.sample_y(people[:5], 500).mean(axis=1), model.predict(people[:5]), rtol=0.05
    )
    lower, upper = model.predict_interval(people, 0.99, noise=False).T
    assert np.mean((lower < truth) & (truth < upper)) > 0.9
    lower, upper = model.predict_interval(people).T
    assert (lower.max(), 0.9 < np.mean(y <= upper) < 0.99) == (0, True)
    change = model.joint_effect({"barrier": (-1, 1)}, level=0.99).iloc[0]
    assert 0.1 < change["lower"] < expit(-1.5) / expit(1.5) < change["upper"] < 0.5
    assert model.joint_effect({"barrier": (-1, 1)}, scale="latent")["effect"].abs().item() < 0.05


def test_survival_curves_level_off_at_the_share_of_the_cured(people, cured):
    y, model = cured
    curves = model.predict_survival_function(people, return_array=True)
    assert np.abs(curves[:, -1] - share(people)).mean() < 0.06
    lower, upper = model.predict_interval(people, 0.5).T
    assert np.isinf(upper[share(people) > 0.35]).all()
    assert np.isfinite([lower[share(people) < 0.65]]).all() & np.isfinite(upper[share(people) < 0.15]).all()
    blind = concordance(y["time"].to_numpy(), 1.0 * ~y["event"].to_numpy(), people["dose"].to_numpy())
    assert model.score(people, y) > blind + 0.05  # which orders the times, and knows nothing of the share
    assert model.joint_effect({"barrier": (-1, 1)})["lower"].item() > 3


@short_chains
def test_there_is_none_among_overdispersed_counts_or_censored_times(people, rng):
    counts = rng.poisson(rng.gamma(0.7, np.exp(0.5 * people["dose"])))
    time = np.exp(0.6 * people["dose"] + rng.normal(size=N))
    times = pd.DataFrame({"event": time < 2, "time": np.minimum(time, 2)})
    for model, y in (AGPRegressor(family="count"), counts), (AGPSurvival(noise_model="normal"), times):
        assert (
            model.set_params(n_iter=300, random_state=0).fit(people, y).summary().second_class["probability"]
            == 0
        )
