import numpy as np
import pytest

from agp._kernels.conditional import explain, project, solve_covariances
from agp._kernels.panels import as_columns, as_panels
from tests import naive


@pytest.mark.parametrize(("n", "m"), [(2, 1), (8, 8), (13, 20), (31, 7)])
def test_solves_means_and_variances_match_dense_algebra(rng, n, m):
    Z, y, Z_new = rng.normal(size=(n, 4)), rng.normal(size=n), rng.normal(size=(m, 4))
    data, others = naive.data(Z, y), as_columns(Z_new)
    for _ in range(5):
        state = naive.random_state(rng, 4)
        states, live = naive.repeated(state, 1), state.components[state.components["size"] > 0]

        alpha = solve_covariances(states, data, y)
        np.testing.assert_allclose(alpha[0], np.linalg.solve(naive.covariance(state, Z), y), atol=1e-9)

        parts = project(live, data.columns, np.repeat(alpha, len(live), axis=0), others)[:, :m]
        np.testing.assert_allclose(
            parts, [c["phi"] * naive.gram(c, Z_new, Z) @ alpha[0] for c in live], atol=1e-9
        )

        dense = np.stack([as_panels(Z @ Z_new.T / 4), as_panels(naive.rough(Z, Z_new))])
        mean, explained = explain(states, data, others, dense)[:, 0, :m]
        expected_mean, covariance = naive.conditional(state, Z, y, Z_new)
        np.testing.assert_allclose(mean, expected_mean, atol=1e-9)
        np.testing.assert_allclose(
            explained, np.diag(naive.signal(state, Z_new, Z_new) - covariance), atol=1e-9
        )
