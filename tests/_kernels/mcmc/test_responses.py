"""The joint-distribution test of `test_iteration`, for each kind of response and for each of its parts."""

import numpy as np
import pytest

from agp._kernels.mcmc.iteration import MOVES
from agp._kernels.state import LINEAR, NOISE, State, select
from agp.model.priors import default_prior
from agp.model.random_effects import SERIES
from bench.prior_draws import P, draw_prior
from bench.prior_responses import COMBINED, SLOPES, Kind, Trial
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


def parts_statistics(state, trial):
    shapes = state.observation[0, ::-1][: len(trial.kind.others)]
    if not trial.kind.second_class:
        return [*shapes, *shapes**2]
    _, (parameters,), (is_second,) = trial.observation.split(state)
    slopes = parameters[1:7]
    return [parameters[0], parameters[0] ** 2, np.count_nonzero(slopes), slopes @ slopes, is_second.mean()]


def statistics(state, trial):
    """Of one state, on an axis. They are bounded, or nearly so, since the priors have heavy tails."""
    observation, data = trial.observation, trial.data
    z, shares = observation.working(state, data)
    side = np.sign(data.y - np.median(data.y))
    taus = np.ravel(list(observation.random_variances(state).values()))
    variances = state.terms["variance"][0]
    return [
        np.count_nonzero(variances),
        np.sum(np.log(variances[variances > 0])),
        np.log1p(state.variances[0, LINEAR]),
        np.log(state.variances[0, NOISE]),
        *np.log(np.where(taus, taus, 1)),
        *(taus > 0),
        *np.arcsinh(state.observation[0, :3]),
        *parts_statistics(state, trial),
        np.mean(np.log(shares)),
        *(np.mean(np.arcsinh(values) ** power) for values in [z, state.latents] for power in [1, 2]),
        np.mean(np.arcsinh(z) * side),
        np.mean(np.arcsinh(observation.random_part(state, data)) * side),
    ]


def with_blocks(observed, **fields):
    return observed._replace(blocks=observed.blocks._replace(**fields))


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
        pytest.param(
            Kind("normal", factors=1, others=SLOPES), "alone", id="slopes-alone", marks=pytest.mark.slow
        ),
        pytest.param(
            Kind("binary", factors=2, others=(COMBINED, *SLOPES)),
            "basis",
            id="combined-basis",
            marks=pytest.mark.slow,
        ),
        pytest.param(Kind("normal", others=(SERIES,)), "alone", id="series-alone", marks=pytest.mark.slow),
        pytest.param(Kind("count", second_class=True), "alone", id="zeros-alone", marks=pytest.mark.slow),
        pytest.param(
            Kind("robust", censored=True, second_class=True),
            "alone",
            id="cured-alone",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            Kind("robust", censored=True, grouped=True), "alone", id="grouped-alone", marks=pytest.mark.slow
        ),
        pytest.param(Kind("ordinal"), "kernel", id="ordinal-kernel", marks=pytest.mark.slow),
    ],
)
def test_iterations_keep_the_joint_distribution_of_states_and_data(rng, kind, beside):
    found, accepted = changes(rng, 1000, kind, beside)
    assert accepted["random effects" if kind.factors or kind.others else "stretch"] > 1000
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
        (
            Kind("robust", factors=1),
            lambda observed: with_blocks(observed, values=2 * observed.blocks.values),
        ),
        (
            Kind("normal", factors=1, others=SLOPES),
            lambda observed: with_blocks(observed, odds=5 * observed.blocks.odds),
        ),
        (Kind("ordinal"), lambda observed: observed._replace(laws=2 * observed.laws)),
        (
            Kind("normal", censored=True, grouped=True),
            lambda observed: observed._replace(widths=2 * observed.widths),
        ),
        (
            Kind("count", second_class=True),
            lambda observed: observed._replace(
                second=observed.second._replace(odds=3 * observed.second.odds)
            ),
        ),
    ],
)
@pytest.mark.slow
def test_that_test_fails_for_a_sampler_of_another_model(rng, kind, spoil):
    found, _ = changes(rng, 500, kind, "alone", spoil)
    with pytest.raises(AssertionError, match="expected 0"):
        naive.assert_mean(found, 0)
