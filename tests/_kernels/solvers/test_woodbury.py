import numpy as np
import pytest

from agp._kernels.solvers import woodbury
from agp._kernels.solvers.basis import TOLERANCE, build_bases
from tests import naive
from tests._kernels.solvers.test_basis import matrix

of_chain, rebuild, evaluate, commit = map(
    naive.expose, [woodbury.of_chain, woodbury.rebuild, woodbury.evaluate, woodbury.commit]
)


def workspace(data, max_rank, k=4):
    return of_chain(woodbury.allocate(data, 1, max_rank, linear=True), 0, k)


def smooth_state(rng):
    state = naive.random_state(rng, 5)
    state.variances[2] = 0
    return state


def from_the_bases(state, data, max_rank):
    """The same approximation, written out as an n x n matrix."""
    n, bases, root = len(data.y), build_bases(state, data, max_rank), np.sqrt(data.noise_shares)[:, None]
    C, penalty = naive.full_covariance(naive.state([], *state.variances, k=1), data), 0
    for c, phi in enumerate(state.components["phi"][state.components["size"] > 0]):
        L = root * matrix(bases, c, n)
        C, penalty = (
            C + phi * L @ L.T,
            penalty + max(phi * bases.traces[c] / state.variances[0] - TOLERANCE, 0),
        )
    return -(np.linalg.slogdet(2 * np.pi * C)[1] + data.y @ np.linalg.solve(C, data.y) + penalty) / 2


@pytest.mark.parametrize(("n", "max_rank"), [(45, 64), (270, 24)])
def test_rank_updates_follow_any_run_of_accepted_and_rejected_proposals(rng, n, max_rank):
    data, state = naive.awkward_data(rng, n), smooth_state(rng)
    work = workspace(data, max_rank)
    assert rebuild(state, work) == pytest.approx(from_the_bases(state, data, max_rank), rel=1e-9)
    for _ in range(120):
        proposal = naive.mixed(rng, state, smooth_state(rng))
        assert evaluate(state, proposal, work) == pytest.approx(
            from_the_bases(proposal, data, max_rank), rel=1e-9
        )
        if rng.uniform() < 0.5:
            commit(work)
            state = proposal


def test_the_likelihood_is_within_a_half_of_the_exact_one_on_data_from_the_model(rng):
    Z = rng.uniform(-1.7, 1.7, size=(500, 5))
    for _ in range(8):
        state = smooth_state(rng)
        data = naive.data(Z, np.linalg.cholesky(naive.covariance(state, Z)) @ rng.normal(size=500))
        assert rebuild(state, workspace(data, 504)) == pytest.approx(naive.log_density(state, data), abs=0.5)


def test_a_state_over_the_total_budget_has_no_likelihood_and_spoils_nothing(rng):
    data, k = naive.data(rng.normal(size=(100, 2)), rng.normal(size=100)), 2 * woodbury.TOTAL_RANKS
    state, work = naive.state([(1, {0: 0.1})], noise=0.1, k=k), workspace(data, 8, k)
    before = rebuild(state, work)
    assert evaluate(state, naive.state([(1, {0: 1, 1: 1})] * k, noise=0.1), work) == -np.inf
    assert evaluate(state, state, work) == pytest.approx(before)
