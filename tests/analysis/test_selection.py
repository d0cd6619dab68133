import numpy as np
import pytest

from agp.analysis.selection import (
    ERROR,
    LOWER,
    PROBABILITY,
    STRENGTH,
    UPPER,
    score,
    select_terms,
    within_false_discovery_rate,
)
from agp.analysis.strengths import Terms
from agp.analysis.thinning import Thinned
from agp.data.standardise import standardise
from agp.model.design import Design
from tests import naive


def selection_at(state, X, y):
    """The selection from a posterior that is all at one state."""
    training = standardise(X, y)
    draws = naive.draws(Design(training), "normal", naive.repeated(state, 1, 200))
    return select_terms(draws, *Thinned(np.random.default_rng(0))(draws))[0]


def test_sparse_scores_match_dense_ones(rng):
    listed = rng.uniform(size=(101, 30)) < np.linspace(0.02, 1, 30)
    shares, counted = rng.uniform(size=listed.shape) * listed, listed & (rng.uniform(size=listed.shape) < 0.7)
    keys, scores = score(Terms(*np.nonzero(listed), shares[listed], counted[listed]), (1, 101))
    expected = np.column_stack(
        [counted.mean(axis=0), shares.mean(axis=0), *np.quantile(shares, [0.05, 0.95], axis=0)]
    )
    np.testing.assert_allclose(scores[:, :ERROR], expected[keys], atol=1e-12)


def test_sharing_a_component_is_not_interacting(rng):
    X = rng.normal(size=(200, 4))
    y = X[:, 0] + X[:, 1] + X[:, 1] * X[:, 2]  # with no noise, no pair is there by chance
    found = selection_at(naive.state([(200, {0: 0.003, 1: 0.01, 2: 0.01})], noise=0.01 / y.var()), X, y)
    assert found.support.tolist() == [True, True, True, False]
    assert found.pairs[found.network].tolist() == [[1, 2]]

    # Over independent copies of the columns, the terms' variances follow from their moments.
    v, m = X.var(axis=0), X.mean(axis=0)
    mains, pair = np.array([v[0], v[1] * (1 + m[2]) ** 2, v[2] * m[1] ** 2, 0]), v[1] * v[2]
    total = mains.sum() + pair
    np.testing.assert_allclose(
        found.variables[:, STRENGTH], (mains + np.array([0, pair, pair, 0])) / total, atol=0.02
    )
    interaction = found.interactions[found.network][0]
    assert interaction[LOWER] < pair / total < interaction[UPPER]


def test_the_linear_term_does_not_hide_a_strong_variable(rng):
    X = rng.normal(size=(100, 6))
    y = X @ [3, 2, 1, 0.3, 0, 0] + rng.normal(0, 0.3, 100)
    found = selection_at(naive.state([], noise=0.09 / y.var(), linear=1, k=1), X, y)
    assert found.support.tolist() == [True] * 4 + [False] * 2
    assert found.diffuse[0] < 0.01


def test_the_linear_term_does_not_select_every_column(rng):
    X = rng.normal(size=(60, 400))
    found = selection_at(naive.state([], noise=1e-4, linear=1, k=1), X, X.sum(axis=1))
    assert found.variables[:, PROBABILITY].max() < 0.2
    assert found.diffuse[0] > 0.9


def test_the_linear_term_does_not_lose_a_slope_among_near_copies(rng):
    X = rng.normal(size=(100, 32))
    X[:, :30] = (X[:, :1] + 0.05 * X[:, :30]) * rng.choice([-1, 1], 30)
    y = X[:, 0] + X[:, 30] + rng.normal(size=100)
    found = selection_at(naive.state([], noise=1 / y.var(), linear=0.5, k=1), X, y)
    assert found.variables[:30, PROBABILITY].sum() == pytest.approx(1, abs=0.05)
    assert found.variables[:30, PROBABILITY].max() < 0.2


def test_a_slope_that_several_terms_split_among_near_copies_is_not_lost(rng):
    X = rng.normal(size=(100, 1)) + rng.normal(0, 0.05, (100, 4))
    y = 0.6 * X[:, 0] + rng.normal(size=100)
    curves = [(0.02, [j], 0.002, False) for j in range(4)]
    shares = selection_at(naive.state([], noise=1 / y.var(), curves=curves, k=1), X, y).shares.variables
    assert len(np.unique(shares.draws[shares.counted])) / 200 > 0.95


def test_near_copies_whose_slopes_the_data_tell_apart_keep_them(rng):
    X = rng.normal(size=(200, 2)) @ [[1, 1], [0, 0.25]]
    y = X.sum(axis=1) + rng.normal(0, 0.1, 200)
    assert selection_at(naive.state([], noise=0.01 / y.var(), linear=1, k=1), X, y).support.all()


def test_a_slope_split_between_a_component_and_the_linear_term_is_counted_whole(rng):
    X = rng.normal(size=(100, 3))
    y = X @ [1, 1, 0] + rng.normal(0, 0.05, 100)
    found = selection_at(naive.state([(50, {0: 0.005, 2: 0.005})], noise=0.0025 / y.var(), linear=1.5), X, y)
    variances = X.var(axis=0) * [1, 1, 0]
    assert found.variables[:, STRENGTH] == pytest.approx(variances / variances.sum(), abs=0.01)


def test_an_idle_variable_does_not_count_when_the_linear_term_stands_in_for_the_noise(rng):
    X, y = rng.normal(size=(60, 3000)), rng.normal(size=60)
    found = selection_at(naive.state([(0.1, {0: 0.002})], noise=1e-3, linear=1), X, y)
    assert found.variables[0, PROBABILITY] < 0.1


def errors_of(counted):
    """Of each key, from whether it counts in each (chain, draw, key)."""
    flat = counted.reshape(-1, counted.shape[2])
    terms = Terms(*np.nonzero(flat), np.ones(flat.sum()), flat[flat])
    return score(terms, counted.shape[:2])[1][:, ERROR]


def test_the_monte_carlo_error_matches_the_spread_between_runs_of_a_sticky_chain(rng):
    counted = np.repeat(rng.uniform(size=(2, 50, 2000)) < 0.4, 4, axis=1)
    assert errors_of(counted).mean() == pytest.approx(counted.mean(axis=(0, 1)).std(), rel=0.2)


def test_chains_that_never_agree_have_about_the_error_of_one_draw_each():
    errors = errors_of(np.repeat([[[True, True]], [[False, True]]], 100, axis=1))
    assert errors.tolist() == pytest.approx([0.5 / np.sqrt(2), 0], rel=0.15)


@pytest.mark.parametrize(
    ("probabilities", "level", "expected"),
    [
        ([0.6, 1, 0.2, 0.95, 0.8], 0.1, [1, 3, 4]),
        ([0.6, 1, 0.2, 0.95, 0.8], 0.01, [1]),
        ([0.9, 0.7], 0.1, [0]),
        ([0.8, 0.7], 0.1, []),
        ([1, 0.8, 0.8], 0.1, [0]),
        ([1, 1, 0], 0.5, [0, 1]),
        ([], 0.1, []),
    ],
)
def test_selection_at_a_false_discovery_rate(probabilities, level, expected):
    assert (
        np.flatnonzero(within_false_discovery_rate(np.array(probabilities, float), level)).tolist()
        == expected
    )


def test_a_variable_beside_a_near_copy_counts_no_more_often_by_chance_than_one_alone(rng):
    """Its slope is far less certain there, so its effect would pass a plain threshold in most draws."""
    state = naive.state([(30, {0: 0.01}), (30, {1: 0.01})], noise=0.2)

    def chance(correlation):
        X = rng.normal(size=(100, 2)) @ [[1, correlation], [0, np.sqrt(1 - correlation**2)]]
        return selection_at(state, X, 2 * X[:, 0] + rng.normal(size=100)).variables[1, PROBABILITY]

    alone, beside = (np.mean([chance(correlation) for _ in range(20)]) for correlation in [0, 0.93])
    assert beside == pytest.approx(alone, abs=0.15)
