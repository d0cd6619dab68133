import numpy as np
import pytest
from scipy.special import comb

from agp._kernels.state import MAX_TERMS
from agp._kernels.terms.prior import log_structure
from agp.model import priors
from tests import naive

density = naive.expose(log_structure)


@pytest.mark.parametrize("p", [1, 2, 10, 150])
def test_no_variable_at_all_is_the_likeliest_among_any_number_of_columns(p):
    weights = np.exp(priors.default_prior(10 * p, np.zeros(p, np.int8)).log_variables) * comb(
        p, np.arange(p + 1)
    )
    assert 0.6 < weights[0] / weights.sum() < 0.95
    assert np.all(np.diff(weights) < 0)


def test_a_variable_pays_once_for_being_one_of_many_and_a_modifier_never_does():
    def gain(before, after, p, modifiers=()):
        prior, marks = (
            priors.default_prior(10**6, np.isin(range(p), modifiers).astype(np.int8)),
            np.zeros(p, np.int8),
        )
        found = [
            density(naive.terms([(1, each, 1, 0) for each in sets], MAX_TERMS), prior, marks)
            for sets in (before, after)
        ]
        assert not marks.any()
        return found[1] - found[0]

    assert gain([[0]], [[0], [1]], 10_000) == pytest.approx(
        gain([[0]], [[0], [1]], 100) - np.log(101), abs=0.02
    )
    assert gain([[0], [1]], [[0], [1], [0, 1]], 10_000) == pytest.approx(
        gain([[0], [1]], [[0], [1], [0, 1]], 100)
    )
    assert gain([[0]], [[0], [0, 1]], 10_000, [1]) == pytest.approx(gain([[0]], [[0], [0, 1]], 100, [1]))
    assert gain([[0]], [[0], [0]], 100) == -np.inf
