import numpy as np
import pytest

from agp.analysis.sets import VariableSet, find_sets
from agp.analysis.strengths import Terms
from agp.data.standardise import standardise
from agp.model.design import Design

DRAWS = 1000


def table(rng, *families):
    """Each family is its size, and its columns' correlation with one another."""
    n = 2000
    return np.hstack(
        [
            r**0.5 * rng.normal(size=(n, 1)) + (1 - r) ** 0.5 * rng.normal(size=(n, size))
            for size, r in families
        ]
    )


def one_of(rng, chances, p, draws=DRAWS):
    """In each draw one column counts; or none, if the chances fall short of one."""
    shares = np.zeros(p + 1)
    shares[list(chances)] = list(chances.values())
    shares[p] = max(1 - shares.sum(), 0)
    return rng.multinomial(1, shares, draws)[:, :p] > 0


def sets_of(shares, X, level=0.95):
    counted = shares > 0
    terms = Terms(*np.nonzero(counted), 1.0 * shares[counted], counted[counted])
    return find_sets(terms, len(counted), counted.mean(axis=0), Design(standardise(X, X[:, 0])), level)


def test_a_set_has_its_share_of_the_draws_and_its_least_correlation(rng):
    X = table(rng, (4, 0.9), (3, 0))
    counted = one_of(rng, {2: 0.5, 0: 0.3, 1: 0.19, 3: 0.01}, 7) | one_of(rng, {5: 1}, 7)
    alone, shared = sets_of(counted, X)
    assert alone == VariableSet((5,), 1.0, 1.0)
    assert shared.columns == (2, 0, 1)
    assert shared.probability == counted[:, :3].any(axis=1).mean()
    assert shared.purity == pytest.approx(np.corrcoef(X[:, :3].T).min())
    assert [len(found.columns) for found in sets_of(counted, X, 0.7)] == [1, 2]


def test_two_signals_in_one_correlated_family_get_a_set_each(rng):
    counted = one_of(rng, dict.fromkeys(range(5), 0.2), 7) | one_of(rng, {5: 0.6, 6: 0.4}, 7)
    assert [sorted(found.columns) for found in sets_of(counted, table(rng, (7, 0.8)))] == [
        [5, 6],
        [*range(5)],
    ]


def test_near_copies_that_often_come_along_make_no_second_set_and_hide_no_source(rng):
    shares = np.maximum(
        one_of(rng, dict.fromkeys(range(6), 1 / 6), 6), 0.1 * (rng.uniform(size=(DRAWS, 6)) < 0.4)
    )
    (found,) = sets_of(shares, table(rng, (6, 0.99)))
    assert sorted(found.columns) == list(range(6))


def test_a_weaker_signal_among_near_copies_is_found_too(rng):
    shares = one_of(rng, {0: 0.5, 1: 0.5}, 4) + 0.3 * one_of(rng, {2: 0.5, 3: 0.5}, 4)
    assert [sorted(found.columns) for found in sets_of(shares, table(rng, (4, 0.95)))] == [[0, 1], [2, 3]]


def test_columns_that_hardly_correlate_or_that_come_and_go_independently_make_no_set(rng):
    assert sets_of(one_of(rng, {0: 0.5, 1: 0.5}, 2), table(rng, (2, 0.3))) == []
    assert sets_of(one_of(rng, {0: 0.85}, 2) | one_of(rng, {1: 0.85}, 2), table(rng, (2, 0.8))) == []


def test_a_probable_signal_is_kept_though_it_is_no_credible_set(rng):
    X = table(rng, (3, 0.9))
    (found,) = sets_of(one_of(rng, {0: 0.4, 1: 0.35}, 3), X)
    assert (found.columns, found.probability) == ((0, 1), pytest.approx(0.75, abs=0.05))
    assert sets_of(one_of(rng, {0: 0.2, 1: 0.2}, 3), X) == []


def test_a_set_from_few_draws_covers_new_ones(rng):
    """The members that cover 95% of these draws are the lucky ones, and would hold only 84% of the truth."""
    X = table(rng, (50, 0.98))
    sizes = [
        len(sets_of(one_of(rng, dict.fromkeys(range(50), 0.02), 50, 260), X)[0].columns) for _ in range(20)
    ]
    assert np.mean(sizes) / 50 > 0.93


def test_exact_copies_follow_the_column_that_stands_for_them():
    assert VariableSet((2, 0), 1.0).members(np.array([0, 1, 2, 0, 2])) == [2, 4, 0, 3]
