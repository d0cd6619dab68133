import numpy as np
import pytest
from scipy.special import comb

from agp.model.priors import SIZE_SCALE, candidate_counts, log_candidates_prior, log_size_prior
from tests import naive


@pytest.mark.parametrize("p", [2, 3, 20, 10_000])
def test_a_live_components_size_prior_matches_simulating_the_half_cauchy(rng, p):
    r = SIZE_SCALE * np.abs(rng.standard_cauchy(400_000))
    m, sizes = np.arange(1, min(p, 8) + 1), rng.binomial(p, r / (r + p))
    naive.assert_mean(sizes[sizes > 0, None] == m, comb(p, m) * np.exp(log_size_prior(p)[m]))


@pytest.mark.parametrize("p", [1, 2, 5, 64, 1000])
def test_pool_prior_counts_the_pools_that_hold_the_variables(p):
    (sizes, probabilities), a = candidate_counts(p), np.arange(min(p, 6) + 1)
    assert (sizes[0], sizes[-1], probabilities.sum()) == (1, p, pytest.approx(1))
    expected = probabilities[:, None] * comb(sizes[:, None], a) / comb(p, a)
    np.testing.assert_allclose(np.exp(log_candidates_prior(p, 6)), expected)
