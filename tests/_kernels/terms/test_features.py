import numpy as np
import pytest

from agp._kernels.terms.features import features_of, unseen_variances
from tests import naive

features = naive.expose(features_of)


def test_features_match_their_definition(rng):
    Z, components = rng.normal(size=(13, 30)), naive.components([(1, dict.fromkeys(range(3, 23), np.log(2)))])
    naive.warp_some(components, rng)
    np.testing.assert_allclose(
        features(components[0], naive.rows(Z))[1:21, :13].T, naive.features(components[0], Z)
    )


def test_a_sharp_warp_is_a_step_however_far_out_the_row():
    component = naive.components([(1, {0: np.log(2)})])[0]
    component["centre"][0], component["sharpness"][0] = 0.3, 1e4
    found = features(component, naive.rows(np.array([[-1e100], [0.29], [0.31], [1e100]])))[1, :4]
    assert found == pytest.approx([-1, -1, 1, 1], abs=1e-3)


def test_a_missing_cell_makes_part_of_a_components_variance_the_rows_own(rng):
    rows, state = (
        naive.awkward_rows(rng, 20),
        naive.state([(2, {0: 0.3, 4: 1}), (1, {}), (3, {0: 1, 1: 0.2})], 1),
    )
    expected = sum(c["phi"] * (1 - np.diag(naive.kernel(c, rows, 20, rows, 20))) for c in state.components)
    assert 0 < np.count_nonzero(expected) < 20
    np.testing.assert_allclose(unseen_variances(naive.repeated(state, 1), rows, 20)[0], expected, atol=1e-14)
