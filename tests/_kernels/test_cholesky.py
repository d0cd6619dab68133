import numpy as np
import pytest
from scipy import linalg

from agp._kernels import cholesky
from agp._kernels.panels import as_panels, pack
from tests import naive

factorise, solve, solve_panel = map(naive.expose, [cholesky.factorise, cholesky.solve, cholesky.solve_panel])

# Every remainder of a strip and of a panel, and several panels.
sizes = pytest.mark.parametrize("n", [*range(1, 18), 64, 101])


def positive_definite(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T + np.eye(n)


@sizes
def test_factor_and_determinant_match_lapacks(rng, n):
    C = positive_definite(rng, n)
    factor, expected = pack(C), linalg.cholesky(C)
    assert factorise(factor, n) == pytest.approx(np.linalg.slogdet(C)[1], rel=1e-12)
    np.fill_diagonal(expected, 1 / np.diag(expected))
    np.testing.assert_allclose(naive.unpack(factor, n), expected, atol=1e-11)


@sizes
def test_solves_match_lapacks(rng, n):
    C, B = positive_definite(rng, n), rng.normal(size=(n, 7))
    factor, panel, v = pack(C), as_panels(B)[0], B[:, 0].copy()
    factorise(factor, n)
    solve(factor, n, v)
    solve_panel(factor, n, panel)
    np.testing.assert_allclose(v, np.linalg.solve(C, B[:, 0]), atol=1e-11)
    np.testing.assert_allclose(
        panel[:n, :7], linalg.solve_triangular(linalg.cholesky(C), B, trans="T"), atol=1e-11
    )


@pytest.mark.parametrize("fault", [-1.0, 0.0, np.nan, np.inf])
@pytest.mark.parametrize("row", [0, 5, 12])
def test_a_bad_pivot_gives_nan(fault, row):
    C = np.eye(13)
    C[row, row] = fault
    assert np.isnan(factorise(pack(C), 13))


def test_two_negative_pivots_do_not_cancel():
    assert np.isnan(factorise(pack(np.diag([-1.0, -1, 1, 1])), 4))
