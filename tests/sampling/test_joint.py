import numpy as np
import pytest

from agp._kernels.state import NOISE
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.sampling import joint, lengths
from agp.sampling.methods import sample
from agp.sampling.settings import Settings, Watch
from agp.solvers.dense import dense_cost


@pytest.fixture
def data(X, y):
    return Design(standardise(X, y)).data


def settings(**changes):
    defaults = {
        "method": "joint",
        "n_components": 10,
        "n_chains": 2,
        "n_iter": 600,
        "burn_in": 200,
        "lars": True,
        "noise_variance": None,
        "max_rank": 256,
    }
    return Settings(**defaults | changes)


def test_walks_accept_20_to_40_percent_after_burn_in(data, rng):
    rates = sample(data, Normal(), settings(), rng).acceptance
    assert [rates[move] for move in ["bandwidth", "phi", "ridge", "noise"]] == pytest.approx(
        [0.3] * 4, abs=0.1
    )


def test_proposals_adapt_in_burn_in_and_never_afterwards(data, rng, monkeypatch):
    seen, run_sweeps = [], joint.run_sweeps

    def spy(states, working, target, guide, plan, rng, trace, at):
        seen.extend([b"".join(array.tobytes() for array in [*guide, plan.steps])] * (at.stop - at.start))
        return run_sweeps(states, working, target, guide, plan, rng, trace, at)

    monkeypatch.setattr(joint, "run_sweeps", spy)
    sample(data, Normal(), settings(n_iter=97, burn_in=43), rng)
    assert len(seen) == 97
    assert len(set(seen[:43])) == 5
    assert len(set(seen[43:])) == 1


@pytest.mark.parametrize("lars", [True, False])
def test_lars_runs_through_the_whole_chain_or_not_at_all(data, rng, monkeypatch, lars):
    calls = []
    monkeypatch.setattr(joint, "set_amplitudes", lambda *arguments: calls.append(arguments))
    sample(data, Normal(), settings(n_iter=300, burn_in=100, lars=lars), rng)
    assert len(calls) == lars * len(range(0, 300, joint.LARS_EVERY))


@pytest.mark.parametrize("burn_in", [0, 1, 7, 40])
def test_a_given_noise_variance_holds_in_every_draw(data, rng, burn_in):
    states = sample(data, Normal(), settings(n_iter=50, burn_in=burn_in, noise_variance=0.02), rng).states
    assert states.variances.shape == (2, 50 - burn_in, 2)
    assert np.all(states.variances[..., NOISE] == 0.02)


def test_default_chains_go_on_until_they_are_judged_to_have_settled(data, rng):
    asked = []

    def has_settled(run):
        asked.append(run.log_likelihood.shape[1])
        return len(asked) == 3

    run = sample(data, Normal(), settings(n_iter=None), rng, Watch(has_settled=has_settled))
    assert 400 <= asked[0] < asked[1] < asked[2] == run.log_likelihood.shape[1]


def test_the_allowance_falls_smoothly_with_the_rows():
    allowed = np.array([lengths.most_draws(n, dense_cost(n)) for n in range(50, 2001)])
    assert np.all((np.diff(allowed) <= 0) & (allowed[1:] > 0.95 * allowed[:-1]))


@pytest.mark.parametrize("n", [2, 250, 251, 1203, 100_000])
@pytest.mark.parametrize("burn_in", [0, 1, 7, 200])
def test_the_stages_of_burn_in_add_up_and_end_on_all_the_rows(n, burn_in):
    rows, sweeps = np.transpose(lengths.stages(n, burn_in))
    assert (rows[-1], sweeps.sum(), sweeps[-1] > 0) == (n, burn_in, burn_in > 0)
    assert np.all(np.diff(rows) > 0)
