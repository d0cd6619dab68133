"""Whole fits with all cores, beside sparse BART. Both sides compile in a first round that is not timed."""

import numpy as np
import pytest

from agp import AGPRegressor, simulate
from bench.reproduce.bart import SparseBART

N = 100


def agp(X, y, X_new):
    """A default fit with its selection, then means and intervals."""
    model = AGPRegressor(random_state=0).fit(X, y)
    model.predict_interval(X_new)
    return model.predict(X_new)


def sparse_bart(X, y, X_new):
    return SparseBART(0).fit(X, y).predict(X_new)


@pytest.mark.parametrize("method", [agp, sparse_bart])
@pytest.mark.parametrize("p", [100, 1000])
def test_fit_and_predict(benchmark, p, method):
    benchmark.group, benchmark.extra_info["side"] = f"Fit, n = {N}, p = {p}", method.__name__
    problem = simulate("paper5_interactions", N + 500, p, random_state=0)
    X, y, truth = problem.X, problem.y, problem.truth
    predictions = benchmark.pedantic(method, (X[:N], y[:N], X[N:]), rounds=5, warmup_rounds=1)
    benchmark.extra_info["rmse"] = rmse = np.sqrt(np.mean((predictions - truth[N:]) ** 2))
    assert rmse < truth.std()
