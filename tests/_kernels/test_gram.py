import numpy as np
import pytest

from agp._kernels.gram import gram, shifted_gram
from agp._kernels.panels import aligned_zeros, as_columns, pack, packed_size
from tests import naive

compiled_gram = naive.expose(gram)


@pytest.mark.parametrize("n", [1, 3, 7, 8, 9, 16, 61])
@pytest.mark.parametrize("size", [1, 3, 32])
def test_gram_matches_its_definition(rng, n, size):
    Z = rng.normal(size=(n, 40))
    component = naive.components(
        [(1, {j: rng.lognormal(-2, 2) for j in rng.choice(40, size, replace=False)})]
    )[0]
    out = aligned_zeros(packed_size(n))
    compiled_gram(component, as_columns(naive.features(component, Z)), out)
    np.testing.assert_allclose(
        naive.unpack(out, n), np.triu(naive.gram(component, Z, Z)), rtol=1e-13, atol=1e-30
    )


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
    compiled(old, as_columns(Z[:, [0, 1]]), 0.0, second, first, out)
    np.testing.assert_allclose(naive.unpack(out, 21), np.triu(naive.gram(old, Z, Z)), rtol=1e-12)
    compiled(change, as_columns(Z[:, [1, 3]]), 1.0, first, second, out)
    np.testing.assert_allclose(naive.unpack(out, 21), np.triu(naive.gram(new, Z, Z)), rtol=1e-12)
