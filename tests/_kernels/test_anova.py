import numpy as np
import pytest

from agp._kernels import separable
from agp._kernels.anova import decompose
from agp._kernels.panels import as_columns
from agp._kernels.random import draw_seeds, stream
from tests import naive

expand, new_stream, draw_signs, draw_weights = map(
    naive.expose, [separable.expand, stream, separable.draw_signs, separable.draw_weights]
)


def prior_on_grid(component, seed, Z, grid):
    """The prior draw, rebuilt from its random numbers, at every combination of the columns' values."""
    rng, terms = new_stream(seed), np.empty(separable.TERMS)
    draw_weights(component, terms, rng)
    features = as_columns(naive.features(component, Z))
    for x, j, kappa in zip(features, component["variables"], component["kappa"], strict=False):
        basis = expand(x, len(Z), kappa)
        signs = np.empty((len(basis), separable.TERMS))
        draw_signs(signs, rng)
        terms = terms * (basis.T @ signs)[grid[j]]
    return terms.sum(axis=1)


@pytest.mark.parametrize(
    "terms",
    [
        [(1.5, {0: 0.4}), (0.7, {1: 2.0}), (1, {}), (0.3, {2: 0.1, 3: 1.0})],
        [(2.0, {0: 0.3, 1: 0.1, 2: 0.7, 3: 0.05})],
        [(0.5, {1: 0.3, 3: 0.9}), (3.0, {0: 0.02, 1: 0.5, 3: 0.1}), (1.0, {2: 1.0, 3: 0.2})],
    ],
)
def test_closed_form_terms_match_brute_force_averages(rng, terms):
    n, p = 6, 4
    Z, alpha, grid = rng.exponential(size=(n, p)), rng.normal(size=n), naive.grid_rows(n, p)
    components, seeds = naive.components(terms), draw_seeds(rng, len(terms))
    naive.warp_some(components, rng)
    points = Z[grid, np.arange(p)[:, None]].T
    values = np.zeros(len(points))
    for component, seed in zip(components, seeds, strict=True):
        if component["size"]:
            prior = prior_on_grid(component, seed, Z, grid)
            at_rows = separable.draw_components(np.array([component]), as_columns(Z), n, np.array([seed]))[0]
            np.testing.assert_allclose(prior[np.ptp(grid, axis=0) == 0], at_rows, atol=1e-12)
            values += prior + component["phi"] * naive.gram(component, points, Z) @ alpha
    totals, pairs = naive.anova(values.reshape((n,) * p))

    found = decompose(components[None], seeds[None], as_columns(Z), alpha[None], grid)
    place = np.argsort(found.variables[0])
    np.testing.assert_allclose(found.total_effects[0, place], totals, rtol=1e-9)
    np.testing.assert_allclose(
        found.slopes[0, place], (values - values.mean()) @ points / len(values), atol=1e-10
    )
    assert found.variance[0] == pytest.approx(values.var(), rel=1e-9)
    for (i, j), variance in pairs.items():
        assert found.pairs[0, place[i], place[j]] == pytest.approx(variance, rel=1e-9, abs=1e-20)
