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


def of_one(chains):
    return tuple(np.ravel(r_hat_and_ess(chains[None])))


@pytest.mark.parametrize("n_chains", [1, 4])
def test_an_autoregression_has_its_known_ess_on_any_scale_and_a_drift_shows(rng, n_chains):
    chains = lfilter([1], [1, -0.8], rng.normal(size=(n_chains, 40_000 // n_chains)))
    r_hat, ess = of_one(chains)
    assert (r_hat, ess) == (pytest.approx(1, abs=0.01), pytest.approx(40_000 * 0.2 / 1.8, rel=0.15))
    assert of_one(np.exp(5 * chains))[1] == pytest.approx(ess)
    assert of_one(chains + np.linspace(0, 6, chains.shape[1]))[0] > 1.1


def test_a_fixed_value_agrees_and_chains_stuck_apart_do_not():
    assert of_one(np.ones((2, 50))) == (1, 100)
    assert of_one(np.repeat([[0.0], [1.0]], 50, axis=1))[0] > 2
