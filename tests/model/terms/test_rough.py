import numpy as np

from agp.model.points import Points, whole_rows
from agp.model.terms.rough import RoughTerm
from tests import naive


def term(Z):
    return RoughTerm(naive.data(Z, np.zeros(len(Z))))


def test_the_kernel_ignores_other_columns(rng):
    data, rows = naive.awkward_data(rng, 7), naive.awkward_rows(rng, 3)
    expected = naive.rough(data.rows.columns[:4, :7].T, rows.columns[:4, :3].T)
    np.testing.assert_allclose(RoughTerm(data).kernel(whole_rows(rows, 3)), expected)


def test_prior_draws_have_its_covariance(rng):
    Z = rng.normal(size=(5, 4))
    rough, points = term(Z), whole_rows(naive.rows(Z), 5)
    naive.assert_moments(np.array([rough.prior(seed, points) for seed in range(8000)]), 0, naive.rough(Z, Z))


def test_columns_that_do_not_move_are_averaged_over_the_background(rng):
    rough, Z, moved = term(rng.normal(size=(6, 4))), rng.normal(size=(8, 4)), np.arange(4) == 1
    points, crossed = Points(naive.rows(Z), 3, 5, moved), np.where(moved, Z[:3, None], Z[3:]).reshape(15, 4)
    every = whole_rows(naive.rows(crossed), 15)
    np.testing.assert_allclose(rough.kernel(points), rough.kernel(every).reshape(6, 3, 5).mean(axis=2))
    np.testing.assert_allclose(
        rough.prior(1, points), rough.prior(1, every).reshape(3, 5).mean(axis=1), atol=1e-5
    )
