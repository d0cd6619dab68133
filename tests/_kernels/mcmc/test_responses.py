"""The joint-distribution test of `test_sweep`, for each kind of response and for random intercepts."""

import numpy as np
import pytest

from agp._kernels.accept import ACCEPTED
from agp._kernels.mcmc import sweep
from agp._kernels.mcmc.polynomials import Counts
from agp._kernels.mcmc.run import Target, empty_trace, run_sweeps
from agp._kernels.state import LINEAR, NOISE, State, amplitudes, select
from agp.solvers import low_rank
from agp.solvers.dense import Dense
from bench.prior_draws import draw_prior
from bench.prior_responses import Kind, Trial
from tests import naive
from tests._kernels.mcmc.test_sweep import (  # noqa: F401 (the fixtures)
    GUIDE,
    ONE_BY_ONE,
    early_rejection_on_few_rows,
    fuller_states,
    low_rank_signal,
    plan,
    prior_for,
)

N, SWEEPS, COARSE = 13, 2, 3.0


def statistics(state, trial):
    """Of one state, on an axis. They are bounded, or nearly so, since the priors have heavy tails."""
    observation, data = trial.observation, trial.data
    z, shares = observation.working(state, data)
    side = np.sign(data.y - np.median(data.y))
    taus = observation.intercept_variances(state)[0]
    variances = [*amplitudes(state.components)[0], *state.polynomials["variance"][0]]
    return [
        np.count_nonzero(state.components["size"]),
        np.count_nonzero(state.polynomials["variance"]),
        np.sum(np.log(list(filter(None, variances)))),
        np.log1p(state.variances[0, LINEAR]),
        np.log(state.variances[0, NOISE]),
        *np.log(taus),
        *np.arcsinh(state.observation[0, :2]),
        np.mean(np.log(shares)),
        *(np.mean(np.arcsinh(values) ** power) for values in [z, state.latents] for power in [1, 2]),
        np.mean(np.arcsinh(z) * side),
        np.mean(np.arcsinh(observation.intercepts(state, data)) * side),
    ]


def changes(rng, count, kind, solver, spoil=lambda observed: observed):
    trial = Trial(kind, N, rng)
    data, observation = trial.data, trial.observation
    states = draw_prior(rng, count, N)
    how = plan(ONE_BY_ONE)._replace(noise_rounds=8, jumps=4, block_jumps=0.5, polynomials=Counts(4, 0.5, 0.3))
    found, accepted, memory = [], 0, None
    for s in range(len(states.variances)):
        bare = select(states, s)
        signal = (
            naive.within(bare, data, data.rows, N)
            if solver == "dense"
            else low_rank_signal(bare, data, COARSE)
        )
        values, vectors = np.linalg.eigh(signal)
        if (state := trial.respond(bare, vectors @ rng.normal(0, np.sqrt(values.clip(0))), rng)) is None:
            continue
        state = State._make(field[None] for field in state)
        if memory is None:
            memory = Dense(data, observation).memory(state)
            if solver != "dense":  # with coarse bases, so that the likelihood is far from the dense one
                memory = low_rank.LowRank(data, observation, 64).memory(state)
                every, first = (each._replace(noise=COARSE) for each in (memory.low_rank, memory.first))
                memory = memory._replace(low_rank=every, first=first)
            trace = empty_trace(state, SWEEPS)
            target = Target(memory, prior_for(N), spoil(trial.observed))
        before = statistics(state, trial)
        tally = run_sweeps(
            state, observation.working(state, data), target, GUIDE, how, rng, trace, slice(0, SWEEPS)
        )
        accepted += tally[0, :, ACCEPTED]
        found.append(np.subtract(statistics(state, trial), before))
    return np.array(found), dict(zip(sweep.MOVES, accepted, strict=True))


@pytest.mark.parametrize(
    ("kind", "solver"),
    [
        pytest.param(Kind("binary"), "dense", id="binary-dense"),
        pytest.param(Kind("binary", factors=1), "low rank", id="binary-intercepts-low-rank"),
        pytest.param(Kind("count", factors=1), "dense", id="count-intercepts-dense"),
        pytest.param(Kind("count"), "low rank", id="count-low-rank"),
        pytest.param(Kind("robust", censored=True), "dense", id="censored-robust-dense"),
        pytest.param(Kind("normal", censored=True, factors=1), "low rank", id="censored-intercepts-low-rank"),
        pytest.param(Kind("normal", factors=2), "dense", id="crossed-dense"),
        pytest.param(Kind("robust", factors=2), "low rank", id="crossed-robust-low-rank"),
    ],
)
def test_sweeps_keep_the_joint_distribution_of_states_and_data(rng, kind, solver):
    found, accepted = changes(rng, 1000, kind, solver)
    assert accepted["intercepts" if kind.factors else "stretch"] > 1000
    naive.assert_mean(found, 0)


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        (Kind("binary"), lambda observed: observed._replace(scale=2 * observed.scale)),
        (Kind("count"), lambda observed: observed._replace(laws=observed.laws * [1, 10])),
        (Kind("normal", censored=True), lambda observed: observed._replace(sides=np.ones(N))),
        (Kind("robust", factors=1), lambda observed: observed._replace(levels=np.sort(observed.levels))),
    ],
)
def test_that_test_fails_for_a_sampler_of_another_model(rng, kind, spoil):
    found, _ = changes(rng, 500, kind, "dense", spoil)
    with pytest.raises(AssertionError, match="expected 0"):
        naive.assert_mean(found, 0)
