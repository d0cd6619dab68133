"""The joint-distribution test of `test_iteration`, for each kind of response and for random intercepts."""

import numpy as np
import pytest

from agp._kernels.mcmc.iteration import MOVES
from agp._kernels.state import LINEAR, NOISE, State, select
from agp.model.priors import default_prior
from bench.prior_draws import P, draw_prior
from bench.prior_responses import Kind, Trial
from tests import naive
from tests._kernels.mcmc.test_iteration import (  # noqa: F401 (the fixture)
    PLAN,
    PRIOR_ROWS,
    advance,
    background_of,
    fuller_states,
    signal_of,
    with_components,
)

N = 13


def statistics(state, trial):
    """Of one state, on an axis. They are bounded, or nearly so, since the priors have heavy tails."""
    observation, data = trial.observation, trial.data
    z, shares = observation.working(state, data)
    side = np.sign(data.y - np.median(data.y))
    taus = observation.intercept_variances(state)[0]
    variances = state.terms["variance"][0]
    return [
        np.count_nonzero(variances),
        np.sum(np.log(variances[variances > 0])),
        np.log1p(state.variances[0, LINEAR]),
        np.log(state.variances[0, NOISE]),
        *np.log(taus),
        *np.arcsinh(state.observation[0, :2]),
        np.mean(np.log(shares)),
        *(np.mean(np.arcsinh(values) ** power) for values in [z, state.latents] for power in [1, 2]),
        np.mean(np.arcsinh(z) * side),
        np.mean(np.arcsinh(observation.intercepts(state, data)) * side),
    ]


def changes(rng, count, kind, beside, spoil=lambda observed: observed, **moves):
    trial = Trial(kind, N, rng)
    background, components = background_of(trial.data, beside)
    states = with_components(draw_prior(rng, count, PRIOR_ROWS), components)
    plan = PLAN._replace(rounds=8, jumps=6, reshapes=0.5, linear_moves=0.5)._replace(**moves)
    prior, found, accepted = default_prior(PRIOR_ROWS, np.zeros(P, np.int8)), [], 0
    reference = 0.4 * (beside == "scaled")
    for s in range(len(states.variances)):
        bare = select(states, s)
        values, vectors = np.linalg.eigh(signal_of(bare, background, reference))
        if (state := trial.respond(bare, vectors @ rng.normal(0, np.sqrt(values.clip(0))), rng)) is None:
            continue
        state = State._make(field[None] for field in state)
        before = statistics(state, trial)
        observed = spoil(trial.observed)
        accepted += advance(state, background, trial.observation, observed, prior, plan, 2, rng, reference)[2]
        found.append(np.subtract(statistics(state, trial), before))
    return np.array(found), dict(zip(MOVES, accepted, strict=True))


@pytest.mark.parametrize(
    ("kind", "beside"),
    [
        pytest.param(Kind("binary"), "kernel", id="binary-kernel"),
        pytest.param(Kind("binary", factors=1), "basis", id="binary-intercepts-basis"),
        pytest.param(Kind("count", factors=1), "alone", id="count-intercepts-alone"),
        pytest.param(Kind("count"), "basis", id="count-basis"),
        pytest.param(Kind("robust", censored=True), "kernel", id="censored-robust-kernel"),
        pytest.param(Kind("normal", censored=True, factors=1), "alone", id="censored-intercepts-alone"),
        pytest.param(Kind("normal", censored=True), "scaled", id="censored-scaled"),
        pytest.param(Kind("normal", factors=2), "basis", id="crossed-basis"),
        pytest.param(Kind("robust", factors=2), "alone", id="crossed-robust-alone"),
    ],
)
def test_iterations_keep_the_joint_distribution_of_states_and_data(rng, kind, beside):
    found, accepted = changes(rng, 1000, kind, beside)
    assert accepted["intercepts" if kind.factors else "stretch"] > 1000
    naive.assert_mean(found, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "beside", "moves"),
    [
        pytest.param(Kind("binary"), "alone", {"rounds": 30}, id="mostly-stretches"),
        pytest.param(
            Kind("normal", factors=1), "alone", {"rounds": 1, "noise_walks": 10.0}, id="mostly-walks"
        ),
    ],
)
def test_they_keep_it_where_other_moves_have_no_time_to_mend_a_fault(rng, kind, beside, moves):
    naive.assert_mean(changes(rng, 3000, kind, beside, **moves)[0], 0)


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
    found, _ = changes(rng, 500, kind, "alone", spoil)
    with pytest.raises(AssertionError, match="expected 0"):
        naive.assert_mean(found, 0)
