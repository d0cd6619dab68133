import numpy as np
import pytest
from scipy.signal import lfilter

from agp._kernels.state import State
from agp.analysis.clustering import design_effects
from agp.analysis.linear_term import LinearTerm
from agp.data.standardise import standardise
from agp.model.design import Design, matrix
from agp.model.observation import make_observation
from agp.model.observation.base import Parts
from agp.model.random_effects import SERIES, Effect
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
    levels, Z = subjects[design.order], matrix(design.data.rows, 40)[:, :2]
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
    z, levels = matrix(design.data.rows, 150)[:, 0], subjects[design.order]
    information = z @ np.linalg.solve(0.2 * np.eye(150) + 0.7 * (levels[:, None] == levels), z)
    w, noise, effect = np.array([0.5]), np.array([0.2]), 150 / 0.2 / information
    found = LinearTerm(design.data).slope_variances(w, noise, np.array([0]), effect)
    assert found.item() == pytest.approx(1 / (1 / (0.5 * design.data.slope_shares[0]) + information))


@pytest.mark.parametrize("effect", [Effect(2, 0, 1), SERIES])
def test_so_it_is_beside_a_random_slope_and_nearly_so_beside_a_series(rng, effect):
    subjects = np.arange(200) // 10
    X = np.column_stack([lfilter([1], [1, -0.8], rng.normal(size=200)), rng.normal(size=200), subjects])
    design = Design(
        standardise(X, rng.normal(size=200), categorical=np.arange(3) == 2, grouping=np.arange(3) == 2)
    )
    observation = make_observation("normal", design, Parts((effect,)))
    states = observation.start(State(*naive.repeated(naive.state([], 1.0, k=1), 1)), design.data)
    states.observation[:] = 1e-12, 0.7, 0.6 * (effect == SERIES)
    Z, order = matrix(design.data.rows, 200)[:, :2], design.order
    shared = np.outer(Z[:, 0], Z[:, 0]) * (subjects[order, None] == subjects[order])
    covariance = 0.2 * np.eye(200) + 0.7 * (
        0.6 ** np.abs(order[:, None] - order) if effect == SERIES else shared
    )
    found = design_effects(observation, states, design.data, np.array([0.2]))[0, :2]
    expected = 200 / 0.2 / np.diag(Z.T @ np.linalg.solve(covariance, Z))
    np.testing.assert_allclose(found, expected, rtol=0.03 if effect == SERIES else 1e-7)
