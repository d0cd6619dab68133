import numpy as np
import pytest

from agp._kernels.state import NOISE
from agp.data.standardise import standardise
from agp.sampling import joint
from agp.sampling.draws import kernel_data
from agp.sampling.methods import sample
from agp.sampling.settings import Settings


@pytest.fixture
def data(X, y):
    return kernel_data(standardise(X, y))


def settings(**changes):
    defaults = {
        "method": "joint",
        "n_components": 10,
        "n_chains": 2,
        "n_iter": 600,
        "burn_in": 200,
        "lars": True,
        "noise_variance": None,
    }
    return Settings(**defaults | changes)


def test_walks_accept_20_to_40_percent_after_burn_in(data, rng):
    rates = sample(data, settings(), rng).acceptance
    assert [rates[move] for move in ["bandwidth", "phi", "ridge", "noise"]] == pytest.approx(
        [0.3] * 4, abs=0.1
    )


def test_proposals_adapt_in_burn_in_and_never_afterwards(data, rng, monkeypatch):
    seen, run_sweeps = [], joint.run_sweeps

    def spy(states, data, prior, guide, steps, workspaces, n_sweeps, rng):
        seen.extend([b"".join(array.tobytes() for array in [*guide, steps])] * n_sweeps)
        return run_sweeps(states, data, prior, guide, steps, workspaces, n_sweeps, rng)

    monkeypatch.setattr(joint, "run_sweeps", spy)
    sample(data, settings(n_iter=97, burn_in=43), rng)
    assert len(seen) == 97
    assert len(set(seen[:43])) == 5
    assert len(set(seen[43:])) == 1


@pytest.mark.parametrize("lars", [True, False])
def test_lars_runs_through_the_whole_chain_or_not_at_all(data, rng, monkeypatch, lars):
    calls = []
    monkeypatch.setattr(joint, "set_amplitudes", lambda *arguments: calls.append(arguments))
    sample(data, settings(n_iter=100, burn_in=20, lars=lars), rng)
    assert len(calls) == lars * len(range(0, 100, joint.LARS_EVERY))


@pytest.mark.parametrize("burn_in", [0, 1, 7, 40])
def test_a_given_noise_variance_holds_in_every_draw(data, rng, burn_in):
    states = sample(data, settings(n_iter=50, burn_in=burn_in, noise_variance=0.02), rng).states
    assert states.variances.shape == (2, 50 - burn_in, 3)
    assert np.all(states.variances[..., NOISE] == 0.02)
