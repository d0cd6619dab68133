import numpy as np
import pytest
from scipy.stats import t

from agp._kernels.observation import random_effects
from agp._kernels.observation.observed import Blocks
from tests import naive


def test_rescaling_the_intercepts_costs_the_half_t_priors_ratio_in_log_tau():
    taus = np.array([0.3, 2.0])
    state = naive.state([], noise=1, k=1)._replace(observation=np.append(9.0, taus**2))
    blocks = Blocks(odds=np.full(2, np.inf), n_plain=2)
    expected = np.sum(np.log(1.7 * t.pdf(1.7 * taus, 3) / t.pdf(taus, 3)))
    assert naive.expose(random_effects.log_rescaling_ratio)(state, blocks, 1.7) == pytest.approx(expected)
