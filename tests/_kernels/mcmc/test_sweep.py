"""A correct sweep leaves the prior as it is, with no rows; and the joint law of states and data, with some.

Each chain starts at an exact, independent draw from the prior. Whatever the sweeps do to the mean of a
statistic is then an error, to be judged against a plain standard error. `bench.mutants` takes terms out of
the kernels' ratios, one at a time, and checks that these tests notice.
"""

import itertools
from functools import cache

import numpy as np
import pytest

from agp._kernels.accept import ACCEPTED
from agp._kernels.mcmc import sweep
from agp._kernels.mcmc.chain import EarlyRejection
from agp._kernels.mcmc.polynomials import Counts
from agp._kernels.mcmc.run import Target, empty_trace, run_sweeps
from agp._kernels.observation.robust import ODDS
from agp._kernels.runtime.threads import cores
from agp._kernels.solvers.basis import build_bases
from agp._kernels.state import ALONE, LINEAR, MAX_POLYNOMIALS, NOISE, select, used_slots
from agp._kernels.terms.prior import DECAYS
from agp._kernels.terms.reversible_jumps import Guide
from agp.data.standardise import standardise
from agp.model import priors
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.model.observation.robust import Robust
from agp.sampling import plans
from agp.sampling.blocks import learn_blocks
from agp.solvers import low_rank
from agp.solvers.dense import Dense
from bench.prior_draws import K, P, draw_noise_parameters, draw_prior, noise_classes, noise_spreads
from tests import naive
from tests._kernels.solvers.test_basis import matrix

AT_ONCE, ONE_BY_ONE = 0, 1000  # the number of parameters from which they move at once


@pytest.fixture(autouse=True)
def fuller_states(monkeypatch):
    """Most of the default prior's states are empty, and would put few moves to the test."""
    for name, value in {"NOTHING": 1.5, "MORE_COMPONENTS": 0.8, "ONLY_IN_PAIRS": 0.4, "PAIRS": 0.5}.items():
        monkeypatch.setattr(priors, name, value)


@pytest.fixture(autouse=True)
def early_rejection_on_few_rows(monkeypatch):
    monkeypatch.setattr(low_rank, "first_rows", lambda n: 8)


def prior_for(n, p=P):
    return priors.default_prior(n, np.ones(p, bool), K)


def guide(p):
    """Lopsided on purpose: 0 and 1 are mutual neighbours, while 2 lists 0 but is not listed back."""
    weights = np.array([0.55, 0.25, 0.15, *[0.05] * (p - 3)])
    weights /= weights.sum()
    neighbours = np.array([[1, -1], [0, 3], [0, -1], [1, 2], *[[-1, -1]] * (p - 4)])
    return Guide(weights, np.cumsum(weights), neighbours, np.array([[0, 1], [1, 3]]))


GUIDE = guide(P)


def term_statistics(states):
    components, variances = states[:2]
    used, sizes = used_slots(components), components["size"]
    holds = [np.any(used & (components["variables"] == j), axis=2) for j in range(P)]
    log_kappa = np.log(np.where(used, components["kappa"], 1))
    log_phi = np.log(np.where(sizes > 0, components["phi"], 1))
    on, warped = variances[:, LINEAR:] > 0, used & (components["sharpness"] > 0)
    log_sharpness = np.log(np.where(warped, components["sharpness"], 1))
    return [
        *((sizes == m).sum(axis=1) for m in range(P + 1)),
        *(holding.sum(axis=1) for holding in holds),
        *((a & b & (sizes == 2)).sum(axis=1) for a, b in itertools.combinations(holds, 2)),
        *(np.sum(used & (components["kappa"] > edge), axis=(1, 2)) for edge in [0.002, 0.01, 0.1]),
        *(np.sum(each, axis=(1, 2)) for each in [warped, log_sharpness, warped * components["centre"] ** 2]),
        warped.sum(axis=(1, 2)) > 1,
        log_phi.sum(axis=1),
        (log_phi**2).sum(axis=1),
        (log_phi * log_kappa.sum(axis=2)).sum(axis=1),
        (sizes > 0).sum(axis=1) ** 2,
        np.any(holds, axis=2).sum(axis=0),
        np.log(variances[:, NOISE]),
        variances[:, NOISE],
        on,
        np.log(np.where(on, variances[:, LINEAR:], 1)),
    ]


def polynomial_statistics(states):
    terms = states.polynomials
    on = terms["variance"] > 0
    log_variance = np.log(np.where(on, terms["variance"], 1))
    each = [
        on & (terms["first"] == i) & (terms["second"] == j)
        for i in range(P)
        for j in [ALONE, *range(i + 1, P)]
    ]
    for kind in on & (terms["second"] == ALONE), on & (terms["second"] != ALONE):
        each += [kind * log_variance**2, *(kind & (terms["decay"] == decay) for decay in DECAYS)]
        sums = [
            np.sum(kind * values, axis=1) for values in [1, log_variance, terms["ranked"], terms["decay"]]
        ]
        yield from [*sums, *np.square(sums)]
    yield from np.sum(each, axis=2)


def noise_statistics(states):
    tail, skew, rate, width = states.observation[:, :4].T
    slopes, features = np.split(states.observation[:, 4:], 2, axis=1)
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
        [
            *term_statistics(states),
            *polynomial_statistics(states),
            *(noise_statistics(states) if states.latents.size else []),
        ]
    )


@cache
def blocks():
    """Learnt from states in which a component often stands for some pairs' terms, so that they are rivals."""
    rng = np.random.default_rng(1)
    states = draw_prior(rng, 600, 2 * P)
    for s in range(0, 400, 2):
        kappas = dict(zip([0, 1, 2][: 1 + s % 3], rng.lognormal(-5, 1, 3), strict=False))
        states.components[s] = naive.components(
            [(rng.lognormal(-1), kappas), (1.0, {3: 0.01})][: 1 + (s % 8 == 0)], K
        )
        states.components["sharpness"][s, 0, 0] = (s % 10 == 0) * rng.lognormal(1.4, 1.5)
        states.polynomials[s] = 0
        curves = [(rng.lognormal(-3), held, rng.choice(DECAYS), s % 4 == 0) for held in [[0], [1], [0, 1]]]
        states.polynomials[s + 1] = naive.polynomials(curves[: 1 + s % 3], MAX_POLYNOMIALS)
        states.components["size"][s + 1] = 0
    return learn_blocks(states)


def plan(newton_from, checkpoint=1):
    """Its early rejection has no slack and trusts the first eight rows, so that any fault in it shows."""
    rejection = EarlyRejection(np.array([checkpoint]), np.array([0.7]), 4.0, 0.0)
    return sweep.Plan(
        steps=np.full(sweep.N_WALKS, 1.5),
        noise_rounds=2,
        noise_repeats=2,
        polynomials=Counts(jumps=12, blocks=6.5, reshapes=1.5),
        blocks=blocks(),
        block_jumps=12.5,
        exchanges=3,
        jumps=24,
        chances=np.cumsum(plans.CHANCES),
        newton_from=newton_from,
        newton_moves=2,
        climb=False,
        rejection=rejection,
    )


def run(states, data, n_sweeps, rng, how=None, solver=None, **changes):
    prior = prior_for(2 * P)._replace(as_noise=np.array([0, 0.3]), **changes)
    target = Target((solver or Dense(data, Normal())).memory(states), prior, Normal().for_kernels(data))
    trace, working = empty_trace(states, n_sweeps), Normal().working(states, data)
    with cores(None):
        tally = run_sweeps(states, working, target, GUIDE, how or plan(6), rng, trace, slice(0, n_sweeps))
    return trace, tally


def accepted_with_no_rows(states, n_sweeps, rng, how):
    """Each move's count. The chains run a hundred at a time, as each has its own workspace."""
    nothing = naive.data(np.zeros((0, P)), [])
    batches = (select(states, np.s_[start : start + 100]) for start in range(0, len(states.variances), 100))
    solver = Dense(nothing, Normal())
    return sum(
        run(batch, nothing, n_sweeps, rng, how, solver)[1][:, :, ACCEPTED].sum(axis=0) for batch in batches
    )


@pytest.mark.slow
def test_without_a_likelihood_the_moves_return_the_prior(rng):
    states = draw_prior(rng, 24_000, 2 * P)
    before = statistics(states)
    # A state with a warp has six parameters or more, so only the second plan walks on warps.
    hows = [plan(newton_from, checkpoint=0) for newton_from in [6, ONE_BY_ONE]]
    accepted = sum(accepted_with_no_rows(states, 8, rng, how._replace(block_jumps=3.0)) for how in hows)
    of_terms = np.delete(accepted[: sweep.OBSERVATION], sweep.CLIMB)
    assert np.all(of_terms > 500), "every move of the terms must have been put to the test"
    naive.assert_mean(statistics(states) - before, 0)


@pytest.mark.slow
def test_block_jumps_alone_return_the_prior(rng):
    """Beside the other moves, a fault in them would be mended too soon to show."""
    states = draw_prior(rng, 24_000, 2 * P)
    before = statistics(states)
    how = plan(ONE_BY_ONE, checkpoint=0)._replace(
        jumps=0, exchanges=0, polynomials=Counts(0, 20.0, 0.0), block_jumps=60.0
    )
    accepted = accepted_with_no_rows(states, 3, rng, how)
    assert all(accepted[sweep.MOVES.index(move)] > 5000 for move in ["block", "polynomial block"])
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


def low_rank_signal(state, data, noise):
    """F's covariance, as the bases for this noise variance have it."""
    n, live = len(data.y), state.components[state.components["size"] > 0]
    total = naive.within(naive.without_components(state), data, data.rows, n)
    bases = build_bases(state.components, noise, data, 64)
    for c, phi in enumerate(live["phi"]):
        L = np.sqrt(data.noise_shares)[:, None] * matrix(bases, c, n)
        total += phi * L @ L.T
    return total


def changes_over_sweeps(rng, count, n, p, newton_from, noise_model, solver, spoil=lambda target: target):
    """Geweke's (2004) test, from many independent starts: draw y given the state, then sweep given y."""
    data = naive.data(3 * rng.normal(size=(n, p)), np.zeros(n))  # wide columns, which small kappas can see
    data.noise_shares[:] = rng.uniform(0.5, 2, n)
    states = draw_prior(rng, count, n, p)
    observation, observed = Normal(), Normal().for_kernels(data)
    if noise_model == "robust":
        observation, observed = robust_noise(rng, data)
        states = with_noise_from_the_prior(rng, states, n)
    first = select(states, np.s_[:1])
    if solver == "dense":
        memory = Dense(data, observation).memory(first)
    else:  # with coarse bases, so that the likelihood is far from the dense one
        memory = low_rank.LowRank(data, observation, 64).memory(first)
        memory = memory._replace(
            low_rank=memory.low_rank._replace(noise=3.0), first=memory.first._replace(noise=3.0)
        )
    target = spoil(Target(memory, prior_for(n, p), observed))

    before, gains, trace = statistics(states), [], empty_trace(first, 6)
    arguments = target, guide(p), plan(newton_from), rng, trace, slice(0, 6)
    for s in range(len(before)):
        state, one = select(states, s), select(states, np.s_[s : s + 1])
        signal = (
            naive.within(state, data, data.rows, n)
            if solver == "dense"
            else low_rank_signal(state, data, 3.0)
        )
        means, variances = noise_given_classes(state, data, observed)
        L, z = np.linalg.cholesky(signal + np.diag(variances)), rng.normal(size=n)
        data.y[:] = means + L @ z
        run_sweeps(one, observation.working(one, data), *arguments)
        gains.append(trace.log_likelihood[0, -1] + z @ z / 2 + np.log(np.sqrt(2 * np.pi) * np.diag(L)).sum())
    return np.column_stack([statistics(states) - before, gains])


@pytest.mark.parametrize(
    ("n", "p", "newton_from", "noise_model", "solver"),
    [
        # With more columns than rows, the default prior has its crowding, and higher odds for the linear
        # term.
        pytest.param(11, 12, AT_ONCE, "normal", "dense", id="normal-at-once"),
        pytest.param(11, 12, ONE_BY_ONE, "normal", "dense", id="normal-one-by-one", marks=pytest.mark.slow),
        pytest.param(11, P, AT_ONCE, "robust", "dense", id="robust-at-once", marks=pytest.mark.slow),
        pytest.param(19, P, ONE_BY_ONE, "robust", "dense", id="robust-one-by-one", marks=pytest.mark.slow),
        pytest.param(19, P, ONE_BY_ONE, "robust", "low rank", id="robust-low-rank", marks=pytest.mark.slow),
    ],
)
def test_sweeps_keep_the_joint_distribution_of_states_and_data(rng, n, p, newton_from, noise_model, solver):
    naive.assert_mean(changes_over_sweeps(rng, 10_000, n, p, newton_from, noise_model, solver), 0)


def without_the_tails_odds(target):
    laws = target.observed.laws.copy()
    laws[0, ODDS] = 1
    return target._replace(observed=target.observed._replace(laws=laws))


def with_a_wrong_cost_of_being_only_in_pairs(target):
    return target._replace(prior=target.prior._replace(only_in_pairs=20.0))


def without_the_linear_terms_odds(target):
    return target._replace(prior=target.prior._replace(term_odds=np.ones(2)))


@pytest.mark.parametrize("solver", ["dense", "low rank"])
@pytest.mark.parametrize(
    "spoil", [without_the_tails_odds, with_a_wrong_cost_of_being_only_in_pairs, without_the_linear_terms_odds]
)
def test_that_test_fails_when_a_term_of_a_ratio_is_taken_out(rng, solver, spoil):
    changes = changes_over_sweeps(rng, 500, 19, P, ONE_BY_ONE, "robust", solver, spoil)
    with pytest.raises(AssertionError, match="expected 0"):
        naive.assert_mean(changes, 0)


@pytest.fixture
def problem(rng):
    Z = rng.normal(size=(25, P))
    return Z, Z[:, 0] * Z[:, 1] + rng.normal(0, 0.2, 25)


def test_recorded_likelihood_has_not_drifted_after_a_long_chunk(rng, problem):
    data = naive.data(*problem)
    trace = run(naive.repeated(naive.state([], noise=1, k=K, places=MAX_POLYNOMIALS), 2), data, 300, rng)[0]
    for chain in range(2):
        expected = naive.log_density(select(trace.states, (chain, -1)), data)
        assert trace.log_likelihood[chain, -1] == pytest.approx(expected)
    components = trace.states.components
    assert np.all(np.diff(components["variables"])[used_slots(components)[..., 1:]] > 0)


def test_under_robust_noise_every_recorded_state_has_its_recorded_likelihood(rng, problem):
    """So z and d, as the analysis makes them again from a state, are those that the chain had."""
    data = naive.data(problem[0], problem[1] + rng.lognormal(0, 1.2, 25))
    observation, observed = robust_noise(rng, data)
    states = with_noise_from_the_prior(
        rng, naive.repeated(naive.state([], noise=1, k=K, places=MAX_POLYNOMIALS), 1), 25
    )
    target = Target(Dense(data, observation).memory(states), prior_for(25), observed)
    trace = empty_trace(states, 500)
    run_sweeps(states, observation.working(states, data), target, GUIDE, plan(6), rng, trace, slice(0, 500))
    drawn = select(trace.states, 0)
    assert np.count_nonzero(drawn.observation[:, 0] * drawn.observation[:, 1]) > 50
    for s, (z, shares) in enumerate(zip(*observation.working(drawn, data), strict=True)):
        expected = naive.log_density(select(drawn, s), data._replace(y=z, noise_shares=shares))
        assert trace.log_likelihood[0, s] == pytest.approx(expected)


def test_a_chain_recovers_from_a_state_that_cannot_be_factored(rng, problem):
    Z, y = np.tile(problem[0], (2, 1)), np.tile(problem[1], 2)  # repeated rows: singular without noise
    states = naive.repeated(naive.state([], noise=1e-17, k=K, places=MAX_POLYNOMIALS), 2)
    trace = run(states, naive.data(Z, y), 500, rng, noise_floor=1e-300)[0]
    assert not np.isnan(trace.log_likelihood).any()
    assert np.isfinite(trace.log_likelihood[:, -1]).all()
