import numpy as np
import pytest
from scipy.stats import CensoredData, norm

from agp.data.family import Outcome
from agp.data.standardise import standardise
from agp.families.count import Count


def test_a_censored_response_is_scaled_by_its_maximum_likelihood_mean_and_sd(rng):
    whole = rng.normal(10, 3, 300)
    y = whole.clip(9, 14)
    sides = np.sign(whole - y)
    training = standardise(whole[:, None], y, outcome=Outcome(censoring=sides))
    expected = norm.fit(CensoredData(y[sides == 0], left=y[sides < 0], right=y[sides > 0]))
    assert (training.y_mean, training.y_scale) == pytest.approx(expected, rel=1e-3)


def test_the_unit_of_exposure_moves_only_the_centre_of_a_counts_scale(rng):
    exposure = rng.uniform(1, 5, 50)
    y = rng.poisson(exposure * rng.lognormal(size=50))
    days, years = (
        standardise(y[:, None], y, outcome=Outcome(Count(), exposure=exposure / unit)) for unit in (1, 365)
    )
    assert (years.y_mean - np.log(365), years.y_scale) == pytest.approx((days.y_mean, days.y_scale))
