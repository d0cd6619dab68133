"""A correct sweep leaves the prior as it is, with no rows; and the joint law of states and data, with some.

Each chain starts at an exact, independent draw from the prior. Whatever the sweeps do to the mean of
a statistic is then an error, to be judged against a plain standard error.
"""

import itertools

import numpy as np
import pytest

from agp._kernels.mcmc import sweep
from agp._kernels.mcmc.chain import ACCEPTED, EarlyRejection
from agp._kernels.runtime.threads import cores
from agp._kernels.state import LINEAR, NOISE, select, used_slots
from agp._kernels.terms.reversible_jumps import Guide
from agp.model import priors
from agp.sampling import plans
from agp.solvers.dense import Dense
from bench.prior_draws import K, P, draw_prior
from tests import naive

# Lopsided on purpose: 0 and 1 are mutual neighbours, while 2 lists 0 but is not listed back.
WEIGHTS = np.array([0.55, 0.25, 0.15, 0.05])
GUIDE = Guide(
    WEIGHTS, np.cumsum(WEIGHTS), np.array([[1, -1], [0, 3], [0, -1], [1, 2]]), np.array([[0, 1], [1, 3]])
)


def statistics(states):
    components, variances = states
    used, sizes = used_slots(components), components["size"]
    holds = [np.any(used & (components["variables"] == j), axis=2) for j in range(P)]
    log_kappa = np.log(np.where(used, components["kappa"], 1))
    log_phi = np.log(np.where(sizes > 0, components["phi"], 1))
    on, warped = variances[:, LINEAR:] > 0, used & (components["sharpness"] > 0)
    log_sharpness = np.log(np.where(warped, components["sharpness"], 1))
    return np.column_stack(
        [
            *((sizes == m).sum(axis=1) for m in range(P + 1)),
            *(holding.sum(axis=1) for holding in holds),
            *((a & b & (sizes == 2)).sum(axis=1) for a, b in itertools.combinations(holds, 2)),
            *(np.sum(used & (components["kappa"] > edge), axis=(1, 2)) for edge in [0.002, 0.01, 0.1]),
            *(
                np.sum(each, axis=(1, 2))
                for each in [warped, log_sharpness, warped * components["centre"] ** 2]
            ),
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
    )


def plan(newton_from):
    """Its screen has no slack and trusts the first eight rows, so that any fault in it shows."""
    screen = EarlyRejection(np.array([1]), np.array([0.7]), 4.0, 0.0)
    return sweep.Plan(
        np.full(sweep.N_WALKS, 1.5), 32, np.cumsum(plans.CHANCES), newton_from, 2, False, screen
    )


def run(states, data, n_sweeps, rng, how=None, **changes):
    prior = priors.default_prior(2 * P, P, K)._replace(linear_as_noise=0.3, **changes)
    trace, likelihood = sweep.empty_trace(len(states.components), n_sweeps, K), Dense(data).likelihood(states)
    with cores(None):
        tally = sweep.run_sweeps(
            states, likelihood, prior, GUIDE, how or plan(7), rng, trace, slice(0, n_sweeps)
        )
    return trace, tally


def test_without_a_likelihood_the_moves_return_the_prior(rng):
    states, nothing = draw_prior(rng, 20_000), naive.data(np.zeros((0, P)), [])
    screen, before = EarlyRejection(np.array([0]), np.array([0.7]), 4.0, 0.0), statistics(states)
    # A state with a warp has seven parameters or more, so only the second plan walks on warps.
    hows = [plan(newton_from)._replace(screen=screen) for newton_from in [7, 1000] * 2]
    accepted = sum(run(states, nothing, 4, rng, how)[1][:, :, ACCEPTED].sum(axis=0) for how in hows)
    assert np.all(accepted > 500), "every kind of move must have been put to the test"
    naive.assert_mean(statistics(states) - before, 0)


@pytest.mark.parametrize("newton_from", [0, 1000], ids=["all at once", "one by one"])
def test_sweeps_keep_the_joint_distribution_of_states_and_data(rng, newton_from):
    """Geweke's (2004) test, from many independent starts: draw y given the state, then sweep given y."""
    n, states = 11, draw_prior(rng, 10_000)
    Z = 3 * rng.normal(size=(n, P))  # wide columns, which small kappas can see
    before, gains, trace = statistics(states), [], sweep.empty_trace(1, 8, K)
    likelihood = Dense(naive.data(Z, np.zeros(n))).likelihood(select(states, np.s_[:1]))
    arguments = (
        likelihood,
        priors.default_prior(2 * P, P, K),
        GUIDE,
        plan(newton_from),
        rng,
        trace,
        slice(0, 8),
    )
    for s in range(len(before)):
        L, z = np.linalg.cholesky(naive.covariance(select(states, s), Z)), rng.normal(size=n)
        likelihood.data.y[:] = L @ z
        sweep.run_sweeps(select(states, np.s_[s : s + 1]), *arguments)
        gains.append(trace.log_likelihood[0, -1] + z @ z / 2 + np.log(np.sqrt(2 * np.pi) * np.diag(L)).sum())
    naive.assert_mean(np.column_stack([statistics(states) - before, gains]), 0)


@pytest.fixture
def problem(rng):
    Z = rng.normal(size=(25, P))
    return Z, Z[:, 0] * Z[:, 1] + rng.normal(0, 0.2, 25)


def test_recorded_likelihood_has_not_drifted_after_a_long_chunk(rng, problem):
    data = naive.data(*problem)
    trace = run(naive.repeated(naive.state([], noise=1, k=K), 2), data, 300, rng)[0]
    for chain in range(2):
        expected = naive.log_density(select(trace.states, (chain, -1)), data)
        assert trace.log_likelihood[chain, -1] == pytest.approx(expected)
    components = trace.states.components
    assert np.all(np.diff(components["variables"])[used_slots(components)[..., 1:]] > 0)


def test_a_chain_recovers_from_a_state_that_cannot_be_factored(rng, problem):
    Z, y = np.tile(problem[0], (2, 1)), np.tile(problem[1], 2)  # repeated rows: singular without noise
    states = naive.repeated(naive.state([], noise=1e-17, k=K), 2)
    trace = run(states, naive.data(Z, y), 500, rng, noise_floor=1e-300)[0]
    assert not np.isnan(trace.log_likelihood).any()
    assert np.isfinite(trace.log_likelihood[:, -1]).all()
