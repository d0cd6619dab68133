import itertools
from dataclasses import replace

import numpy as np

from agp.data.copies import find_originals
from agp.data.standardise import standardise


def originals(columns, **roles):
    X = np.column_stack(columns)
    masks = {name: np.isin(np.arange(X.shape[1]), chosen) for name, chosen in roles.items()}
    return find_originals(replace(standardise(X, np.arange(len(X))), **masks)).tolist()


def test_copies_are_found_in_any_units_and_near_copies_are_not(rng):
    a, b = rng.normal(size=(2, 50))
    columns = [a, b, 32 + 1.8 * a, -b, a.astype(np.float32), a.round(2), np.exp(a), 0 * a, 0 * a]
    assert originals(columns) == [0, 1, 0, 1, 0, 5, 6, 7, 8]


def test_one_wild_row_does_not_make_every_column_a_copy(rng):
    X = rng.normal(size=(50, 300))
    X[0] = 9_999_999
    assert originals([*X.T, 2 * X[:, 7]]) == [*range(300), 7]


def test_copies_must_be_missing_in_the_same_rows(rng):
    a = np.append(rng.normal(size=20), np.nan)
    assert originals([a, 2 * a, np.nan_to_num(a, nan=np.nanmean(a))]) == [0, 0, 2]


def test_levels_are_no_copy_of_numbers_and_a_column_keeps_its_role():
    codes = np.arange(30.0) % 3
    assert originals([codes] * 3, categorical=[1, 2]) == [0, 1, 1]
    assert originals([codes] * 4, covariates=[0], modifiers=[2]) == [0, 2, 2, 2]


def test_it_agrees_with_comparing_every_pair(rng):
    X = (rng.uniform(size=(8, 200)) < 0.3) * 1.0
    X = X[:, X.std(axis=0) > 0]
    expected = list(range(X.shape[1]))
    for i, j in itertools.combinations(range(X.shape[1]), 2):
        if np.ptp(X[:, i] - X[:, j]) == 0 or np.ptp(X[:, i] + X[:, j]) == 0:
            expected[j] = min(expected[j], i)
    assert originals(X.T) == expected != list(range(X.shape[1]))
