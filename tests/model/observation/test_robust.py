import numpy as np
import pytest
from scipy.stats import norm

from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.robust import Robust, classes, fisher_information
from agp.model.observation.spread import Features
from bench.prior_draws import draw_noise_parameters, noise_classes
from tests import naive


def test_the_classes_are_as_documented_and_the_noise_has_mean_zero(rng):
    parameters = draw_noise_parameters(rng, 100, 3)
    weights, means, sds = found = classes(parameters)
    np.testing.assert_allclose(np.stack(found, axis=1), list(map(noise_classes, parameters)), atol=1e-12)
    np.testing.assert_allclose([weights.sum(axis=1) - 1, np.sum(weights * means, axis=1)], 0, atol=1e-12)
    assert np.all(sds > 0)


@pytest.mark.parametrize("values", [[0, 0, 0, 9], [0.6, 0, 0, 9], [0.5, 1.5, 0.05, 9], [0, 0, 0.1, 50]])
def test_fisher_information_matches_the_integral(values):
    weights, means, sds = classes(np.pad([values], [(0, 0), (0, 10)]).astype(float))
    x, step = np.linspace(-300, 300, 300_001, retstep=True)
    density = norm.pdf(x[:, None], means, sds) @ weights[0]
    integral = step * np.sum(np.gradient(density, step) ** 2 / (density + 1e-300))
    assert fisher_information(weights, means, sds)[0] == pytest.approx(integral, rel=0.03)


@pytest.fixture
def design(rng):
    """A skewed column with missing values, two levels, three levels, and a constant."""
    X = np.column_stack([rng.lognormal(size=40), np.arange(40) % 2, np.arange(40) % 3, np.ones(40)])
    X[:4, 0] = np.nan
    return Design(standardise(X, rng.normal(size=40), categorical=np.array([False, True, True, False])))


def test_training_rows_have_the_same_features_when_they_come_as_new_rows(rng, design):
    features, means = Features(design), rng.normal(size=40)
    features.follow(means)
    assert (features.columns.tolist(), features.levels.tolist()) == ([0, 1, 2, 2, 2], [-1, 1, 0, 1, 2])
    again = [features.at(feature, design.training.X[design.order], means) for feature in range(6)]
    np.testing.assert_allclose(again, features.table, atol=1e-12)
    np.testing.assert_allclose(features.table.mean(axis=1), 0, atol=0.01)


def test_features_stay_bounded_beyond_the_data(rng, design):
    features = Features(design)
    features.follow(rng.normal(size=40))
    far = np.array([[1e300, -1, -1, 5], [-1e300, 0, 7, np.nan]])
    assert (
        np.abs([features.at(feature, far, np.array([1e9, -1e9])) for feature in range(6)]).max()
        <= np.sqrt(3) + 1e-12
    )


def test_a_flat_fit_shows_the_noise_next_to_nothing_of_each_rows_own_response(rng, design):
    features, y = Features(design), rng.normal(size=40)
    features.follow((y.sum() - y) / 39)
    assert features.table[features.mean].std() < 0.2


def test_only_wild_values_start_as_outliers_in_whatever_stage_they_come(rng):
    y = rng.normal(size=50)
    y[[3, 49]] = -999
    design = Design(standardise(rng.normal(size=(50, 20)), y, robust=True))
    robust, states = Robust(design), naive.repeated(naive.state([], noise=1, k=1), 2)
    for n in [1, 20, 50]:
        states = robust.start(states, design.data._replace(y=design.data.y[:n], noise_shares=np.ones(n)))
        assert robust.check(states, n)
    assert np.flatnonzero(robust.findings(states, design.data).outliers).tolist() == [3, 49]
    pulls = design.data.y / np.sqrt(robust.working(states, design.data).noise_shares)
    assert np.abs(pulls).max() < 4
