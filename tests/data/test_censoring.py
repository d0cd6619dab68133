import numpy as np
import pytest
from scipy.stats import kstest, norm, truncnorm

from agp._kernels.observation import censored
from agp._kernels.runtime import random
from agp.data.censoring import log_chance_between, moments_between
from tests import naive

LIMITS = [(-1.0, np.inf), (6.0, np.inf), (-0.2, 0.3), (-3.0, 2.5), (4.0, 4.1), (2.0, 5.0), (-9.0, -7.0)]


@pytest.mark.parametrize(("low", "high"), LIMITS)
def test_the_normal_law_between_limits_is_scipys_in_python_and_in_the_kernel(low, high):
    law = truncnorm(low, high)
    expected = norm.logpdf(low) - law.logpdf(low), law.mean(), 1 - law.var()
    limits = np.array([[low], [high]])
    np.testing.assert_allclose(
        np.ravel([log_chance_between(*limits), *moments_between(*limits)]), expected, atol=1e-8
    )
    np.testing.assert_allclose(naive.expose(censored._between)(low, high), expected, atol=1e-8)


@pytest.mark.parametrize(("low", "high"), LIMITS)
def test_draws_between_limits_have_that_law(low, high):
    stream, draw = np.ones(1, np.uint64), naive.expose(random.normal_between)
    assert kstest([draw(low, high, stream) for _ in range(3000)], truncnorm(low, high).cdf).pvalue > 0.001
