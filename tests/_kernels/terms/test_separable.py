import numpy as np
import pytest
from scipy import stats

from agp._kernels.linalg.panels import as_columns, padded
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.terms import separable
from tests import naive

expand = naive.expose(separable.expand)


def expansions(components, rows, n, rng, weights=None):
    """For (states, k) components, centred at the first n rows."""
    centres = np.tile(np.where(np.arange(padded(n)) < n, np.arange(padded(n)), -1), (*components.shape, 1))
    given = (
        np.zeros((*components.shape, 0))
        if weights is None
        else np.pad(weights, [(0, 0), (0, 0), (0, padded(n) - n)])
    )
    return separable.Expansions(
        components, draw_seeds(rng, components.size).reshape(components.shape), 32, rows, centres, given
    )


@pytest.mark.parametrize("kappa", [1e-3, 0.3, 50, 1e4])
@pytest.mark.parametrize("kind", ["normal", "skewed", "binary", "constant"])
def test_expansion_gives_back_the_kernel(rng, kappa, kind):
    z = rng.normal(size=150)
    x = (
        np.sqrt(kappa)
        * {"normal": z, "skewed": np.exp(2 * z), "binary": 1.0 * (z > 0), "constant": 0 * z}[kind]
    )
    basis = expand(as_columns(x[:, None])[0], np.inf, 150, 150)[:, :150]
    np.testing.assert_allclose(basis.T @ basis, 0.5 ** (x[:, None] - x) ** 2, atol=1e-12)


@pytest.mark.parametrize("kappas", [{2: 0.5}, {0: 0.01, 4: 2.0}, {0: 0.2, 1: 0.3, 2: 0.05}])
def test_prior_draws_have_the_components_covariance_at_the_centres_and_elsewhere(rng, kappas):
    rows, others, count = naive.awkward_rows(rng, 4), naive.awkward_rows(rng, 3), 20_000
    draws = expansions(naive.components([(2.5, kappas)] * count)[:, None], rows, 4, rng)
    here, there = (
        separable.at_centres(draws)[:, 0, :4],
        separable.at_points(draws, others, 3, 0, np.ones(5, bool))[:, 0],
    )
    sides = (rows, 4), (others, 3)
    covariance = np.block([[naive.kernel(draws.components[0, 0], *a, *b) for b in sides] for a in sides])
    naive.assert_moments(np.hstack([here, there]), 0, 2.5 * covariance)
    if len(kappas) == 1:
        assert stats.kstest(there[:, 0] / np.sqrt(2.5), "norm").pvalue > 1e-3


def test_a_rough_components_draws_have_its_covariance_and_one_seed_is_one_function(rng):
    rows = naive.rows(rng.normal(size=(6, 2)))
    others = naive.alike(naive.rows(np.vstack([rows.columns[:, :2].T, rng.normal(size=(2, 2))])), rows)
    components = naive.components([(2.5, {0: 0.1, 1: 0.2})] * 8000)
    components["roughness"][:, :2], components["rank_kappa"][:, 0] = (1.5, 0.3), 0.4
    draws = expansions(components[:, None], rows, 6, rng)
    there = separable.at_points(draws, others, 4, 0, np.ones(2, bool))[:, 0]
    np.testing.assert_allclose(there[:, :2], separable.at_centres(draws)[:, 0, :2], atol=1e-4)
    naive.assert_moments(there, 0, 2.5 * naive.kernel(components[0], others, 4, others, 4))


def test_the_weighted_kernels_are_added_to_the_prior_draw(rng):
    rows, others, weights = (
        naive.awkward_rows(rng, 11),
        naive.awkward_rows(rng, 6),
        rng.normal(size=(1, 4, 11)),
    )
    components, everything = naive.random_state(rng, 5).components, np.ones(5, bool)
    naive.enrich(components, rng)
    others = naive.alike(others, rows)
    draws = expansions(components[None], rows, 11, rng, weights)
    prior = separable.at_points(draws._replace(weights=np.zeros((1, 4, 0))), others, 6, 0, everything)[0]
    added = [
        naive.kernel(c, others, 6, rows, 11) @ w * (c["size"] > 0)
        for c, w in zip(components, weights[0], strict=True)
    ]
    np.testing.assert_allclose(
        separable.at_points(draws, others, 6, 0, everything)[0] - prior, added, atol=1e-6
    )


def test_columns_that_do_not_move_are_averaged_over_the_background(rng):
    Z, points, moved = rng.normal(size=(40, 3)), rng.normal(size=(9, 3)), np.array([True, False, False])
    components = naive.components([(1, {0: 0.3, 1: 0.2, 2: 0.1}), (1, {1: 0.4}), (1, {0: 0.2})])[None]
    draws = expansions(components, naive.rows(Z), 40, rng, rng.normal(size=(1, 3, 40)))
    crossed = np.where(moved, points[:4, None], points[4:]).reshape(20, 3)
    every = separable.at_points(draws, naive.rows(crossed), 20, 0, np.ones(3, bool))
    np.testing.assert_allclose(
        separable.at_points(draws, naive.rows(points), 4, 5, moved),
        every.reshape(1, 3, 4, 5).mean(axis=3),
        atol=1e-4,
    )
