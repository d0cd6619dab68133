import numpy as np
import pytest

from agp.data.standardise import standardise


def standardised(training, X):
    out = np.empty(X.shape[::-1])
    training.standardised(X, out)
    return out.T


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e9), (3, -7)])
def test_units_do_not_change_the_standardised_values(rng, scale, offset):
    X = rng.normal(size=(20, 3))
    training = standardise(X * scale + offset, X[:, 0] * scale + offset)
    expected = (X - X.mean(axis=0)) / X.std(axis=0)
    np.testing.assert_allclose(standardised(training, training.X), expected, atol=1e-5)
    np.testing.assert_allclose(training.in_units(expected[:, 0]), training.y, rtol=1e-9)


def test_a_constant_column_reads_as_zero_in_any_row():
    training = standardise(np.array([[0.1, 0.3, 0], [0.1, 0.1 + 0.2, 0], [0.1, 0.3, 0]]), np.arange(3))
    assert not standardised(training, np.array([[0.1, 0.3, 0], [5, -1e300, 2]])).any()


def test_gaps_and_rows_of_weight_zero_count_for_nothing():
    X = np.array([[1, np.nan, 5], [np.nan, np.nan, 5], [3, np.nan, np.nan], [99, 1, 7]])
    training = standardise(X, np.arange(4), np.array([1, 2, 1, 0]))
    assert (training.x_mean[0], training.x_scale.tolist(), training.y_mean) == (2, [1, np.inf, np.inf], 1)
