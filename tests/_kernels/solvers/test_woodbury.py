import numpy as np
import pytest

from agp._kernels.solvers import woodbury, woodbury_memory
from agp._kernels.solvers.basis import TOLERANCE, build_bases
from agp.model.observation.normal import Normal
from agp.solvers.low_rank import LowRank
from tests import naive
from tests._kernels.solvers.test_basis import matrix

of_chain = naive.expose(woodbury_memory.of_chain)
rebuild, reweigh, evaluate, commit, draw_fitted = map(
    naive.expose,
    [woodbury.rebuild, woodbury.reweigh, woodbury.evaluate, woodbury.commit, woodbury.draw_fitted],
)


def workspace(data, noise, max_rank, k=4):
    """With its own copies of z and of the noise shares."""
    memory = LowRank(data, Normal(), max_rank).memory(naive.repeated(naive.state([], noise, k=k), 1)).low_rank
    return of_chain(
        memory, 0, k, data.y.copy(), data.noise_shares.copy(), data.absorbed, np.zeros(0), np.zeros(1)
    )


def signal_and_penalty(state, data, work):
    """The same approximation, written out as an n x n matrix."""
    n, root = len(data.y), np.sqrt(data.noise_shares)[:, None]
    bases = build_bases(state.components, work.noise, data, 8 * work.most)
    signal, penalty = naive.within(naive.without_components(state), data, data.rows, n), 0
    for c, phi in enumerate(state.components["phi"][state.components["size"] > 0]):
        L = root * matrix(bases, c, n)
        signal += phi * L @ L.T
        penalty += max(phi * bases.traces[c] / work.noise - TOLERANCE, 0)
    return signal, penalty


def from_the_bases(state, data, work):
    (signal, penalty), (z, shares, _, unseen, *_) = signal_and_penalty(state, data, work), work.response
    C = signal + np.diag(state.variances[0] * (shares + unseen))
    return -(np.linalg.slogdet(2 * np.pi * C)[1] + z @ np.linalg.solve(C, z) + penalty) / 2


@pytest.mark.parametrize(("n", "max_rank"), [(45, 64), (270, 24)])
def test_rank_updates_follow_any_run_of_accepted_and_rejected_proposals(rng, n, max_rank):
    data, state = naive.awkward_data(rng, n), naive.random_state(rng, 5)
    work = workspace(data, 0.3, max_rank)
    assert rebuild(state, work) == pytest.approx(from_the_bases(state, data, work), rel=1e-9)
    for _ in range(120):
        other = naive.random_state(rng, 5)
        proposal = naive.mixed(rng, state, other)._replace(polynomials=state.polynomials.copy())
        place, name = rng.integers(4), rng.choice(["variance", "decay", "ranked", "whole"])
        if name == "whole":
            proposal.polynomials[place] = other.polynomials[place]
        else:
            proposal.polynomials[name][place] = other.polynomials[name][place]
        assert evaluate(state, proposal, work) == pytest.approx(
            from_the_bases(proposal, data, work), rel=1e-9
        )
        if rng.uniform() < 0.5:
            commit(work)
            state = proposal
        if rng.uniform() < 0.2:  # as the observation model does
            work.response.z[:], work.response.noise_shares[:] = rng.normal(size=n), rng.lognormal(size=n)
            state.variances[0] *= rng.lognormal(0, 0.2)
            assert reweigh(state, work) == pytest.approx(from_the_bases(state, data, work), rel=1e-9)


def test_the_likelihood_is_within_a_half_of_the_exact_one_on_data_from_the_model(rng):
    Z = rng.uniform(-1.7, 1.7, size=(500, 5))
    for _ in range(8):
        state = naive.random_state(rng, 5)
        data = naive.data(Z, np.linalg.cholesky(naive.covariance(state, Z)) @ rng.normal(size=500))
        assert rebuild(state, workspace(data, state.variances[0], 504)) == pytest.approx(
            naive.log_density(state, data), abs=0.5
        )


def test_a_state_over_the_total_budget_has_no_likelihood_and_spoils_nothing(rng):
    data, k = naive.data(rng.normal(size=(100, 2)), rng.normal(size=100)), 2 * woodbury_memory.TOTAL_RANKS
    state, work = naive.state([(1, {0: 0.1})], noise=0.1, k=k), workspace(data, 0.1, 8, k)
    before = rebuild(state, work)
    assert evaluate(state, naive.state([(1, {0: 1, 1: 1})] * k, noise=0.1), work) == -np.inf
    assert evaluate(state, state, work) == pytest.approx(before)


@pytest.mark.parametrize("variance", [0.0, 1.5])
def test_draws_of_f_at_the_rows_are_gaussian_and_match_the_dense_solvers_with_missing_cells(rng, variance):
    """With absorbed intercepts of that variance."""
    data, state = (
        naive.awkward_data(rng, 11),
        naive.state([(1.2, {0: 0.5}), (2, {1: 0.2, 4: 0.1})], 0.2, 0.5, curves=[(0.7, [0, 2], 0.4, 1)]),
    )
    data, intercepts = naive.with_intercepts(data, variance, rng)
    work, stream, drawn = workspace(data, 1e-9, 16, k=2), np.array([1], np.uint64), np.empty((20_000, 11))
    work.response.noise_shares[:] *= rng.lognormal(size=11)
    data = data._replace(noise_shares=work.response.noise_shares)
    assert rebuild(state, work) == pytest.approx(naive.log_density(state, data, intercepts))
    fixed = np.empty((len(drawn), 2))
    for out in zip(drawn, fixed, strict=True):
        draw_fitted(state, work, stream, *out)
    naive.assert_gaussian(
        drawn, *naive.fitted(naive.within(state, data, data.rows, 11), state, data, intercepts)
    )
    naive.assert_gaussian(fixed, *naive.fixed_coefficients(state, data, intercepts))


def test_a_linear_term_of_more_columns_than_the_rank_keeps_their_principal_components(rng):
    """Where those are all there is, it is exact. Where they are not, it pays for the rest."""
    state, y = naive.state([], 0.5, linear=1, k=4), rng.normal(size=100)
    collinear = naive.data(rng.normal(size=(100, 6)) @ rng.normal(size=(6, 40)), y)
    assert rebuild(state, workspace(collinear, 0.5, 8)) == pytest.approx(naive.log_density(state, collinear))
    independent = naive.data(rng.normal(size=(100, 40)), y)
    assert rebuild(state, workspace(independent, 0.5, 8)) < naive.log_density(state, independent)
    assert LowRank(independent, Normal(), 8).is_cut_short(naive.repeated(state, 1))


def test_weights_of_any_size_leave_the_likelihood_finite_and_right(rng):
    data = naive.data(rng.normal(size=(40, 2)), rng.normal(size=40))
    data.noise_shares[4:] = 10 ** rng.uniform(30, 200, 36)
    state = naive.state([], 0.5, k=4, curves=[(0.7, [0], 0.4, 1)])
    assert rebuild(state, workspace(data, 0.5, 8)) == pytest.approx(naive.log_density(state, data))
