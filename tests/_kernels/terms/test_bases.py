import numpy as np
import pytest

from agp._kernels.linalg.panels import packed_size
from agp._kernels.terms import bases
from agp.model.points import Points, whole_rows
from agp.model.terms.axes import with_axes
from agp.model.terms.panels import Panels, TermDraws, panel_records
from tests import naive

add_squares, scaled_panels = map(naive.expose, [bases.add_squares, bases.scaled_panels])
STEP = 0.2, 15.0
KINDS = {
    "line": (1, [2], 0.002, 0),
    "curve with gaps": (2, [1], 2.0, 1),
    "step": (1, [3], 0.4, 0, {3: STEP}),
    "step with gaps": (1, [0], 0.4, 0, {0: STEP}),
    "factor": (1.5, [4], 0.4, 0),
    "pair": (3, [0, 2], 0.4, 0),
    "curve and factor": (1, [1, 4], 0.06, 1),
    "step and curve": (1, [2, 3], 2.0, 1, {2: STEP}),
    "two steps": (1, [2, 3], 2.0, 1, {2: STEP, 3: (-0.5, 200.0)}),
    "triple": (1, [0, 2, 3], 0.4, 0),
    "triple with a factor": (1, [2, 3, 4], 0.4, 1, {3: STEP}),
}
TERMS = naive.terms(KINDS.values(), len(KINDS))


def basis_of(term, rows, n):
    """(n, columns), with the padding, and each column's prior variance."""
    panels = Panels.of(panel_records(naive.terms([term])[None], rows), rows)
    return np.hstack(panels.at(whole_rows(rows, n))[panels.which]), panels.variances.ravel()


@pytest.mark.parametrize(("n", "levels"), [(2, 2), (8, 3), (45, 11)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_basis_and_its_variances_match_their_definitions(rng, kind, n, levels):
    rows = naive.awkward_rows(rng, n, levels=levels)
    basis, variances = basis_of(KINDS[kind], rows, n)
    expected, expected_variances = naive.term_basis(naive.terms([KINDS[kind]])[0], rows, n)
    width = expected.shape[1]
    np.testing.assert_allclose(basis[:, :width], expected, atol=1e-9)
    np.testing.assert_allclose(variances[:width], expected_variances)
    assert basis.shape[1] < width + 8
    assert not basis[:, width:].any()


def test_the_gram_matrix_of_terms_is_that_of_their_bases(rng):
    rows, packed = naive.awkward_rows(rng, 21, levels=10), np.zeros(packed_size(21))
    add_squares(scaled_panels(TERMS, rows, 21), 21, packed)
    np.testing.assert_allclose(
        naive.unpack(packed, 21), np.triu(naive.terms_kernel(TERMS, rows, 21, rows, 21)), atol=1e-9
    )


@pytest.mark.parametrize("ranked", [0, 1])
@pytest.mark.parametrize("j", [0, 1])
def test_a_variables_basis_is_centred_and_its_line_has_unit_variance(rng, j, ranked):
    rows = naive.rows(np.column_stack([rng.lognormal(size=200), rng.integers(3, size=200)]))
    basis = basis_of((1, [j], 1, ranked), rows, 200)[0]
    np.testing.assert_allclose(basis.mean(axis=0), 0, atol=1e-12)
    assert basis[:, 0].var() == pytest.approx(1)
    assert basis.var(axis=0).max() < 1 + 1e-9


def test_a_factors_term_is_centred_and_has_its_variance_over_the_rows(rng):
    rows = naive.rows(rng.geometric(0.2, (300, 1)), level_distances=np.ones(1))
    basis, variances = basis_of((0.7, [0], 1, 0), rows, 300)
    np.testing.assert_allclose(basis.mean(axis=0), 0, atol=1e-12)
    assert basis.var(axis=0) @ variances == pytest.approx(0.7)


def test_a_step_is_nearly_centred_on_a_skewed_column(rng):
    rows = naive.rows(rng.lognormal(size=(400, 1)))
    step = basis_of((1, [0], 1, 0, {0: (0.6, 300.0)}), rows, 400)[0][:, 0]
    assert step.mean() == pytest.approx(0, abs=0.05)
    assert np.mean(step > 0) == pytest.approx(0.2, abs=0.03)


def test_a_cell_of_which_nothing_is_known_has_the_mean_of_every_curve(rng):
    Z, missing_sds = rng.lognormal(size=(200, 1)), 1.0 * (np.arange(200)[:, None] < 60)
    Z = (Z - Z[60:].mean()) / Z[60:].std() * (1 - missing_sds)
    basis = basis_of((1, [0], 1, 0), naive.rows(Z, missing_sds), 200)[0]
    np.testing.assert_allclose([basis[0], basis[60:].mean(axis=0)], 0, atol=1e-9)


def test_ranks_straighten_a_skewed_column_and_leave_an_even_one_alone(rng):
    Z = np.column_stack([rng.lognormal(0, 1.5, 300), rng.uniform(size=300)])
    skewed, even = (basis_of((1, [j], 1, 1), naive.rows(Z), 300)[0][:, 0] for j in range(2))
    assert np.corrcoef(skewed, Z[:, 0].argsort().argsort())[0, 1] > 0.995
    assert np.corrcoef(even, Z[:, 1])[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_basis_is_bounded_however_far_out_a_row_is(rng, kind):
    rows = naive.awkward_rows(rng, 100)
    far, further = (
        naive.alike(naive.rows(size * np.array([[-1.0] * 5, [1] * 5])), rows) for size in [1e3, 1e100]
    )
    np.testing.assert_array_equal(basis_of(KINDS[kind], far, 2)[0], basis_of(KINDS[kind], further, 2)[0])


def test_a_column_that_is_not_moved_is_averaged_over_the_background(rng):
    Z, m = np.column_stack([rng.normal(size=(12, 4)), np.arange(12) % 3]), 3
    rows = naive.rows(Z, level_distances=np.array([0, 0, 0, 0, 3.0]))
    moved, drawn = np.array([True, False, False, True, False]), TermDraws.from_prior(TERMS[None], rows, rng)
    mixed = (naive.alike(naive.rows(np.where(moved, point, Z[m:])), rows) for point in Z[:m])
    expected = [drawn.at(whole_rows(each, 12 - m)).mean() for each in mixed]
    np.testing.assert_allclose(drawn.at(Points(rows, m, 12 - m, moved))[0], expected)


@pytest.mark.parametrize("far_degrees", [1, 2])
def test_only_the_lowest_degrees_go_on_beyond_the_rows(far_degrees):
    rows = with_axes(naive.rows(np.linspace(-1, 1, 50)[:, None]), 50, far_degrees)
    u = np.array([1.2, 2.0, 2.8])
    basis = basis_of((1, [0], 1, 0), naive.alike(naive.rows(u[:, None]), rows), 3)[0]
    polynomials = np.polynomial.legendre.legvander(u, far_degrees)[:, 1:]
    slopes = rows.axes["scales"][0, :far_degrees]
    np.testing.assert_allclose(np.diff(basis[:, :far_degrees], axis=0), slopes * np.diff(polynomials, axis=0))
    assert not np.ptp(basis[:, far_degrees:], axis=0).any()
