"""A correct sweep leaves the prior as it is, with no rows; and the joint law of states and data, with some.

Each chain starts at an exact, independent draw from the prior. Whatever the sweeps do to the mean of
a statistic is then an error, to be judged against a plain standard error.
"""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from agp._kernels import sweep
from agp._kernels.jumps import Guide
from agp._kernels.likelihood import allocate_workspaces
from agp._kernels.state import LINEAR, NOISE, State, select, used_slots
from agp._kernels.threads import cores
from agp.sampling import priors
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


def run(states, data, n_sweeps, rng, **changes):
    prior = priors.default_prior(P, K)._replace(**changes)
    workspaces = allocate_workspaces(*states.components.shape, len(data.y))
    with cores(None):
        return sweep.run_sweeps(
            states, data, prior, GUIDE, np.full(sweep.N_WALKS, 1.5), workspaces, n_sweeps, rng
        )


def test_without_a_likelihood_the_moves_return_the_prior(rng):
    states, nothing = draw_prior(rng, 40_000), naive.data(np.zeros((0, P)), [])
    before = statistics(states)
    accepted = sum(run(states, nothing, 3, rng).tally[:, :, sweep.ACCEPTED].sum(axis=0) for _ in range(8))
    assert np.all(accepted > 1000), "every kind of move must have been put to the test"
    naive.assert_mean(statistics(states) - before, 0)


def test_sweeps_keep_the_joint_distribution_of_states_and_data(rng):
    """Geweke's (2004) test, from many independent starts: draw y given the state, then sweep given y."""
    Z, states = (
        3 * rng.normal(size=(6, P)),
        draw_prior(rng, 12_000),
    )  # wide columns, which small kappas can see
    before, prior, gains = statistics(states), priors.default_prior(P, K), []
    arguments = prior, GUIDE, np.full(sweep.N_WALKS, 1.5), allocate_workspaces(1, K, 6), 10, rng
    for s in range(len(before)):
        L, z = np.linalg.cholesky(naive.covariance(select(states, s), Z)), rng.normal(size=6)
        chunk = sweep.run_sweeps(select(states, np.s_[s : s + 1]), naive.data(Z, L @ z), *arguments)
        gains.append(chunk.log_likelihood[0, -1] + z @ z / 2 + np.log(np.sqrt(2 * np.pi) * np.diag(L)).sum())
    naive.assert_mean(np.column_stack([statistics(states) - before, gains]), 0)


@pytest.fixture
def problem(rng):
    Z = rng.normal(size=(25, P))
    return Z, Z[:, 0] * Z[:, 1] + rng.normal(0, 0.2, 25)


def test_recorded_likelihood_has_not_drifted_after_a_long_chunk(rng, problem):
    chunk = run(naive.repeated(naive.state([], noise=1, k=K), 2), naive.data(*problem), 300, rng)
    for chain in range(2):
        covariance = naive.covariance(
            State(chunk.components[chain, -1], chunk.variances[chain, -1]), problem[0]
        )
        assert chunk.log_likelihood[chain, -1] == pytest.approx(
            multivariate_normal(cov=covariance).logpdf(problem[1])
        )
    components = chunk.components
    assert np.all(np.diff(components["variables"])[used_slots(components)[..., 1:]] > 0)


def test_a_chain_recovers_from_a_state_that_cannot_be_factored(rng, problem):
    Z, y = np.tile(problem[0], (2, 1)), np.tile(problem[1], 2)  # repeated rows: singular without noise
    states = naive.repeated(naive.state([], noise=1e-17, k=K), 2)
    chunk = run(states, naive.data(Z, y), 500, rng, noise_floor=1e-300)
    assert not np.isnan(chunk.log_likelihood).any()
    assert np.isfinite(chunk.log_likelihood[:, -1]).all()
