import numpy as np
import pytest
from scipy.stats import rankdata

from agp.data import blocks
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.spread import Features, rank_scores


@pytest.mark.parametrize("levels", [1, 3, 10**9])
def test_ranks_are_scipys_with_ties_and_missing_values(rng, levels):
    values = rng.integers(levels, size=(5, 40)).astype(float)
    values[2, :7] = np.nan
    shares = (rankdata(values, axis=1, nan_policy="omit") - 0.5) / np.isfinite(values).sum(
        axis=1, keepdims=True
    )
    np.testing.assert_allclose(rank_scores(values), np.nan_to_num(np.sqrt(12) * (shares - 0.5)), atol=1e-12)


def test_a_table_taken_in_blocks_of_columns_is_the_same_as_one_taken_whole(rng, monkeypatch):
    X = np.column_stack([rng.normal(size=(30, 6)).round(1), rng.integers(3, size=30), rng.normal(size=30)])
    training = standardise(X, rng.normal(size=30), categorical=np.arange(8) == 6)

    def arrays():
        design = Design(training)
        return design.data.rows.columns, design.data.rows.axes, Features(design).table

    whole = arrays()
    monkeypatch.setattr(blocks, "_CELLS", 90)
    for found, expected in zip(arrays(), whole, strict=True):
        np.testing.assert_array_equal(found, expected)
    features = Features(Design(training))
    np.testing.assert_array_equal([features.at_rows(each) for each in range(11)], whole[2][:, :30])
