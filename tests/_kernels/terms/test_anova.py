import numpy as np
import pytest

from agp._kernels.terms.anova import decompose
from agp._kernels.terms.separable import at_points
from agp.model.points import whole_rows
from agp.model.terms.panels import TermDraws
from tests import naive
from tests._kernels.terms.test_separable import expansions


@pytest.mark.parametrize(
    "curves",
    [[], [(1, [1], 0.4, 1), (1, [0, 2], 0.4, 0), (1, [1, 3], 2.0, 1), (1, [0, 1, 2], 1, 0, {1: (0.1, 9.0)})]],
)
@pytest.mark.parametrize(
    "terms",
    [
        [(1.5, {0: 0.4}), (0.7, {1: 2.0}), (1, {}), (0.3, {2: 0.1, 3: 1.0})],
        [(2.0, {0: 0.3, 1: 0.1, 2: 0.7, 3: 0.05})],
        [(0.5, {1: 0.3, 3: 0.9}), (3.0, {0: 0.02, 1: 0.5, 3: 0.1}), (1.0, {2: 1.0, 3: 0.2})],
    ],
)
def test_closed_form_terms_match_brute_force_averages(rng, terms, curves):
    n, p, level_distances = 6, 4, np.array([0, 0, 0, 3.0])
    Z, grid, components = rng.exponential(size=(n, p)), naive.grid_rows(n, p), naive.components(terms)
    Z[:, 3] = np.arange(n) % 3
    naive.enrich(components, rng)
    components["roughness"] *= components["variables"] != 3
    rows, points = naive.rows(Z, level_distances=level_distances), Z[grid, np.arange(p)[:, None]].T
    draws = expansions(components[None], rows, n, rng, rng.normal(size=(1, len(terms), n)))
    on_grid = whole_rows(naive.alike(naive.rows(points), rows), len(points))
    drawn = TermDraws.from_prior(naive.terms(curves)[None], rows, rng)
    values = at_points(draws, *on_grid)[0].sum(axis=0) + drawn.at(on_grid)[0]
    totals, pairs = naive.anova(values.reshape((n,) * p))

    found = decompose(draws, (drawn.records, drawn.coefficients), rows, n, grid)
    place = np.argsort(found.variables[0])
    np.testing.assert_allclose(found.total_effects[0, place], totals, rtol=1e-9)
    np.testing.assert_allclose(
        found.slopes[0, place], (values - values.mean()) @ points / len(values), atol=1e-10
    )
    grid_values = values.reshape((n,) * p)
    mains = [np.moveaxis(grid_values, j, 0).reshape(n, -1).mean(axis=1).var() for j in range(p)]
    np.testing.assert_allclose(found.main_effects[0, place], mains, rtol=1e-9, atol=1e-20)
    assert found.variance[0] == pytest.approx(values.var(), rel=1e-9)
    for (i, j), variance in pairs.items():
        assert found.pairs[0, place[i], place[j]] == pytest.approx(variance, rel=1e-9, abs=1e-20)
