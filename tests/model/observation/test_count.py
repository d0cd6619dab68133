import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import nbinom, norm

from agp.data.family import Outcome
from agp.data.standardise import standardise
from agp.families.count import Count, CountObservation
from agp.model.design import Design
from agp.model.observation.base import Normals
from tests import naive


def counted(y, r, n_states=1):
    design = Design(standardise(np.arange(len(y))[:, None], y, outcome=Outcome(Count())))
    count = CountObservation(design)
    states = count.start(naive.repeated(naive.state([], 1.0, k=1), n_states), design.data)
    states.observation[:] = r
    return count, states, design.data


@pytest.mark.parametrize("r", [0.3, 1, 5, 50])
@pytest.mark.parametrize("mean", [100, 1e5])
def test_the_likelihood_of_large_counts_gives_the_exact_ones_rate(r, mean):
    y = nbinom.ppf((np.arange(2000) + 0.5) / 2000, r, r / (r + mean))
    count, states, data = counted(y, r)
    a, b, offsets = count.trials(states, data)
    shift = brentq(lambda F: np.sum(a - (a + b) * expit(F + offsets)), -1, 1)
    assert abs(shift) < 0.003  # the exact estimate is the mean, at which F is zero
    assert a.max() <= 30 * (r + 1)


def test_the_predictive_law_is_the_mixture_over_f(rng):
    count, states, data = counted(np.array([0, 3, 40, 900.0]), 2.5, 400)
    law = count.law_at_rows(states, data)
    fitted = Normals(np.tile([-6.0, -3, -2, -1], (400, 1)), np.full((400, 4), 0.1))
    grid = norm.ppf((np.arange(4000)[:, None] + 0.5) / 4000, fitted.means[0], np.sqrt(0.1))
    means = np.exp(count.centre + count.scale * grid)
    twin = nbinom(2.5, 2.5 / (2.5 + means))
    np.testing.assert_allclose(law.moments(fitted).means[0], means.mean(axis=0), rtol=1e-3)
    y = np.round(means.mean(axis=0))
    np.testing.assert_allclose(law.log_densities(y, fitted)[0], np.log(twin.pmf(y).mean(axis=0)), atol=1e-3)
    for end, share in zip(law.interval(fitted, np.ones((400, 1)), 0.8), [0.1, 0.9], strict=True):
        assert np.all(twin.cdf(end - 1).mean(axis=0) < share + 0.002)
        assert np.all(twin.cdf(end).mean(axis=0) > share - 0.002)
