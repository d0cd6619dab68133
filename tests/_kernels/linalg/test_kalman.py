import numpy as np
import pytest

from agp._kernels.linalg import kalman
from agp._kernels.runtime.simd import LANES
from tests import naive

prepare_filter, solve, transform, whiten_panel = map(
    naive.expose, [kalman.prepare_filter, kalman.solve, kalman.transform, kalman.whiten_panel]
)


@pytest.mark.parametrize(("size", "persistence"), [(1, 0.0), (3, 0.0), (1, 0.8), (2, 0.5)])
@pytest.mark.parametrize("n", [1, 9, 40])
def test_the_filter_is_an_inverse_root_of_the_rows_covariance(rng, n, size, persistence):
    f, shares = kalman.new_filter(n, 3), rng.lognormal(size=n)
    V = naive.fill_filter(f, rng, size, persistence) + np.diag(shares)
    assert prepare_filter(f, shares) == pytest.approx(np.linalg.slogdet(V)[1])

    B = rng.normal(size=(n, LANES))
    white = B.copy()
    whiten_panel(f, white.ravel())
    np.testing.assert_allclose(white.T @ white, B.T @ np.linalg.solve(V, B))

    vector, there, back = B[:, 0].copy(), np.empty(n), np.empty(n)
    assert transform(f, vector, True, there) == pytest.approx(white[:, 0] @ white[:, 0])
    transform(f, there, False, back)
    np.testing.assert_allclose([there, back], [white[:, 0], vector])
    solve(f, vector)
    np.testing.assert_allclose(vector, np.linalg.solve(V, B[:, 0]))
