import numpy as np
import pytest

from agp import AGPRegressor
from agp.sampling import rough
from tests import naive


def test_the_kernel_ignores_constant_columns_and_exists_only_for_middling_p(rng):
    Z, others = rng.normal(size=(7, 41)), rng.normal(size=(3, 41))
    padded = (np.pad(rows[:, :5], [(0, 0), (0, 50)]) for rows in [Z, others])
    np.testing.assert_allclose(rough.kernel(*padded), naive.rough(Z[:, :5], others[:, :5]))
    assert [rough.kernel(Z[:, :p], others[:, :p]).any() for p in [3, 4, 40, 41]] == [False, True, True, False]


def test_prior_draws_have_its_covariance(rng):
    Z = rng.normal(size=(5, 4))
    naive.assert_moments(np.array([rough.draw_prior(Z, Z, rng) for _ in range(8000)]), 0, naive.rough(Z, Z))


def test_main_effects_match_brute_force_averages(rng):
    Z, weights = rng.exponential(size=(5, 4)), rng.normal(size=(1, 5))
    grid = Z[naive.grid_rows(5, 4), np.arange(4)[:, None]].T
    values = (naive.rough(grid, Z) @ weights[0]).reshape((5,) * 4)
    expected = [np.moveaxis(values, j, 0).reshape(5, -1).mean(axis=1).var() for j in range(4)]
    assert rough.main_effects(Z, weights)[0] == pytest.approx(expected)


def test_the_data_switch_it_on_and_off(rng, model):
    X = rng.normal(size=(120, 5))
    y = np.linalg.cholesky(naive.rough(X, X)) @ rng.normal(size=120) + rng.normal(0, 0.05, 120)
    assert np.mean(AGPRegressor(n_iter=300, random_state=0).fit(X, y).posterior_.rough_variance > 0) > 0.9
    assert np.mean(model.posterior_.rough_variance > 0) < 0.1
