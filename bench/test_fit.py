"""Whole fits with all cores, beside sparse BART. Both sides compile in a first round that is not timed."""

import bartz
import numpy as np
import pytest

from agp import AGPRegressor
from agp.data.scenarios import simulate

N = 100


def agp(X, y, X_new):
    """A default fit with its selection, then means and intervals."""
    model = AGPRegressor(random_state=0).fit(X, y)
    model.predict_interval(X_new)
    return model.predict(X_new)


def sparse_bart(X, y, X_new):
    """bartz with its Dirichlet prior on the columns: 50 trees, two chains of 2,000 + 1,000."""
    X, y, X_new = (np.float32(array.T) for array in (X, y, X_new))
    lengths = {"num_trees": 50, "num_chains": 2, "n_burn": 2000, "n_save": 1000}
    model = bartz.Bart(X, y, sparse=bartz.SparseConfig(), printevery=None, pbar=False, seed=0, **lengths)
    return np.asarray(model.predict(X_new, kind="mean_samples")).mean(axis=0)


@pytest.mark.filterwarnings("ignore::UserWarning:bartz")
@pytest.mark.parametrize("method", [agp, sparse_bart])
@pytest.mark.parametrize("p", [100, 1000])
def test_fit_and_predict(benchmark, p, method):
    benchmark.group, benchmark.extra_info["side"] = f"Fit, n = {N}, p = {p}", method.__name__
    X, y, truth, *_ = simulate("paper5_interactions", N + 500, p, np.random.default_rng(0))
    predictions = benchmark.pedantic(method, (X[:N], y[:N], X[N:]), rounds=5, warmup_rounds=1)
    benchmark.extra_info["rmse"] = rmse = np.sqrt(np.mean((predictions - truth[N:]) ** 2))
    assert rmse < truth.std()
