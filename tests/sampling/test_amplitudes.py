import numpy as np

from agp.model.observation.normal import Normal
from agp.sampling.amplitudes import set_amplitudes
from agp.solvers.dense import Dense
from tests import naive


def test_lasso_keeps_the_needed_component_and_often_empties_the_idle_one(rng):
    Z = rng.normal(size=(100, 2))
    y = np.sin(2 * Z[:, 0]) + rng.normal(0, 0.1, 100)
    states = naive.repeated(naive.state([(0.8, {0: 1.0}), (1, {}), (0.01, {1: 0.001})], noise=0.01), 50)
    set_amplitudes(states, Dense(naive.data(Z, y), Normal()), rng)
    sizes, phi = states.components["size"], states.components["phi"]
    # The needed draw already fits y, so its coefficient stays near the sqrt(phi) that it was drawn with.
    assert np.all(sizes[:, 0] == 1)
    assert np.all(phi[:, 0] != 0.8)
    np.testing.assert_allclose(phi[:, 0], 0.8, rtol=0.2)
    assert np.all(sizes[:, 1] == 0)
    assert np.mean(sizes[:, 2] == 0) > 0.4
