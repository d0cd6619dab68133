import numpy as np
import pytest
from scipy import linalg

from agp._kernels.linalg import cholesky
from agp._kernels.linalg.panels import as_panels, pack, padded
from tests import naive

factorise, forward_solve, back_solve, forward_solve_panel, rank_update = (
    naive.expose(getattr(cholesky, name))
    for name in [
        "factorise",
        "forward_solve",
        "back_solve",
        "forward_solve_panel",
        "rank_update",
    ]
)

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
    factor, panel, v = pack(C), as_panels(B)[0], np.pad(B[:, 0], (0, padded(n) - n))
    half = linalg.solve_triangular(linalg.cholesky(C), B, trans="T")
    factorise(factor, n)
    assert forward_solve(factor, n, v) == pytest.approx(half[:, 0] @ half[:, 0])
    forward_solve_panel(factor, n, panel)
    np.testing.assert_allclose(panel[:n, :7], half, atol=1e-11)
    back_solve(factor, n, v)
    np.testing.assert_allclose(v[:n], np.linalg.solve(C, B[:, 0]), atol=1e-11)


@pytest.mark.parametrize(("n", "first"), [(8, 0), (24, 0), (40, 16), (16, 16)])
def test_a_rank_update_gives_the_factor_of_the_sum(rng, n, first):
    C, W = positive_definite(rng, n), rng.normal(size=(8, n)) * (np.arange(n) >= first)
    factor, expected = pack(C), pack(C + W.T @ W)
    factorise(factor, n)
    factorise(expected, n)
    rank_update(factor, first, n, np.append(as_panels(W), np.zeros(64)))
    np.testing.assert_allclose(naive.unpack(factor, n), naive.unpack(expected, n), atol=1e-11)


@pytest.mark.parametrize("fault", [-1.0, 0.0, np.nan, np.inf])
@pytest.mark.parametrize("row", [0, 5, 12])
def test_a_bad_pivot_gives_nan(fault, row):
    C = np.eye(13)
    C[row, row] = fault
    assert np.isnan(factorise(pack(C), 13))


def test_two_negative_pivots_do_not_cancel():
    assert np.isnan(factorise(pack(np.diag([-1.0, -1, 1, 1])), 4))
