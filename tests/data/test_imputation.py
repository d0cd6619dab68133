import numpy as np
import pytest

from agp.data.imputation import Imputer
from agp.data.standardise import standardise


def imputed(X, values):
    """The first half of the values are known. Gives the predictions of the rest, and their variance."""
    X = np.column_stack([np.where(np.arange(len(X)) < len(X) // 2, values, np.nan), X])
    training = standardise(X, np.arange(len(X), dtype=float), categorical=np.arange(X.shape[1]) == 1)
    imputer = Imputer(training, 0, X[:, 0])
    return imputer(X[len(X) // 2 :]), imputer.variance


@pytest.fixture
def X(rng):
    return np.column_stack([rng.integers(3, size=400), rng.normal(size=(400, 30))])


def test_a_missing_value_is_predicted_from_columns_and_levels(X, rng):
    mean = 2 * X[:, 5] - X[:, 9] + 3 * (X[:, 0] == 2)
    found, variance = imputed(X, mean + rng.normal(0, 0.5, 400))
    assert np.sqrt(np.mean((found - mean[200:]) ** 2)) < 0.2
    assert variance == pytest.approx(0.25, rel=0.25)


def test_where_nothing_predicts_it_it_stays_near_the_mean_with_the_whole_variance(X, rng):
    for values in rng.normal(5, 2, (10, 400)):
        found, variance = imputed(X, values)
        assert np.mean((found - 5) ** 2) < 0.15 * 4
        assert variance == pytest.approx(values[:200].var(), rel=0.15)
