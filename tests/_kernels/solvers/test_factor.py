"""The chains' solver, with its cache and its whitening, against dense algebra."""

import numpy as np
import pytest

from agp._kernels.solvers import factor
from agp._kernels.state import MAX_TERMS
from agp.sampling.background import Background, linear_basis
from tests import naive

rebuild, evaluate, commit, draw_fitted = map(
    naive.expose, [factor.rebuild, factor.evaluate, factor.commit, factor.draw_fitted]
)
BESIDE = ["nothing", "kernel", "intercepts"]


def random_state(rng, components):
    linear, common = rng.integers(2, size=2) * rng.lognormal(size=2)
    state = naive.state(
        [],
        rng.uniform(0.01, 1),
        linear,
        k=1,
        curves=naive.random_terms(rng, 5),
        places=MAX_TERMS,
        common=common,
    )
    return state._replace(components=components)


def setting(rng, n, beside, levels=3, reference=0.0):
    """The data, a solver, its components, and the covariance of the random effects that it absorbs."""
    data = naive.awkward_data(rng, n, levels=levels)
    components = naive.components([(1.2, {0: 0.5}), (40, {1: 0.002, 4: 0.01})])[: 2 * (beside == "kernel")]
    naive.enrich(components, rng)
    background = Background.of(data, linear_basis(data, 64), components, 1.0, None)
    solver = background.solver(data.y, data.noise_shares, 3 * (beside == "intercepts"), reference)
    whitener = solver.cache.whitener
    if beside != "intercepts":
        return data, solver, components, 0
    covariance = naive.fill_filter(whitener.effects, rng, size=2, persistence=0.0)
    whitener.covariance[:] = whitener.effects.covariance
    return data, solver, components, covariance


@pytest.mark.parametrize("beside", BESIDE)
@pytest.mark.parametrize("n", [2, 7, 8, 12, 50])
def test_the_marginal_likelihood_matches_the_normal_density(rng, n, beside):
    data, solver, components, intercepts = setting(rng, n, beside)
    for _ in range(6):
        state = random_state(rng, components)
        assert rebuild(solver, state) == pytest.approx(naive.log_density(state, data, intercepts), rel=1e-7)


@pytest.mark.parametrize("spare", [0, 64])
@pytest.mark.parametrize("beside", BESIDE)
def test_the_factor_follows_any_run_of_accepted_and_rejected_proposals(rng, beside, spare):
    """With no spare slots, the cache has to lend each one again and again."""
    data, solver, components, intercepts = setting(rng, 21, beside, levels=10)
    solver = solver._replace(cache=solver.cache._replace(spare=spare))
    state, others = random_state(rng, components), [random_state(rng, components) for _ in range(6)]
    rebuild(solver, state)
    for _ in range(150):
        other = others[rng.integers(len(others))]
        changes = rng.uniform(size=3) < [0.2 * (beside == "nothing"), 0.2, 0.2]
        terms = np.where(rng.uniform(size=MAX_TERMS) < 0.25, other.terms, state.terms)
        terms["variance"][rng.integers(5)] *= rng.lognormal()
        proposal = state._replace(terms=terms, variances=np.where(changes, other.variances, state.variances))
        expected = naive.log_density(proposal, data, intercepts)
        assert evaluate(solver, state, proposal) == pytest.approx(expected, rel=1e-7)
        if rng.uniform() < 0.5:
            commit(solver)
            state = proposal


def test_a_proposal_that_fails_or_has_no_room_has_likelihood_zero_and_spoils_nothing(rng):
    _, solver, components, _ = setting(rng, 200, "nothing", levels=200)
    state = random_state(rng, components)._replace(terms=naive.terms([(1, [2], 0.4, 0)], MAX_TERMS))
    before = rebuild(solver, state)
    too_wide = naive.terms([(1, [j, 4], 0.4, 0) for j in range(2)], MAX_TERMS)
    for proposal in state._replace(terms=too_wide), state._replace(variances=np.array([np.nan, 0])):
        assert evaluate(solver, state, proposal) == -np.inf
    assert evaluate(solver, state, state) == before


@pytest.mark.parametrize(
    ("beside", "reference"), [*((each, 0.0) for each in BESIDE), pytest.param("kernel", 4.0, id="scaled")]
)
def test_draws_of_f_at_the_rows_are_gaussian_with_the_posteriors_moments(rng, beside, reference):
    data, solver, components, intercepts = setting(rng, 11, beside, reference=reference)
    data.noise_shares[3] = 1e10  # an outlier
    state, stream = random_state(rng, components), np.array([1], np.uint64)
    rebuild(solver, state)
    if reference:
        components["phi"] *= state.variances[0] / reference
    fitted, parts, fixed = np.empty((10_000, 11)), np.empty((10_000, 11)), np.empty((10_000, 2))
    for out in zip(fitted, parts, fixed, strict=True):
        draw_fitted(solver, state.variances[0], stream, *out)
    whole, rest = (
        naive.within(each, data, data.rows, 11) for each in (state, naive.without_components(state))
    )
    naive.assert_gaussian(fitted, *naive.fitted(whole, state, data, intercepts))
    naive.assert_gaussian(parts, *naive.fitted(whole - rest, state, data, intercepts + rest))
    naive.assert_gaussian(fixed, *naive.fixed_coefficients(state, data, intercepts))
