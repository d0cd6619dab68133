import numpy as np
import pytest

from agp.data.standardise import standardise
from agp.data.wild import find_wild


@pytest.fixture
def problem(rng):
    return rng.normal(size=(100, 5)), rng.normal(size=100)


@pytest.mark.parametrize("values", [[-999], [300, -999], [9999] * 10, [1.7e308, -1.7e308]])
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
    assert not find_wild(X, y + 1000 * (np.abs(X[:, 2]) > np.quantile(np.abs(X[:, 2]), 0.92))).any()
    X[:, 0] = np.arange(100) % 20
    assert not find_wild(X, y + 1000 * np.isin(X[:, 0], [2, 17])).any()


def test_the_order_of_the_file_accounts_for_nothing(problem):
    X, y = problem
    X[:, 0], y[:8] = 1, -999
    assert find_wild(X, y).sum() == 8


def test_several_different_values_are_wild_only_if_they_would_swamp_the_scale(problem):
    X, y = problem
    assert [find_wild(X, y + size * (np.arange(100) < 6)).sum() for size in [20, 200]] == [0, 6]


def test_rounding_is_no_distance(problem):
    y = np.array([0.3] * 60 + [0.1 + 0.2] * 38 + [5, 5])
    assert standardise(problem[0], y, robust=True).y_scale == pytest.approx(y.std())
