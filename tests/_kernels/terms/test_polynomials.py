import numpy as np
import pytest

from agp._kernels.linalg.panels import packed_size
from agp._kernels.terms import polynomials
from agp.model.points import Points
from agp.model.terms.polynomials import Curves, prior_variances
from tests import naive

add_gram = naive.expose(polynomials.add_gram)
TERMS = naive.polynomials(
    [(1, [0], 0.002, 0), (2, [1], 2.0, 1), (3, [0, 2], 0.4, 0), (1, [1, 3], 0.06, 1)], 4
)


@pytest.mark.parametrize("n", [2, 8, 21])
def test_bases_and_their_gram_matrix_match_legendres_polynomials(rng, n):
    rows = naive.awkward_rows(rng, n)
    bases, variances = zip(*(naive.polynomial_basis(term, rows, n) for term in TERMS), strict=True)
    np.testing.assert_allclose(polynomials.bases(TERMS, rows, n), bases, atol=1e-9)
    np.testing.assert_allclose(prior_variances(TERMS), variances)
    packed = np.zeros(packed_size(n))
    add_gram(TERMS, rows, n, 1.0, packed)
    expected = np.triu(naive.polynomial_kernel(TERMS, rows, n, rows, n))
    np.testing.assert_allclose(naive.unpack(packed, n), expected, atol=1e-9)


def test_a_variables_basis_is_centred_and_its_line_has_unit_variance(rng):
    rows = naive.rows(np.column_stack([rng.lognormal(size=200), rng.integers(3, size=200)]))
    terms = naive.polynomials([(1, [j], 1, ranked) for j in range(2) for ranked in range(2)], 4)
    bases = polynomials.bases(terms, rows, 200)
    np.testing.assert_allclose(bases.mean(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(bases[:, :, 0].var(axis=1), 1)
    assert bases.var(axis=1).max() < 1 + 1e-9


def test_ranks_straighten_a_skewed_column_and_leave_an_even_one_alone(rng):
    Z = np.column_stack([rng.lognormal(0, 1.5, 300), rng.uniform(size=300)])
    terms = naive.polynomials([(1, [0], 1, 1), (1, [1], 1, 1)], 2)
    skewed, even = polynomials.bases(terms, naive.rows(Z), 300)[:, :, 0]
    assert np.corrcoef(skewed, Z[:, 0].argsort().argsort())[0, 1] > 0.995
    assert np.corrcoef(even, Z[:, 1])[0, 1] == pytest.approx(1)


def test_every_basis_is_bounded_however_far_out_a_row_is(rng):
    axes = naive.rows(rng.lognormal(size=(100, 4))).axes
    far, further = (
        naive.rows(size * np.array([[-1.0] * 4, [1] * 4]))._replace(axes=axes) for size in [1e3, 1e12]
    )
    np.testing.assert_array_equal(polynomials.bases(TERMS, far, 2), polynomials.bases(TERMS, further, 2))


def test_a_column_that_is_not_moved_is_averaged_over_the_background(rng):
    Z, m = rng.normal(size=(12, 4)), 3
    rows, moved = naive.rows(Z), np.array([True, False, False, True])
    curves = Curves.from_prior(TERMS[None], rng)
    expected = []
    for point in Z[:m]:
        mixed = naive.rows(np.where(moved, point, Z[m:]))._replace(axes=rows.axes)
        each = zip(TERMS, curves.coefficients[0], strict=True)
        expected.append(sum(naive.polynomial_basis(term, mixed, 12 - m)[0] @ w for term, w in each).mean())
    np.testing.assert_allclose(np.diff(curves.at(Points(rows, m, 12 - m, moved))[0]), np.diff(expected))
