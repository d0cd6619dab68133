import numpy as np
import pytest

from agp._kernels.linalg.panels import aligned_zeros, as_columns, pack, packed_size
from agp._kernels.paper.exponents import shifted_gram
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import gram
from tests import naive

compiled_gram, features = naive.expose(gram), naive.expose(features_of)


@pytest.mark.parametrize("n", [1, 3, 7, 8, 9, 16, 61])
@pytest.mark.parametrize("size", [1, 3, 32])
def test_gram_matches_its_definition(rng, n, size):
    Z = rng.normal(size=(n, 40))
    component = naive.components(
        [(1, {j: rng.lognormal(-2, 2) for j in rng.choice(40, size, replace=False)})]
    )[0]
    out = aligned_zeros(packed_size(n))
    compiled_gram(component, np.zeros(40), features(component, naive.rows(Z)), out)
    np.testing.assert_allclose(
        naive.unpack(out, n), np.triu(naive.gram(component, Z, Z)), rtol=1e-12, atol=1e-30
    )


def test_levels_and_missing_cells_match_their_definitions_and_give_a_valid_covariance(rng):
    rows, out = naive.awkward_rows(rng, 29), aligned_zeros(packed_size(29))
    for _ in range(20):
        components = naive.components([(1, {j: rng.lognormal(-1, 2) for j in [0, 1, 3, 4]})])
        naive.enrich(components, rng)
        compiled_gram(components[0], rows.level_distances, features(components[0], rows), out)
        expected = naive.kernel(components[0], rows, 29, rows, 29)
        np.fill_diagonal(expected, 1)
        np.testing.assert_allclose(naive.unpack(out, 29), np.triu(expected), atol=1e-13)
        assert np.linalg.eigvalsh(expected).min() > -1e-12


@pytest.mark.parametrize("n", [1, 8, 21])
def test_packing_keeps_the_upper_triangle(rng, n):
    matrix = rng.normal(size=(n, n))
    assert len(pack(matrix)) == packed_size(n)
    np.testing.assert_array_equal(naive.unpack(pack(matrix), n), np.triu(matrix))


def test_shifting_the_exponents_gives_the_new_components_gram(rng):
    Z = rng.normal(size=(21, 4))
    old, change, new = naive.components(
        [(1, {0: 0.5, 1: 2.0}), (1, {1: -2.0, 3: 0.1}), (1, {0: 0.5, 3: 0.1})]
    )
    first, second, out = rng.uniform(size=(3, packed_size(21)))
    compiled = naive.expose(shifted_gram)
    compiled(old, as_columns(Z), 0.0, second, first, out)
    np.testing.assert_allclose(naive.unpack(out, 21), np.triu(naive.gram(old, Z, Z)), rtol=1e-12)
    compiled(change, as_columns(Z), 1.0, first, second, out)
    np.testing.assert_allclose(naive.unpack(out, 21), np.triu(naive.gram(new, Z, Z)), rtol=1e-12)
