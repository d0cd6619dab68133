from itertools import combinations

import numpy as np
import pytest

from agp import AGPRegressor
from agp._kernels.runtime.threads import cores
from agp.sampling import products
from agp.sampling.products import as_units, best_pairs, best_triples, share_of_pairs
from tests.marks import short_chains


def best_of_all(columns, alpha, order):
    units = as_units(columns)
    return list(
        max(combinations(range(len(columns)), order), key=lambda s: abs(units[[*s]].prod(axis=0) @ alpha))
    )


@pytest.mark.parametrize("p", [3, 16, 37])
def test_the_scans_keep_the_best_pair_and_the_best_triple(rng, monkeypatch, p):
    monkeypatch.setattr(products, "_SQUARE", 8)
    for _ in range(3):
        columns, alpha = rng.standard_t(3, (p, 20)), rng.normal(size=20)
        with cores(2):
            pairs = best_pairs(columns, alpha, 0)
        triples = best_triples(columns, alpha, np.array([1]), rng.permutation(len(columns)))
        assert best_of_all(columns, alpha, 2) in pairs.tolist()
        assert best_of_all(columns, alpha, 3) in triples.tolist()
        assert np.all(np.diff(pairs) > 0) & np.all(np.diff(triples) > 0)


def test_one_column_has_no_products(rng):
    columns, alpha = rng.normal(size=(1, 9)), rng.normal(size=9)
    assert best_pairs(columns, alpha, 0).shape == (0, 2)
    assert best_triples(columns, alpha, np.zeros(0, int), np.arange(len(columns))).shape == (0, 3)


def test_scans_that_cannot_cover_every_pair_go_on_from_each_other(rng, monkeypatch):
    monkeypatch.setattr(products, "_SQUARE", 8)
    monkeypatch.setattr(products, "_PAIRS_COST", 5 * 20 * 8**2)
    columns, alpha = rng.normal(size=(32, 20)), rng.normal(size=20)
    first, second = ({*map(tuple, best_pairs(columns, alpha, earlier) // 8)} for earlier in range(2))
    assert (len(first), len(first | second)) == (5, 10)
    assert (share_of_pairs(20, 32), share_of_pairs(20, 64)) == (1, pytest.approx(10 / 36))


@short_chains
def test_the_summary_says_what_share_of_the_pairs_was_scanned(X, y, monkeypatch):
    model = AGPRegressor(n_iter=40, random_state=0).fit(X, y)
    assert "scan for pairs" not in str(model.summary())
    monkeypatch.setattr(products, "_SQUARE", -(-X.shape[1] // 3))
    monkeypatch.setattr(products, "_PAIRS_COST", 1)
    assert "The scan for pairs covered 33% of them" in " ".join(str(model.summary()).split())


@short_chains
@pytest.mark.slow
def test_a_pair_with_no_main_effects_is_found_among_thousands_of_genotypes(rng):
    X = rng.binomial(2, rng.uniform(0.1, 0.5, 6000), (300, 6000))
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    y = 0.8 * Z[:, 700] * Z[:, 5100] + 0.7 * Z[:, 9] + rng.normal(size=300)
    assert AGPRegressor(n_iter=300, random_state=0).fit(X, y).get_interactions(True) == [(700, 5100)]
