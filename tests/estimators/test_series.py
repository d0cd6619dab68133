"""Noise that wanders along the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from agp import AGPRegressor, load
from agp.estimators.base import evidence_of
from agp.reporting.random_effects import series_figures
from tests.marks import short_chains
from tests.reading import words


def wandering(rng, n=300, rho=0.85):
    """Five columns and a noise, each with an SD of one."""
    walks = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(n, 6)), axis=0)
    return pd.DataFrame(walks[:, :5]).add_prefix("e"), walks[:, 5]


def test_a_series_is_found_and_left_out_of_predictions_but_not_of_their_intervals(rng, tmp_path):
    X, noise = wandering(rng)
    model = AGPRegressor(random_state=0).fit(X, 1.5 * X["e0"] + noise + rng.normal(0, 0.3, len(X)))
    assert model.get_support(indices=True).tolist() == [0]
    found = series_figures(evidence_of([model], level=0.99))
    assert (found["lower"] < 1 < found["upper"], found["correlation"]) == (True, pytest.approx(0.85, abs=0.1))
    assert np.std(model.predict(X) - 1.5 * X["e0"]) < 0.3
    widths = [np.ptp(model.predict_interval(X, noise=noise), axis=1).mean() for noise in (True, False)]
    assert (widths[0], widths[1] < 1.5) == (pytest.approx(3.5, rel=0.3), True)
    model.save(tmp_path / "fit.agp")
    assert "noise that wanders along the rows" in words(load(tmp_path / "fit.agp"))


@short_chains
def test_counts_get_one_too(rng):
    X, noise = wandering(rng)
    y = rng.poisson(np.exp(2 + 0.6 * X["e0"] + 0.5 * noise))
    model = AGPRegressor(family="count", n_iter=600, random_state=0).fit(X, y)
    assert "wanders" in words(model)
    assert model.get_support(indices=True).tolist() == [0]


@short_chains
@pytest.mark.parametrize("keys", [["y"], ["arm", "y"], ["e0"], ["arm", "e0"]])
@pytest.mark.parametrize("ascending", [True, False])
def test_independent_rows_have_none_however_they_are_sorted(rng, keys, ascending):
    table = pd.DataFrame(rng.normal(size=(200, 3))).add_prefix("e").assign(arm=np.arange(200) % 2)
    table["y"] = np.sin(3 * table["e0"]) + table["arm"] + rng.normal(0, 0.7, 200)
    table = table.sort_values(keys, ascending=ascending)
    model = AGPRegressor(n_iter=300, random_state=0).fit(table.drop(columns="y"), table["y"])
    assert "wanders" not in words(model)
    assert model.get_support(indices=True).tolist() == [0, 3]


@short_chains
@pytest.mark.parametrize("seed", range(3))
def test_it_is_tried_where_idle_columns_wander_slowly_enough_to_take_it_all_up(seed):
    walks = np.random.default_rng(seed).normal(size=(200, 8)).cumsum(axis=0)
    model = AGPRegressor(n_iter=500, random_state=0).fit(walks[:, :7], walks[:, 0] + walks[:, 7])
    assert model.get_support(indices=True).tolist() == [0]
