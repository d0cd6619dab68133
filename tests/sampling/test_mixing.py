import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from agp.sampling.mixing import r_hat_and_ess


@pytest.mark.parametrize(("n_chains", "n"), [(2, 9), (2, 100), (3, 401), (4, 1000)])
def test_figures_are_arvizs(rng, n_chains, n):
    noise = rng.normal(size=(6, n_chains, n))
    traces = np.array(
        [
            lfilter([1], [1, -rho], each)
            for rho, each in zip([0, 0.5, 0.9, -0.4, 0.99, 0.7], noise, strict=True)
        ]
    )
    traces[0, 0] += 1
    traces[-1] = np.round(traces[-1])
    r_hat, ess = r_hat_and_ess(traces)
    np.testing.assert_allclose(r_hat, [array_stats.rhat(trace) for trace in traces])
    np.testing.assert_allclose(ess, [array_stats.ess(trace) for trace in traces], rtol=0.02)
