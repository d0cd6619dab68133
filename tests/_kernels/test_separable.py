import numpy as np
import pytest
from scipy import stats

from agp._kernels import separable
from agp._kernels.panels import as_columns
from agp._kernels.random import draw_seeds
from tests import naive

expand = naive.expose(separable.expand)


@pytest.mark.parametrize("kappa", [1e-3, 0.3, 50, 1e4])
@pytest.mark.parametrize("kind", ["normal", "skewed", "binary", "constant"])
def test_expansion_gives_back_the_kernel(rng, kappa, kind):
    z = rng.normal(size=150)
    x = {"normal": z, "skewed": np.exp(2 * z), "binary": 1.0 * (z > 0), "constant": 0 * z}[kind]
    basis = expand(as_columns(x[:, None])[0], 150, float(kappa))[:, :150]
    np.testing.assert_allclose(basis.T @ basis, np.exp(-kappa * (x[:, None] - x) ** 2), atol=1e-12)


@pytest.mark.parametrize("kappas", [{1: 0.5}, {0: 0.01, 2: 2.0}, {0: 0.2, 1: 0.3, 2: 0.05}])
def test_prior_draws_have_the_components_covariance(rng, kappas):
    Z, count = rng.normal(size=(5, 3)), 20_000
    components = naive.components([(2.5, kappas)] * count)
    draws = separable.draw_components(components, as_columns(Z), 5, draw_seeds(rng, count))
    naive.assert_moments(draws, 0, 2.5 * naive.gram(components[0], Z, Z))
    if len(kappas) == 1:
        assert stats.kstest(draws[:, 0] / np.sqrt(2.5), "norm").pvalue > 1e-3
