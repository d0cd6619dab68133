from copy import copy

import numpy as np
import pytest

from agp.data.codes import Codes, likely_codes
from tests.data.screened import read


@pytest.mark.parametrize(
    ("others", "codes", "rows"),
    [
        (np.linspace(-3, 3, 70), [-999], 300),
        (np.linspace(-3, 3, 70), [-999, 9999], 1),
        (np.linspace(0, 90_000, 70), [-9, -8], 1),
        (np.linspace(40, 600, 70), [999], 3),
        (np.arange(70) % 2, [77, 99], 2),
        (np.arange(70) % 2 + 1, [9], 4),
        (np.ones(70), [-999], 9),
        (np.linspace(-30, 30, 70), [float(np.float32(-99.9))], 5),
    ],
)
def test_codes_are_noticed_however_frequent(others, codes, rows):
    assert likely_codes(np.append(others, np.repeat(codes, rows))) == codes


def test_measurements_that_happen_to_look_like_codes_are_not(rng):
    for _ in range(200):
        for values in [rng.normal(0, 4, 80), rng.normal(85, 6, 80), rng.uniform(0, 99, 80)]:
            assert likely_codes(values.round()) == []
    assert likely_codes(np.linspace(-9, 99, 109)) == []


def test_a_code_matches_in_single_precision_too():
    assert float(np.float32(-99.9)) in Codes(["-99.9"]).numbers
    assert Codes(["99999999"]).numbers == [99999999]


@pytest.mark.parametrize(
    "values",
    [
        np.r_[np.arange(20, 101), [99] * 9],
        np.r_[np.arange(20, 91), [99] * 2],
        np.repeat([94, 95, 96, 97, 98, 99], 20),
        np.repeat([25, 50, 75, 99], 20),
        np.repeat([4.99, 9.99, 14.99, 19.99, 99.99], 10),
        np.repeat([-1, 0, 1], 20),
        np.r_[np.arange(90) % 3, 9],
        np.repeat([1, 3, 5, 7, 9], 20),
        np.repeat([*range(20, 50), 77], 6),
        np.r_[np.linspace(0, 1, 50), 1e6, 1e9],
    ],
)
def test_scores_prices_settings_and_a_subjects_age_are_no_codes(values):
    assert likely_codes(values.astype(float)) == []


def test_a_wide_table_of_skewed_counts_is_not_refused_but_one_code_in_it_is(rng):
    X = rng.lognormal(rng.uniform(0, 4, 5000), 1.2, (60, 5000)).round()
    read(X, rng.normal(size=60))
    X[7, 4321] = -999
    with pytest.raises(ValueError, match=r"Column 4321 of X has -999 in 1 row.*NaN.*keep=\[4321\]"):
        read(X, rng.normal(size=60))


def test_a_code_is_refused_in_a_predictor_a_covariate_or_the_response_until_it_is_kept(X, y):
    coded = X.assign(a=X["a"].mask(X.index < 30, -999))
    for parameters in {}, {"covariates": ["a"]}:
        with pytest.raises(ValueError, match=r"'a' of X has -999 in 30 rows.*keep=\['a'\]"):
            read(coded, y, **parameters)
    assert read(coded, y, keep=["a"])[0].X.min() == -999
    with pytest.raises(ValueError, match=r"y has 9999 in 1 row.*leave out.*keep=\['response'\]"):
        read(X, y.mask(y.index == 4, 9999))
    assert read(X, y.mask(y.index == 4, 9999), keep="response")[0].y.max() == 9999


def test_new_rows_are_judged_beside_the_fitted_ones(model, X):
    new = X[:1].assign(dose=-999)
    with pytest.raises(ValueError, match="'dose' of X has -999 in 1 row"):
        model.predict(new)
    assert np.isfinite(copy(model).set_params(keep=["dose"]).predict(new))
    assert np.isfinite(model.predict(X[:1].assign(dose=-1)))
