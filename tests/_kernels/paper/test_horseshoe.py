import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import halfcauchy, halfnorm

from agp._kernels.paper import horseshoe
from agp.model.priors import paper_prior
from tests import naive

PRIOR, SCALE = paper_prior(5), 0.03
log_below, log_density, quantile = map(
    naive.expose, [horseshoe.log_below, horseshoe.log_density, horseshoe.quantile]
)


def over_local_scales(function, kappa):
    """The mean of a function of kappa / SD, where SD is the global scale times a half-Cauchy local one."""

    def integrand(log_local):
        local = np.exp(log_local)
        return function(kappa / (SCALE * local)) * halfcauchy.pdf(local) * local

    return quad(integrand, -50, 50, points=[0, np.log(kappa / SCALE)], epsabs=0, limit=200)[0]


@pytest.mark.parametrize("kappa", [1e-7, 1e-3, 0.03, 0.9, 1e4])
def test_the_table_is_the_mixture_of_half_normals(kappa):
    below = np.exp(log_below(kappa, np.log(SCALE), PRIOR))
    assert below == pytest.approx(over_local_scales(halfnorm.cdf, kappa), rel=1e-3)
    assert 1 - below == pytest.approx(over_local_scales(halfnorm.sf, kappa), rel=1e-3)
    density = over_local_scales(lambda z: z * halfnorm.pdf(z), kappa)
    assert np.exp(log_density(kappa, np.log(SCALE), PRIOR)) == pytest.approx(density, rel=3e-3)
    assert quantile(below, np.log(SCALE), PRIOR) == pytest.approx(kappa, rel=1e-8)
