import numpy as np
import pytest

from agp._kernels.linalg.panels import as_columns, as_panels
from agp._kernels.mcmc.scan import CLIP, Probe, scan


@pytest.mark.parametrize(("n", "p", "n_in_use"), [(9, 2, 0), (30, 67, 3), (16, 130, 21)])
def test_scores_match_plain_matrix_products(rng, n, p, n_in_use):
    Z, alpha, cosines = 2 * rng.normal(size=(n, p)), rng.normal(size=n), rng.normal(size=(n, 8))
    unit = np.clip(Z, -CLIP, CLIP) - np.clip(Z, -CLIP, CLIP).mean(axis=0)
    unit /= np.linalg.norm(unit, axis=0)
    partners, order = rng.permutation(p)[:n_in_use], np.argsort(Z.T.copy(), axis=1)
    weighted = unit[:, partners] * alpha[:, None]
    found = scan(as_columns(Z), order, cosines, Probe(alpha, partners, as_panels(weighted)))

    sizes = np.abs(unit.T @ weighted) * (np.arange(p)[:, None] != partners)
    np.testing.assert_allclose(
        found.mains, np.cumsum((alpha[order] @ cosines) ** 2 / 2 - 1, axis=1).max(axis=1)
    )
    np.testing.assert_allclose(found.products, sizes.max(axis=1, initial=0))
