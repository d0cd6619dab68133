import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import association

from agp.data.standardise import standardise
from agp.model.design import Design


def correlations_of(X, categorical):
    mask = np.isin(np.arange(X.shape[1]), categorical)
    return Design(standardise(X, X[:, 0], categorical=mask)).correlations


def slow(X, categorical, i, j):
    """Pearson's correlation; or the correlation ratio or Cramer's V, less what chance gives."""
    ranks = [len(set(X[:, k])) - 1 if k in categorical else 1 for k in (i, j)]
    if max(ranks) == 1:
        return np.corrcoef(X[:, i], X[:, j])[0, 1]
    if min(ranks) > 1:
        square = association(pd.crosstab(X[:, i], X[:, j]).to_numpy()) ** 2
    else:
        numbers, levels = (X[:, i], X[:, j]) if ranks[0] == 1 else (X[:, j], X[:, i])
        square = np.var(pd.Series(numbers).groupby(levels).transform("mean")) / np.var(numbers)
    return max(1 - (1 - square) * (len(X) - 1) / (len(X) - 1 - max(ranks)), 0) ** 0.5


@pytest.mark.parametrize(
    ("some", "others"), [(range(6), range(6)), ([4, 0], [1, 5, 3]), ([3], [4]), ([1], [0]), ([], [3, 1])]
)
def test_each_kind_of_pair_has_its_measure(rng, some, others):
    X = rng.normal(size=(90, 1)) + 0.5 * rng.normal(size=(90, 6)) * [1, 1, 1, 1, 1, 9]
    X[:, 1] *= -1
    for j, count in {2: 2, 3: 3, 4: 7, 5: 4}.items():
        X[:, j] = rng.permutation(count)[pd.qcut(X[:, j], count, labels=False)]
    found = correlations_of(X, [2, 3, 4, 5]).between(np.array(some, int), np.array(others))
    expected = [[slow(X, [2, 3, 4, 5], i, j) for j in others] for i in some]
    np.testing.assert_allclose(found, np.reshape(expected, (len(some), len(others))), atol=1e-7)


def test_many_levels_do_not_follow_a_column_by_chance_and_a_constant_follows_nothing(rng):
    X = np.column_stack([rng.normal(size=400), np.arange(400) // 2, np.ones(400)])
    ((_, with_levels, with_constant),) = correlations_of(X, [1]).between(np.array([0]))
    assert with_levels < 0.4, "uncorrected, it is 0.7"
    assert with_constant == 0
