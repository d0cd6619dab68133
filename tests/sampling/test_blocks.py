import numpy as np
import pytest

from agp import AGPRegressor, simulate
from agp._kernels.state import State, empty_states
from agp._kernels.terms.block_jumps import WITH_COMPONENTS
from agp.sampling import past, plans
from agp.sampling.blocks import learn_blocks
from tests import naive
from tests.marks import short_chains


def stacked(states):
    return State(*map(np.array, zip(*states, strict=True)))


@pytest.fixture
def rivals(rng):
    """A component on three columns, or two pairs' terms; and in both, a term for a fourth."""
    states = []
    for s in range(300):
        always = [(0.2, [3], 0.06, 0)]
        pairs = [(rng.lognormal(-4, 0.3), held, 0.002, 1) for held in [[0, 1], [1, 2]]]
        phi = rng.lognormal(1, 0.5)
        component = [(phi, dict.fromkeys(range(3), 0.05 / phi))]
        states.append(naive.state(component * (s % 2), 0.1, k=2, curves=always + pairs * (1 - s % 2)))
    return stacked(states)


def test_a_component_and_the_terms_that_stand_for_it_make_one_block(rivals):
    blocks = learn_blocks(rivals)
    known = blocks.known
    names = ["component", *known.polynomials[["first", "second"]].tolist()]
    likeliest = np.diff(blocks.cumulative[WITH_COMPONENTS], prepend=0).argmax()
    found = {
        names[term]: blocks.chances[likeliest, :, place].round(2).tolist()
        for place, term in enumerate(blocks.members[likeliest])
        if term >= 0
    }
    assert found == {"component": [0, 1], (0, 1): [1, 0], (1, 2): [1, 0]}


def test_a_terms_law_has_the_mean_and_the_correlations_of_its_past(rivals):
    known = learn_blocks(rivals).known
    covariance = np.linalg.inv(known.whiteners[0].T @ known.whiteners[0])[:2, :2]
    np.testing.assert_allclose(known.means[0, :2], [1, np.log(0.05) - 1], atol=0.15)
    np.testing.assert_allclose(covariance, 0.3 * np.array([[1, -1], [-1, 1]]), atol=0.08)
    pair = 1 + known.polynomials[["first", "second"]].tolist().index((0, 1))
    assert known.decays[pair, 0] > 0.95
    assert known.ranked[pair] > 20


@pytest.mark.parametrize("count", [0, 5])
def test_states_that_hold_nothing_give_no_blocks(count):
    assert not learn_blocks(empty_states((count,), 3, 4)).cumulative.size


def test_the_past_is_thinned_evenly_and_learnt_from_ever_more_rarely(monkeypatch):
    sizes, one = [], past.Past()
    monkeypatch.setattr(past, "learn_blocks", lambda states: sizes.append(states.components["phi"][::2, 0]))
    states = empty_states((2, 5000), 1, 1)
    states.components["phi"] = np.arange(5000)[:, None]
    for start in range(0, 5000, 10):
        one.add(states, states.latents, slice(start, start + 10))
        one.learn()
    assert 10 < len(sizes) < 20
    assert 100 <= len(sizes[-1]) <= 200
    assert len(set(np.diff(sizes[-1]))) == 1


@pytest.mark.slow
@short_chains
def test_block_jumps_cross_between_a_broad_component_and_pairs_terms_far_more_often(monkeypatch):
    def crossings(seed):
        problem = simulate("paper5_interactions", 100, 10, random_state=seed)
        model = AGPRegressor(n_iter=900, burn_in=200, random_state=0).fit(problem.X, problem.y)
        has_pairs = np.sum(model.posterior_.polynomial_variables[..., 1] >= 0, axis=-1) >= 3
        is_broad = np.sum(model.posterior_.variables >= 0, axis=-1).max(axis=-1) >= 4
        modes = [broad[broad != pairs] for broad, pairs in zip(is_broad, has_pairs, strict=True)]
        return sum(np.count_nonzero(np.diff(mode)) for mode in modes)

    with_blocks = sum(map(crossings, range(3)))
    monkeypatch.setattr(plans, "_BLOCKS", (0, 0))
    assert with_blocks > 3 * sum(map(crossings, range(3)))
