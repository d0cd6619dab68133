import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor
from agp.data.missingness import find_telling
from agp.data.standardise import standardise
from tests.marks import short_chains


def telling(X, y):
    return np.flatnonzero(find_telling(standardise(X, y))).tolist()


def test_it_is_found_beside_far_larger_effects_and_once_for_rows_that_are_missing_together(rng):
    X, refused = rng.normal(size=(200, 6)), rng.uniform(size=200) < 0.3
    y = 5 * X[:, 0] + 3 * X[:, 1] + refused + rng.normal(0, 0.5, 200)
    X[refused, 3:5] = X[::7, 2] = np.nan
    assert telling(X, y) == [3]


def test_values_that_are_missing_at_random_seldom_tell(rng):
    def tells():
        X = rng.normal(size=(100, 10))
        y = X[:, 0] + rng.normal(size=100)
        X[:, 1:][rng.uniform(size=(100, 9)) < 0.1] = np.nan
        return bool(telling(X, y))

    assert np.mean([tells() for _ in range(100)]) < 0.12


def test_a_curve_in_the_column_itself_is_not_taken_for_it(rng):
    X = rng.uniform(size=(5000, 2))
    y = np.sin(5 * X[:, 0]) + rng.normal(0, 0.3, 5000)
    X[::10, 0] = np.nan
    assert telling(X, y) == []


@short_chains
def test_a_fit_estimates_the_effect_predicts_with_it_and_says_so(rng):
    X = pd.DataFrame(rng.normal(size=(100, 3)), columns=["lead", "zinc", "income"])
    refused = rng.uniform(size=100) < 0.3
    y = X["lead"] + 2 * refused + rng.normal(0, 0.3, 100)
    y.name = "y"
    model = AGPRegressor(n_iter=150, random_state=0).fit(X.assign(income=X["income"].mask(refused)), y)
    assert model.get_support().tolist() == [True, False, False]
    summary = model.summary(level=0.99)
    low, high = summary.missing.loc["income", ["lower", "upper"]]
    assert summary.covariates.empty
    assert 1.6 < low < 2 < high < 2.4
    new = pd.DataFrame({"lead": 0.0, "zinc": 0.0, "income": [0.0, np.nan]})
    assert model.predict(new) == pytest.approx([0, 2], abs=0.25)
    assert "A missing value of income raises y by " in str(summary)
    assert "Taken as missing at random" not in str(summary)
