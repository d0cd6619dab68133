import numpy as np
import pytest

from agp._kernels.state import NOISE, select, variables_in_use
from agp._kernels.terms.prior import log_prior
from agp.data.standardise import standardise
from agp.model import priors
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.model.priors import default_prior
from agp.sampling import joint, lengths
from agp.sampling.methods import sample
from agp.sampling.settings import Settings, Watch
from agp.sampling.starts import scattered_states
from tests import naive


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


def test_walks_accept_20_to_40_percent_after_burn_in(data, rng, monkeypatch):
    """With no polynomial terms, so that the components are live throughout and their walks get tuned."""
    monkeypatch.setattr(priors, "SINGLES", (1.0, 1e12))
    monkeypatch.setattr(priors, "PAIRS", 1e12)
    rates = sample(data, Normal(), settings(), rng).acceptance
    assert [rates[move] for move in ["bandwidth", "phi", "ridge", "noise"]] == pytest.approx(
        [0.3] * 4, abs=0.1
    )


def test_the_guide_and_the_steps_adapt_in_burn_in_and_never_afterwards(data, rng, monkeypatch):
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


def test_default_chains_go_on_until_they_have_settled_with_room_to_spare(data, rng):
    asked, shown, shortfalls = [], [], iter([3, 0.99, 0.5])

    def shortfall(run):
        asked.append(run.log_likelihood.shape[1])
        return next(shortfalls)

    run = sample(
        data, Normal(), settings(n_iter=None), rng, Watch(lambda now: shown.append(now.shortfall), shortfall)
    )
    assert 400 <= asked[0] < asked[1] < asked[2] == run.log_likelihood.shape[1]
    assert list(dict.fromkeys(shown)) == [None, lengths.MARGIN * 3, lengths.MARGIN * 0.99, 1]


def test_chains_that_never_settle_stop_by_their_counted_work(data, monkeypatch):
    def draws(allowed):
        monkeypatch.setattr(lengths, "allowance", lambda n: allowed)
        never = Watch(shortfall=lambda run: np.inf)
        return sample(data, Normal(), settings(n_iter=None), np.random.default_rng(0), never).log_likelihood

    short, again, long = map(draws, [1e10, 1e10, 2e10])
    np.testing.assert_array_equal(short, again)
    assert lengths.FEWEST_DRAWS < short.shape[1] < long.shape[1] / 1.5 < lengths.most_draws(80) / 2


def test_the_allowance_rises_smoothly_with_the_rows():
    allowed = np.array([lengths.allowance(n) for n in range(2, 5000)])
    assert np.all((np.diff(allowed) > 0) & (allowed[1:] < 1.01 * allowed[:-1]))


def test_the_chains_start_apart_and_within_the_prior(rng):
    prior = default_prior(50, np.arange(30) % 3 > 0, 4)
    states = scattered_states(6, 4, prior, rng)
    assert len({tuple(variables_in_use(select(states, c))) for c in range(6)}) == 6
    assert len(set(states.variances[:, NOISE])) == 6
    density = naive.expose(log_prior)
    assert all(np.isfinite(density(select(states, c), prior)) for c in range(6))


@pytest.mark.parametrize("n", [2, 250, 251, 1203, 100_000])
@pytest.mark.parametrize("burn_in", [0, 1, 7, 200])
def test_the_stages_of_burn_in_add_up_and_end_on_all_the_rows(n, burn_in):
    rows, sweeps = np.transpose(lengths.stages(n, burn_in))
    assert (rows[-1], sweeps.sum(), sweeps[-1] > 0) == (n, burn_in, burn_in > 0)
    assert np.all(np.diff(rows) > 0)
