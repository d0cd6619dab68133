"""The draws go to whichever ArviZ is installed. `make test-lowest` has 0.23, and `make test` has none."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import xarray

from agp import load

FILES = Path(__file__).parent.parent / "estimators" / "model_files"
NAMES = ["v1-rough", "v3", "v4-binary", "v4-count", "v4-survival"]

# ArviZ 0.23 announces its successor when it is imported.
pytestmark = pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")


def posterior_of(name):
    return load(FILES / f"{name}.agp").posterior_


@pytest.mark.parametrize("name", NAMES)
def test_inference_data_has_only_quantities_that_vary_and_keep_their_meaning(name):
    posterior = posterior_of(name)
    draws = posterior.to_inference_data()["posterior"]
    assert set(draws.dims) <= {"chain", "draw", "factor"}
    assert all(np.ptp(values.data) > 0 for values in draws.data_vars.values())
    np.testing.assert_array_equal(draws["log_marginal_likelihood"], posterior.log_likelihood)
    assert ("noise_variance" in draws) == (name not in ["v4-binary", "v4-count"])
    assert ("dispersion" in draws) == (name == "v4-count")
    assert ("rough_variance" in draws) == (name == "v1-rough")


def test_inference_data_counts_the_terms_that_are_on():
    posterior = posterior_of("v3")
    draws = posterior.to_inference_data()["posterior"]
    np.testing.assert_array_equal(draws["live_components"], (posterior.variables[..., 0] >= 0).sum(axis=-1))
    np.testing.assert_array_equal(
        draws["polynomial_terms"], (posterior.polynomial_variables[..., 0] >= 0).sum(axis=-1)
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_installed_arviz_summarises_the_inference_data(name):
    data = posterior_of(name).to_inference_data()
    if not find_spec("arviz"):
        assert isinstance(data, xarray.DataTree)
        return
    import arviz

    assert isinstance(data, arviz.InferenceData if arviz.__version__.startswith("0.") else xarray.DataTree)
    summary = arviz.summary(data, round_to="none")
    assert np.isfinite(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_numpy(float)).all()
    assert summary["mean"]["log_marginal_likelihood"] == pytest.approx(
        float(data["posterior"]["log_marginal_likelihood"].mean())
    )
