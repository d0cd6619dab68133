import numpy as np
import pytest

from agp._kernels.state import State
from agp.analysis.clustering import design_effects
from agp.analysis.linear_term import LinearTerm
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


def test_a_slope_of_the_linear_term_is_as_uncertain_as_its_subjects_leave_it(rng):
    subjects = np.arange(150) // 10
    X = np.column_stack([rng.normal(size=15)[subjects], subjects])
    design = Design(
        standardise(X, rng.normal(size=150), categorical=np.arange(2) == 1, grouping=np.arange(2) == 1)
    )
    z, levels = matrix(design.data.rows, 150)[:, 0], design.levels[0]
    information = z @ np.linalg.solve(0.2 * np.eye(150) + 0.7 * (levels[:, None] == levels), z)
    w, noise, effect = np.array([0.5]), np.array([0.2]), 150 / 0.2 / information
    found = LinearTerm(design.data).slope_variances(w, noise, np.array([0]), effect)
    assert found.item() == pytest.approx(1 / (1 / (0.5 * design.data.slope_shares[0]) + information))
