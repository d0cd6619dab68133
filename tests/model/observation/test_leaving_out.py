"""The smoothers of the random effects, against the normal law's own formulas."""

import numpy as np

from agp.model.observation.random_effects import _smooth_levels, _smooth_series


def smoothed(K, weights, residuals):
    gain = K @ np.linalg.inv(K + np.diag(1 / weights))
    return gain @ residuals, np.diag(K - gain @ K)


def test_levels_with_several_coefficients(rng):
    levels, loadings = rng.choice([0, 1, 3], 20), rng.normal(size=(20, 3)) * [1, 2, 0]
    rows = rng.lognormal(size=20), rng.normal(size=20)
    K = loadings @ loadings.T * (levels[:, None] == levels)
    np.testing.assert_allclose(_smooth_levels(levels, loadings, *rows), smoothed(K, *rows))


def test_a_series(rng):
    rows = rng.lognormal(size=20), rng.normal(size=20)
    K = 2.5 * 0.8 ** np.abs(np.arange(20)[:, None] - np.arange(20))
    np.testing.assert_allclose(_smooth_series(2.5, 0.8, *rows), smoothed(K, *rows))
