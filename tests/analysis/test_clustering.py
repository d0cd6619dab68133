import numpy as np

from agp._kernels.state import State
from agp.analysis.clustering import design_effects
from agp.data.standardise import standardise
from agp.model.design import Design, matrix
from agp.model.observation import make_observation
from tests import naive


def test_a_design_effect_is_the_variance_of_the_generalised_least_squares_slope(rng):
    subjects = rng.integers(9, size=40)
    X = np.column_stack([rng.normal(size=9)[subjects], rng.normal(size=40), subjects])
    design = Design(
        standardise(X, rng.normal(size=40), categorical=np.arange(3) == 2, grouping=np.arange(3) == 2)
    )
    observation = make_observation("normal", design)
    states = observation.start(State(*naive.repeated(naive.state([], 1.0, k=1), 1)), design.data)
    states.observation[:] = 0.7
    levels, Z = design.levels[0], matrix(design.data.rows, 40)[:, :2]
    covariance = 0.2 * np.eye(40) + 0.7 * (levels[:, None] == levels)
    expected = 40 / 0.2 / np.diag(Z.T @ np.linalg.solve(covariance, Z))
    np.testing.assert_allclose(
        design_effects(observation, states, design.data, np.array([0.2]))[0], [*expected, 1]
    )
