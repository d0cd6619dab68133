import numba
import numpy as np
import pytest
from scipy import stats

from agp._kernels.observation.polya_gamma import polya_gamma
from agp._kernels.runtime import random
from bench import prior_responses
from tests import naive


@numba.njit
def draw(shape, other):
    rng, out = random.stream(1), np.empty((4, 20_000))
    for i in range(out.shape[1]):
        out[0, i], out[1, i] = polya_gamma(shape, other, rng), random.gamma(shape, rng)
        out[2, i], out[3, i] = random.inverse_gaussian(shape, 0.5, rng), random.normal_above(other, rng)
    return out


@pytest.mark.parametrize(
    ("shape", "other"), [(1.0, 1e-4), (1.0, -3.0), (0.2, 1.5), (7.5, 12.0), (300.0, 40.0)]
)
def test_each_draw_has_its_distribution(rng, shape, other):
    omegas, gammas, inverses, tails = draw(shape, other)
    twins = prior_responses.polya_gamma(np.full(5000, shape), np.full(5000, other), rng)
    assert stats.ks_2samp(omegas, twins).pvalue > 1e-3
    t = 1 / omegas.mean()  # the Laplace transform, which is all that the sampler relies on
    naive.assert_mean(
        np.exp(-t * omegas), (np.cosh(other / 2) / np.cosh(np.sqrt(other**2 / 4 + t / 2))) ** shape
    )
    assert stats.kstest(gammas, stats.gamma(shape).cdf).pvalue > 1e-3
    assert stats.kstest(inverses, stats.invgauss(0.5 / shape**2, scale=shape**3 / 0.5).cdf).pvalue > 1e-3
    assert stats.kstest(tails, stats.truncnorm(other, np.inf).cdf).pvalue > 1e-3
