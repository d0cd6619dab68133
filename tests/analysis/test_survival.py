import itertools

import numpy as np
import pytest
from scipy.stats import CensoredData, ecdf

from agp.analysis import survival


def test_the_concordance_counts_each_pair_of_known_order(rng, monkeypatch):
    monkeypatch.setattr(survival, "_BLOCK", 16)
    values, sides, predictions = rng.integers(8, size=40), rng.integers(-1, 2, 40), rng.integers(5, size=40)
    scores = [
        (predictions[i] < predictions[j]) + (predictions[i] == predictions[j]) / 2
        for i, j in itertools.permutations(range(40), 2)
        if sides[i] <= 0 <= sides[j] and (values[i], sides[i]) < (values[j], sides[j])
    ]
    assert survival.concordance(values, sides, predictions) == pytest.approx(np.mean(scores))


def test_kaplan_and_meiers_curve_is_scipys(rng):
    times, events = 1.0 + rng.integers(12, size=50), rng.uniform(size=50) < 0.6
    expected = ecdf(CensoredData.right_censored(times, ~events)).sf
    at = np.linspace(0, times.max(), 30)
    np.testing.assert_allclose(survival.kaplan_meier(times, events)(at), expected.evaluate(at))
