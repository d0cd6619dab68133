import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from agp._kernels.linalg.panels import as_columns
from agp._kernels.observation import mixture
from bench.prior_draws import draw_noise_parameters, noise_classes, noise_spreads
from tests import naive

log_likelihood, new_mixture = map(naive.expose, [mixture.log_likelihood, mixture.new_mixture])


@pytest.mark.parametrize("n", [1, 8, 21])
@pytest.mark.parametrize("far", [1, 1e5])
def test_the_likelihood_is_the_mixtures_however_far_out_a_row_is(rng, n, far):
    features, residuals = 3 * rng.normal(size=(n, 3)), rng.normal(size=n) * np.append(far, np.ones(n - 1))
    for parameters in draw_noise_parameters(rng, 200, 2):
        noise = rng.lognormal()
        weights, means, sds = (part[:, None] for part in noise_classes(parameters))
        scales = np.sqrt(noise) * noise_spreads(parameters, features.T)
        expected = logsumexp(
            norm.logpdf(residuals, scales * means, scales * sds), b=weights + 0 * scales, axis=0
        ).sum()
        found = log_likelihood(
            parameters, noise, as_columns(residuals[:, None])[0], as_columns(features), n, new_mixture()
        )
        assert found - n * np.log(2 * np.pi) / 2 == pytest.approx(expected, rel=1e-10)
