import numpy as np
import pytest

from agp._kernels.panels import as_columns
from agp._kernels.warp import features_of
from tests import naive

features = naive.expose(features_of)


def test_features_match_their_definition(rng):
    Z, components = rng.normal(size=(13, 30)), naive.components([(1, dict.fromkeys(range(3, 23), 1.0))])
    naive.warp_some(components, rng)
    np.testing.assert_allclose(
        features(components[0], as_columns(Z))[:, :13].T, naive.features(components[0], Z)
    )


def test_a_sharp_warp_is_a_step_however_far_out_the_row():
    component = naive.components([(1, {0: 1.0})])[0]
    component["centre"][0], component["sharpness"][0] = 0.3, 1e4
    found = features(component, as_columns(np.array([[-1e100], [0.29], [0.31], [1e100]])))[0, :4]
    assert found == pytest.approx([-1, -1, 1, 1], abs=1e-3)
