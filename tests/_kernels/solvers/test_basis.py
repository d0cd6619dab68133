import numpy as np
import pytest

from agp._kernels.solvers.basis import TOLERANCE, build_bases
from tests import naive


def matrix(bases, c, n):
    used = bases.pivots[c, :, 0] >= 0
    return np.hstack([np.zeros((n, 0)), *(panel.reshape(-1, 8)[:n] for panel in bases.panels[c, used])])


@pytest.mark.parametrize("n", [5, 64, 203])
@pytest.mark.parametrize("noise", [1, 1e-2, 1e-6])
def test_a_basis_leaves_out_no_more_than_the_tolerance(rng, n, noise):
    data, state = naive.awkward_data(rng, n), naive.random_state(rng, 5, k=6)
    scale = data.noise_shares**-0.5
    bases = build_bases(state.components, noise, data, 256)
    for c, component in enumerate(state.components[state.components["size"] > 0]):
        L = matrix(bases, c, n)
        left = naive.kernel(component, data.rows, n, data.rows, n) * np.outer(scale, scale) - L @ L.T
        assert np.linalg.eigvalsh(left).min() > -1e-9
        assert bases.traces[c] == pytest.approx(np.trace(left), abs=1e-9)
        assert component["phi"] * np.trace(left) <= TOLERANCE * noise


def test_a_smooth_component_has_a_low_rank_and_a_rough_one_stops_at_the_budget(rng):
    data = naive.data(rng.normal(size=(3000, 3)), np.zeros(3000))
    bases = build_bases(naive.components([(1, {0: 0.05, 1: 0.05}), (1, {0: 3, 1: 3, 2: 3})]), 0.01, data, 64)
    smooth, rough = np.sum(bases.pivots >= 0, axis=(1, 2))
    assert smooth <= 32
    assert rough == 64
    assert bases.traces[1] > 100
