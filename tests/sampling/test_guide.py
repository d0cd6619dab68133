import numpy as np
import pytest

from agp.model.observation.normal import Normal
from agp.sampling.guide import GuideBuilder
from agp.solvers.dense import Dense
from tests import naive


def guide_after(Z, y, terms, rng, updates=3):
    data, states = naive.data(Z, y), naive.repeated(naive.state(terms, noise=1, k=2), 2)
    search = GuideBuilder(data, rng)
    for _ in range(updates):
        search.update(states, np.divide(*Dense(data, Normal()).left_out(states)), scanning=True)
    return search.guide


@pytest.mark.parametrize("effect", [lambda z: z, lambda z: z**2, lambda z: np.sin(4 * z)])
def test_a_column_with_any_smooth_effect_is_proposed_often(rng, effect):
    Z = rng.uniform(-1.7, 1.7, size=(100, 1000))
    guide = guide_after(Z, effect(Z[:, 123]) + rng.normal(0, 0.5, 100), [], rng)
    assert guide.weights[123] > 0.02
    assert guide.weights.min() > 0.1 / 1000
    assert guide.cumulative[-1] == pytest.approx(1)


def test_a_pair_with_no_main_effect_is_found(rng):
    Z = rng.uniform(-1.7, 1.7, size=(100, 1000))
    guide = guide_after(Z, Z[:, 17] * Z[:, 801] + rng.normal(0, 0.3, 100), [], rng)
    assert [17, 801, -1] in guide.listed.tolist()
    assert len(np.unique(guide.listed, axis=0)) == len(guide.listed)


def test_a_triple_with_no_lower_effect_is_found(rng):
    Z = rng.choice([-1.0, 1.0], size=(200, 25))
    guide = guide_after(Z, Z[:, [3, 11, 20]].prod(axis=1) + rng.normal(size=200), [], rng, updates=1)
    assert [3, 11, 20] in guide.listed.tolist()


def test_the_terms_in_doubt_are_listed_and_the_certain_ones_are_not(rng):
    sure, doubtful, rare = (1, [0], 1, 0), (1, [1, 2], 1, 0), (1, [3], 1, 0)
    draws = np.array([naive.terms([sure, *[doubtful] * (t % 2), *[rare] * (t < 2)]) for t in range(50)])
    builder = GuideBuilder(naive.data(rng.normal(size=(20, 5)), np.zeros(20)), rng)
    listed = builder.recalling(draws, draws[-2:]).listed.tolist()
    assert listed.count([1, 2, -1]) > listed.count([3, -1, -1]) > listed.count([0, -1, -1]) == 0


def test_all_of_a_columns_near_copies_are_its_neighbours_and_the_closest_come_first(rng):
    Z = rng.normal(size=(100, 60))
    Z[:, 1:30] = Z[:, :1] + 0.1 * Z[:, 1:30]
    Z[:, 30:40] = Z[:, :1] + Z[:, 30:40]
    neighbours = guide_after(Z, Z[:, 0], [(1, {0: 0.1})], rng, updates=1).neighbours[0]
    assert sorted(neighbours[neighbours >= 0]) == list(range(1, 30))
    assert np.all(np.diff(np.corrcoef(Z.T)[0][neighbours[:29]]) < 0)


def test_correlated_columns_become_mutual_neighbours(rng):
    Z = rng.normal(size=(100, 30))
    Z[:, 9] = -0.9 * Z[:, 4] + 0.4 * Z[:, 9]
    guide = guide_after(Z, Z[:, 4], [(1, {4: 0.1, 20: 0.1})], rng, updates=1)
    assert [row[row >= 0].tolist() for row in guide.neighbours[[4, 9, 20]]] == [[9], [4], []]


def test_the_guide_has_the_sharp_steps_of_single_variables(rng):
    terms = naive.terms([(1, [0], 0.4, 0), (1, [1], 0.4, 0), (1, [2], 0.4, 0), (1, [0, 1], 0.4, 0)])[None]
    terms["centre"][0, 1:4, 0] = 0.25
    terms["sharpness"][0, 1:4, 0] = 500, 10, 500
    builder = GuideBuilder(naive.data(rng.normal(size=(20, 3)), rng.normal(size=20)), rng)
    assert builder.recalling(terms, terms).steps.tolist() == [[1, 0.25, 500]]
