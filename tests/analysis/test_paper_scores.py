import itertools

import numpy as np
import pytest

from agp._kernels.state import State
from agp.analysis.paper_scores import paper_scores, signals, smaller_cluster
from agp.data.standardise import standardise
from agp.model.design import Design
from tests import naive


def two_means(values):
    """The smaller cluster's size, by trying every split."""
    masks = [np.array(mask) for mask in itertools.product([False, True], repeat=len(values))][1:-1]
    best = min(masks, key=lambda m: values[m].var() * m.sum() + values[~m].var() * (~m).sum())
    return min(best.sum(), (~best).sum())


@pytest.mark.parametrize(("listed", "length"), [(2, 2), (1, 6), (4, 8), (7, 7)])
def test_the_scan_finds_the_best_split_counting_the_unlisted_zeros(rng, listed, length):
    values = rng.lognormal(0, 0.7, (25, listed))
    expected = [two_means(np.pad(row, (0, length - listed))) for row in values]
    assert smaller_cluster(np.pad(values, [(0, 0), (0, 5)]), length).tolist() == expected


def test_zeros_have_no_signal_and_a_lone_value_is_one():
    assert smaller_cluster(np.zeros((1, 4)), 9).tolist() == [0]
    assert smaller_cluster(np.array([[0.3, 0], [0, 0]]), 1).tolist() == [1, 0]


def test_the_mode_of_the_sizes_picks_the_largest_medians_and_not_means():
    values = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.1], [1.0, 1.0, 0.2], [0.1, 0.1, 500]])
    assert signals(values, np.tile([7, 3, 5], (4, 1)), 10) == [3, 7]


def test_a_variable_that_is_mostly_absent_is_no_signal():
    assert signals(np.ones((5, 1)), np.arange(5)[:, None], 10) == []


def scores_of(chains, X):
    states = [naive.repeated(naive.state(terms, noise=1, k=5), 3) for terms in chains]
    training = standardise(X, np.arange(len(X)))
    return paper_scores(
        naive.draws(Design(training), "normal", State(*map(np.stack, zip(*states, strict=True))))
    )


def test_inclusion_counts_all_components_and_interaction_only_the_active_ones():
    terms = [(1.0, {0: 1, 1: 1}), (0.9, {0: 1, 1: 1, 2: 1, 5: 0.01}), (0.01, {3: 1, 4: 1})]
    scores = scores_of([terms], np.eye(8))
    assert scores.inclusion_probabilities.tolist() == [0.4, 0.4, 0.2, 0.2, 0.2, 0, 0, 0]
    assert scores.interaction_probabilities.toarray()[:3, :3].tolist() == [
        [0, 1, 0.5],
        [1, 0, 0.5],
        [0.5, 0.5, 0],
    ]
    assert (scores.interaction_probabilities.nnz, scores.interactions) == (6, [(0, 1)])

    with_an_empty_chain = scores_of([terms, []], np.eye(8))
    assert with_an_empty_chain.support.tolist() == [True] * 5 + [False] * 3
    assert (with_an_empty_chain.interaction_probabilities[0, 1], with_an_empty_chain.interactions) == (
        0.5,
        [],
    )


def test_kappas_are_compared_on_columns_scaled_to_the_unit_interval():
    X = np.tile(np.arange(100.0)[:, None] % 2, 6)  # a range of 2 SDs ...
    X[2:, 1] = 0  # ... and one of 10
    assert np.flatnonzero(scores_of([[(1, {0: 1, 1: 1})]], X).support).tolist() == [1]


def test_they_can_be_asked_of_a_default_fit(model):
    found = set(np.flatnonzero(model.paper_scores().inclusion_probabilities))
    assert found
    assert found <= {0, 1, 2}


def test_polynomial_terms_count_as_one_component_that_has_only_their_pairs(rng):
    curves = [(1, [0], 0.4, 0), (1, [1], 0.4, 0), (1, [1, 2], 0.4, 0)]
    states = [naive.state([], 0.1, k=4, curves=curves + [(1, [3], 0.4, 0)] * (s == 0)) for s in range(3)]
    chain = State(*(np.array([field]) for field in zip(*states, strict=True)))
    design = Design(standardise(rng.normal(size=(20, 5)), rng.normal(size=20)))
    scores = paper_scores(naive.draws(design, "normal", chain))
    assert scores.inclusion_probabilities.tolist() == [0.25, 0.25, 0.25, 0, 0]
    assert scores.interactions == [(1, 2)]
