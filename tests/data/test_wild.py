import numpy as np
import pytest

from agp.data.standardise import standardise
from agp.data.wild import find_wild


@pytest.fixture
def problem(rng):
    return rng.normal(size=(100, 5)), rng.normal(size=100)


@pytest.mark.parametrize("values", [[-999], [30, -999], [9999] * 10, [1.7e308, -1.7e308]])
def test_wild_values_are_found_and_leave_the_scale_to_the_others(problem, values):
    X, y = problem
    y[: len(values)] = values
    assert np.flatnonzero(find_wild(X, y)).tolist() == list(range(len(values)))
    training = standardise(X, y, robust=True)
    assert (training.y_mean, training.y_scale) == pytest.approx(
        (y[len(values) :].mean(), y[len(values) :].std())
    )
    assert np.isfinite(training.standardised_y).all()


@pytest.mark.parametrize(
    "shape", [lambda e: e, np.exp, np.sign, lambda e: np.maximum(e - 1, 0), lambda e: e > 2]
)
def test_ordinary_shapes_of_response_seldom_have_any(rng, problem, shape):
    assert sum(find_wild(problem[0], 1.0 * shape(rng.normal(size=100))).any() for _ in range(100)) <= 6


def test_far_values_that_a_column_accounts_for_are_not_wild(problem):
    X, y = problem
    assert not find_wild(X, y + 100 * (X[:, 2] > np.sort(X[:, 2])[-4])).any()
    X[:, 0] = np.repeat([0, 1, 2], [50, 3, 47])
    assert not find_wild(X, y + 100 * (X[:, 0] == 1)).any()
