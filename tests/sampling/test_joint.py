import numpy as np
import pytest

from agp._kernels.state import NOISE, select, variables_in_use
from agp._kernels.terms.prior import log_prior
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.model.priors import default_prior
from agp.sampling import joint, lengths
from agp.sampling.chains import Chains, Problem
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


@pytest.mark.parametrize("weights", [[1.0], [0.5, 0.5], [0.0, 0.9, 0.1], [0.02, 0.3, 0.0, 0.68]])
def test_any_stretch_of_evenly_spaced_draws_has_the_models_in_proportion(weights):
    assigned = joint.assign_models(np.array(weights), 0, 3000)
    np.testing.assert_array_equal(joint.assign_models(np.array(weights), 1234, 3000), assigned[1234:])
    for stride in 1, 3, 6, 12:
        counts = np.bincount(assigned[stride - 1 :: stride][:250], minlength=len(weights))
        np.testing.assert_allclose(counts, 250 * np.array(weights), atol=6)
        np.testing.assert_array_equal(counts > 0, np.array(weights) > 0)


def test_a_run_has_each_models_own_draws_in_their_order(data, rng, monkeypatch):
    made = []

    def find_models(alone, left_out, settings, advance):
        states = alone.states._replace(
            components=np.tile(naive.components([(0.5, {0: 0.1, 1: 0.2})]), (2, 1))
        )
        made.extend([alone, Chains(alone.problem, states)])
        return joint.Mixture(made, np.array([0.3, 0.7]), 0.01, 3.0)

    monkeypatch.setattr(joint, "find_models", find_models)
    run = sample(data, Normal(), settings(n_iter=150, burn_in=50), rng)
    assert np.mean(run.models) == pytest.approx(0.7, abs=0.02)
    np.testing.assert_array_equal(run.states.components["size"][..., 0], [2 * run.models] * 2)
    for number, chains in enumerate(made):
        own = run.log_likelihood[:, run.models == number]
        np.testing.assert_array_equal(own, chains.draws()[1][:, : own.shape[1]])


@pytest.mark.parametrize("burn_in", [0, 1, 7, 40])
def test_a_given_noise_variance_holds_in_every_draw(data, rng, burn_in):
    states = sample(data, Normal(), settings(n_iter=50, burn_in=burn_in, noise_variance=0.02), rng).states
    assert states.variances.shape == (2, 50 - burn_in, 3)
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


def test_chains_with_no_room_for_more_draws_thin_them_and_go_on(data, rng, monkeypatch):
    monkeypatch.setattr(lengths, "most_draws", lambda n: 500)
    seen = []

    def never(run):
        seen.append(run.log_likelihood.copy())
        return np.inf

    sample(data, Normal(), settings(n_iter=None), rng, Watch(shortfall=never))
    assert [fits.shape[1] for fits in seen] == [400, 500, 450, 500, 450, 500]
    np.testing.assert_array_equal(seen[2][:, :250], seen[1][:, ::2])


@pytest.mark.parametrize(("late", "expected"), [(0, 0), (150, 200), (380, 400), (790, 0)])
def test_the_draws_before_a_chain_finds_a_better_mode_are_a_transient(rng, late, expected):
    log_likelihood = rng.normal(size=(2, 800))
    log_likelihood[0, :late] -= 20
    assert lengths.transient(log_likelihood, np.zeros(800, int)) == expected


def test_a_transient_is_dropped_and_made_up(data, rng, monkeypatch):
    runs = []

    def shortfall(run):
        runs.append(run.log_likelihood.copy())
        return 5.0 if len(runs) == 1 else 0.5

    monkeypatch.setattr(lengths, "transient", lambda *_: 100)
    sample(data, Normal(), settings(n_iter=None), rng, Watch(shortfall=shortfall))
    before, after = runs
    assert before.shape == after.shape
    np.testing.assert_array_equal(before[:, 100:], after[:, :-100])


def test_spaced_draws_are_every_so_many_of_the_same_chains(data):
    def fits(spacing):
        problem = Problem(data, Normal(), None, 256, np.random.default_rng(0))
        chains = Chains(problem, scattered_states(2, len(data.slope_shares), problem.rng))
        chains.spacing = spacing
        chains.advance(12 // spacing)
        return chains.draws()[1]

    np.testing.assert_array_equal(fits(4), fits(1)[:, 3::4])


def test_the_allowance_rises_smoothly_with_the_rows():
    allowed = np.array([lengths.allowance(n) for n in range(2, 5000)])
    assert np.all((np.diff(allowed) > 0) & (allowed[1:] < 1.01 * allowed[:-1]))


def test_the_chains_start_apart_and_within_the_prior(rng):
    prior = default_prior(50, np.zeros(30, np.int8))
    states = scattered_states(6, 30, rng)
    assert len({tuple(variables_in_use(select(states, c))) for c in range(6)}) == 6
    assert len(set(states.variances[:, NOISE])) == 6
    density = naive.expose(log_prior)
    assert all(np.isfinite(density(select(states, c), prior, np.zeros(30, np.int8))) for c in range(6))


@pytest.mark.parametrize("n", [2, 1000, 1001, 4203, 100_000])
@pytest.mark.parametrize("burn_in", [0, 1, 7, 200])
def test_the_stages_of_burn_in_add_up_and_end_on_all_the_rows(n, burn_in):
    rows, sweeps = np.transpose(lengths.stages(n, burn_in))
    assert (rows[-1], sweeps.sum(), sweeps[-1] > 0) == (n, burn_in, burn_in > 0)
    assert np.all(np.diff(rows) > 0)
