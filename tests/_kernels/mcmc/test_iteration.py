"""Correct moves keep the prior, with no rows; and the joint distribution of states and data, with some.

Each chain starts at an exact, independent draw from the prior. Whatever the moves do to the mean of a
statistic is then an error, to be judged against a plain standard error. `bench.mutants` takes terms out of
the kernels' ratios, one at a time, and checks that these tests notice.
"""

import numpy as np
import pytest

from agp._kernels.accept import ACCEPTED
from agp._kernels.mcmc.iteration import MOVES, OWN_MOVES, Plan
from agp._kernels.mcmc.run import Trace, run_chain
from agp._kernels.observation.robust import ODDS
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.runtime.simd import LANES
from agp._kernels.state import ABSENT, COVARIATE, FLAT_COVARIATE, LINEAR, MAX_TERMS, MODIFIER, NOISE, select
from agp._kernels.terms.moves import Guide
from agp._kernels.terms.prior import DECAYS
from agp.data.standardise import standardise
from agp.model import priors
from agp.model.design import Design, head
from agp.model.observation.normal import Normal
from agp.model.observation.robust import Robust
from agp.sampling.background import Background, linear_basis
from agp.sampling.chains import empty_draws, new_chain
from bench.prior_draws import SETS, P, draw_noise_parameters, draw_prior, noise_classes, noise_spreads
from tests import naive

# Lopsided on purpose: 0 and 1 are mutual neighbours, while 2 lists 0 but is not listed back.
WEIGHTS = np.array([0.55, 0.25, 0.15, 0.05])
NEIGHBOURS = np.array([[1, -1, -1, -1], [0, 3, -1, -1], [0, -1, -1, -1], [1, 2, -1, -1]])
GUIDE = Guide(
    WEIGHTS,
    WEIGHTS.cumsum(),
    NEIGHBOURS,
    np.array([[0, 1, -1], [0, 1, -1], [2, -1, -1], [1, 2, 3]]),
    np.array([[0, 0.3, 20], [2, -0.9, 5], [2, -0.8, 7]]),
)
PLAN = Plan(
    jumps=24,
    exchanges=4,
    reshapes=2.5,
    joint_reshapes=2.5,
    noise_walks=1.5,
    linear_moves=1.5,
    common_moves=1.5,
    as_noise=0.3,
    rounds=2,
    repeats=2,
)
# So few rows, to the prior, that the columns are crowded.
PRIOR_ROWS = 7


@pytest.fixture(autouse=True)
def fuller_states(monkeypatch):
    """Most of the default prior's states are empty, and would put few moves to the test."""
    fuller = {
        "FIRST_VARIABLE": (1.5, 1.0),
        "MORE_VARIABLES": (0.4, 1.2, 8),
        "ONLY_IN_INTERACTIONS": 0.4,
        "RARITY": (0.5, 0.2),
    }
    for name, value in (fuller | {"STEP_ODDS": 0.2, "LINEAR_ODDS": 0.8, "LONE_LINEAR": (5, 20)}).items():
        monkeypatch.setattr(priors, name, value)


def background_of(data, kind):
    """With no component, a rough one's whole kernel, or a basis so coarse that it is far from its kernel."""
    components = naive.components([(0.7, {0: 0.3, 1: 0.1, 3: 0.2})])[: kind != "alone"]
    components["roughness"][:, 0] = 0.5 * (kind != "basis")
    background = Background.of(data, linear_basis(data, 64), components, 30.0, 8 if kind == "basis" else None)
    return background, components


def signal_of(state, background, reference=0.0):
    """F's covariance at the rows, as the chains have it."""
    data, n = background.data, len(background.data.y)
    if reference:
        state = state._replace(components=state.components.copy())
        state.components["phi"] *= state.variances[NOISE] / reference
    if len(background.kernel):
        return naive.within(state, data, data.rows, n)
    panels = background.stored[background.first_component : background.first_linear]
    basis = np.hstack([np.zeros((n, 0)), *(panel.reshape(-1, LANES)[:n] for panel in panels)])
    return naive.within(naive.without_components(state), data, data.rows, n) + basis @ basis.T


def advance(state, background, observation, observed, prior, plan, count, rng, reference=0.0):
    """One state, on an axis, in place. Returns its draws, their log likelihoods, and the acceptances."""
    z, shares = (each[0] for each in observation.working(state, background.data))
    solver = background.solver(z, shares, observed.blocks.members.shape[1], reference)
    chain = new_chain(select(state, 0), solver, prior, draw_seeds(rng, 1))
    draws, fits = select(empty_draws(state, count), 0), np.zeros(count)
    run_chain(chain, observed, GUIDE, plan, Trace(draws, fits))
    return draws, fits, chain.tally[:, ACCEPTED]


def with_components(states, components):
    """Without the states that the prior then rules out, which have an interaction inside one."""
    for component in components:
        is_inside = np.isin(
            states.terms["variables"], [ABSENT, *component["variables"][: component["size"]]]
        ).all(axis=-1)
        is_inside &= (states.terms["variance"] > 0) & (states.terms["variables"][..., 1] != ABSENT)
        states = select(states, ~is_inside.any(axis=1))
    return states._replace(components=np.tile(components, (len(states.variances), 1)))


def term_statistics(states):
    terms, variances = states.terms, states.variances
    on = terms["variance"] > 0
    log_variance = np.log(np.where(on, terms["variance"], 1))
    steps = on[..., None] & (terms["sharpness"] > 0)
    log_sharpness = np.log(np.where(steps, terms["sharpness"], 1))
    for variables in SETS:
        yield np.sum(on & np.all(terms["variables"] == [*variables, ABSENT, ABSENT][:3], axis=2), axis=1)
    for order in 1, 2, 3:
        kind = on & (np.sum(terms["variables"] != ABSENT, axis=2) == order)
        each = [1, log_variance, terms["ranked"], terms["decay"], steps.sum(axis=2)]
        sums = [np.sum(kind * values, axis=1) for values in each]
        yield from [*sums, *np.square(sums), np.sum(kind * log_variance**2, axis=1)]
        yield from (np.sum(kind & (terms["decay"] == decay), axis=1) for decay in DECAYS)
    yield from np.sum([log_sharpness, log_sharpness**2, steps * terms["centre"] ** 2], axis=(2, 3))
    yield from [on.any(axis=1), np.log(variances[:, NOISE]), variances[:, NOISE]]
    for shared in variances[:, LINEAR:].T:
        yield from [shared > 0, np.log(np.where(shared > 0, shared, 1))]


def noise_statistics(states):
    tail, skew, rate, width = states.observation[:, :4].T
    slopes, features = np.split(states.observation[:, 4:12], 2, axis=1)
    log_noise = np.log(states.variances[:, NOISE])
    return [
        *(values != 0 for values in [tail, skew, rate, tail * skew]),
        *(np.log(np.where(values > 0, values, 1)) for values in [tail, rate, width]),
        *(values * (tail > 0) for values in [skew, skew**2, log_noise, log_noise * (skew != 0)]),
        *(np.sum((slopes != 0) & (features == feature), axis=1) for feature in range(P + 1)),
        np.sum(slopes**2, axis=1),
        *(np.sum(states.latents == k, axis=1) for k in range(8)),
    ]


def statistics(states):
    return np.column_stack(
        [*term_statistics(states), *(noise_statistics(states) if states.latents.size else [])]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moves", "roles"),
    [
        pytest.param({}, (0, 0, 0, 0), id="all"),
        pytest.param({}, (0, MODIFIER, 0, 0), id="modifier"),
        pytest.param({}, (COVARIATE, MODIFIER, 0, FLAT_COVARIATE), id="covariates"),
        # Beside the jumps, a fault in these would be mended too soon to show.
        pytest.param({"jumps": 0, "exchanges": 8, "reshapes": 4.0}, (0, 0, 0, 0), id="no-jumps"),
        pytest.param(
            {"jumps": 0, "exchanges": 8, "reshapes": 0.2, "joint_reshapes": 8.0}, (0, 0, 0, 0), id="joint"
        ),
    ],
)
def test_without_a_likelihood_the_moves_return_the_prior(rng, moves, roles):
    states = draw_prior(rng, 12_000, PRIOR_ROWS, roles)
    data = head(naive.data(rng.normal(size=(5, P)), np.zeros(5)), 0)
    prior = priors.default_prior(PRIOR_ROWS, np.array(roles, np.int8))
    background = Background.of(data, np.zeros((1, 0)), states.components[0], 1.0, None)
    arguments = background, Normal(), Normal().for_kernels(data), prior, PLAN._replace(**moves), 8, rng
    before = statistics(states)
    accepted = sum(advance(select(states, np.s_[s : s + 1]), *arguments)[2] for s in range(len(before)))
    assert np.all(accepted[MOVES.index("exchange") if moves else 0 : len(OWN_MOVES)] > 2000)
    naive.assert_mean(statistics(states) - before, 0)


def robust_noise(rng, data):
    """The default model, with a fitted mean for the noise to follow, and with lopsided proposals."""
    n = len(data.y)
    observation = Robust(Design(standardise(rng.normal(size=(n, P)), rng.normal(size=n))))
    observation.learn(data, rng.normal(size=n), burning_in=True)
    return observation, observation.for_kernels(data)._replace(cumulative=np.cumsum([8.0, 1, 2, 1, 4]))


def with_noise_from_the_prior(rng, states, n):
    parameters = draw_noise_parameters(rng, len(states.variances), P)
    classes = [rng.choice(8, n, p=noise_classes(one)[0]) for one in parameters]
    return states._replace(observation=parameters, latents=np.array(classes, np.float32))


def noise_given_classes(state, data, observed):
    """Each row's mean and variance."""
    variances = state.variances[NOISE] * data.noise_shares
    if not state.latents.size:
        return 0, variances
    _, means, sds = (part[state.latents.astype(int)] for part in noise_classes(state.observation))
    scales = np.sqrt(variances) * noise_spreads(state.observation, observed.features[:, : len(data.y)])
    return scales * means, (scales * sds) ** 2


def changes_over_iterations(rng, count, noise_model, kind, spoil=lambda prior, observed: (prior, observed)):
    """Geweke's (2004) test, from many independent starts: draw y given the state, then iterate given y."""
    n = 11
    data = naive.awkward_data(rng, n, P)
    background, components = background_of(data, kind)
    states = with_components(draw_prior(rng, count, PRIOR_ROWS), components)
    observation, observed = Normal(), Normal().for_kernels(data)
    if noise_model == "robust":
        observation, observed = robust_noise(rng, data)
        states = with_noise_from_the_prior(rng, states, n)
    prior, spoilt = spoil(priors.default_prior(PRIOR_ROWS, data.roles), observed)
    before, gains, reference = statistics(states), [], 0.4 * (kind == "scaled")
    for s in range(len(before)):
        state = select(states, s)
        means, variances = noise_given_classes(state, data, observed)
        L, z = (
            np.linalg.cholesky(signal_of(state, background, reference) + np.diag(variances)),
            rng.normal(size=n),
        )
        data.y[:] = means + L @ z
        fits = advance(
            select(states, np.s_[s : s + 1]), background, observation, spoilt, prior, PLAN, 6, rng, reference
        )[1]
        gains.append(fits[-1] + z @ z / 2 + np.log(np.sqrt(2 * np.pi) * np.diag(L)).sum())
    return np.column_stack([statistics(states) - before, gains])


@pytest.mark.parametrize(
    ("noise_model", "kind", "count"),
    [
        pytest.param("normal", "alone", 2000, id="normal-alone"),
        pytest.param("normal", "kernel", 5000, id="normal-kernel", marks=pytest.mark.slow),
        pytest.param("normal", "scaled", 2000, id="normal-scaled"),
        pytest.param("robust", "alone", 10_000, id="robust-alone", marks=pytest.mark.slow),
        pytest.param("robust", "kernel", 5000, id="robust-kernel", marks=pytest.mark.slow),
        pytest.param("robust", "basis", 5000, id="robust-basis", marks=pytest.mark.slow),
    ],
)
def test_iterations_keep_the_joint_distribution_of_states_and_data(rng, noise_model, kind, count):
    naive.assert_mean(changes_over_iterations(rng, count, noise_model, kind), 0)


def without_the_tails_odds(prior, observed):
    laws = observed.laws.copy()
    laws[0, ODDS] = 1
    return prior, observed._replace(laws=laws)


def with_a_wrong_cost_of_being_only_in_interactions(prior, observed):
    return prior._replace(only_in_interactions=20.0), observed


def with_wrong_odds_of_the_linear_term(prior, observed):
    return prior._replace(linear_odds=10.0), observed


@pytest.mark.parametrize(
    "spoil",
    [
        without_the_tails_odds,
        with_a_wrong_cost_of_being_only_in_interactions,
        with_wrong_odds_of_the_linear_term,
    ],
)
def test_that_test_fails_when_a_term_of_a_ratio_is_wrong(rng, spoil):
    changes = changes_over_iterations(rng, 400, "robust", "alone", spoil)
    with pytest.raises(AssertionError, match="expected 0"):
        naive.assert_mean(changes, 0)


@pytest.fixture
def data(rng):
    data = naive.awkward_data(rng, 25, P)
    data.y[:] = data.rows.columns[:2, :25].prod(axis=0) + rng.lognormal(-1, 1.2, 25)
    return data


def nothing(components, noise=1.0):
    return with_components(naive.repeated(naive.state([], noise, k=1, places=MAX_TERMS), 1), components)


@pytest.mark.parametrize("kind", ["alone", "kernel"])
def test_the_likelihood_has_not_drifted_after_many_rank_updates(rng, data, kind):
    background, components = background_of(data, kind)
    state, plan = nothing(components), PLAN._replace(noise_walks=0.0, as_noise=0.0)
    fits = advance(
        state,
        background,
        Normal(),
        Normal().for_kernels(data),
        priors.default_prior(25, data.roles),
        plan,
        2000,
        rng,
    )[1]
    assert fits[-1] == pytest.approx(naive.log_density(select(state, 0), data), rel=1e-9)


@pytest.mark.parametrize(
    ("kind", "shift", "own_noise"), [("alone", 0, 0), ("kernel", 0, 0), ("alone", 0.3, 0), ("alone", 0.3, 1)]
)
def test_under_robust_noise_every_recorded_state_has_its_recorded_likelihood(
    rng, data, kind, shift, own_noise
):
    """So z and d, as the analysis makes them again from a state, are those that the chain had."""
    background, components = background_of(data, kind)
    observation, observed = robust_noise(rng, data)
    state = with_noise_from_the_prior(rng, nothing(components), 25)
    state.observation[:, -2:] = shift, own_noise
    state.latents[:, 0] = 7
    drawn, fits, _ = advance(
        state, background, observation, observed, priors.default_prior(25, data.roles), PLAN, 1000, rng
    )
    drawn = with_components(drawn, components)
    assert np.count_nonzero(drawn.observation[:, 0] * drawn.observation[:, 1]) > 20
    for s, (z, shares) in enumerate(zip(*observation.working(drawn, data), strict=True)):
        expected = naive.log_density(select(drawn, s), data._replace(y=z, noise_shares=shares))
        assert fits[s] == pytest.approx(expected)
