import numpy as np
import pytest
from scipy.stats import norm

from agp import AGPRegressor
from agp.analysis.leave_one_out import leave_one_out
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.sampling.draws import Draws
from tests import naive


def test_at_fixed_parameters_it_is_really_leaving_each_row_out(rng):
    X, y, state = rng.normal(size=(21, 5)), 50 + 7 * rng.normal(size=21), naive.random_state(rng, 5)
    rows = leave_one_out(Draws(Design(standardise(X, y)), naive.repeated(state, 1, 1), np.zeros((1, 1))), 0.8)
    Z, z = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
    for i, row in rows.iterrows():
        (mean,), ((variance,),) = naive.conditional(state, np.delete(Z, i, axis=0), np.delete(z, i), Z[[i]])
        law = norm(y.mean() + y.std() * mean, y.std() * np.sqrt(variance + state.variances[0]))
        expected = [y[i], law.mean(), *law.interval(0.8), y[i] - law.mean(), law.logpdf(y[i])]
        assert row.tolist()[:-1] == pytest.approx(expected, rel=1e-9)


def test_a_row_that_sways_the_fit_is_called_unreliable(X, y):
    weights = np.arange(80) != 2
    model = AGPRegressor(n_iter=600, random_state=0).fit(X, y + 25 * (y.index == 7), weights)
    with pytest.warns(UserWarning, match="Leave-one-out is unreliable"):
        rows = model.leave_one_out()
    assert rows.index.tolist() == np.flatnonzero(weights).tolist()
    assert not rows["reliable"][7]
    assert rows["reliable"].mean() > 0.9


def test_the_draws_convert_to_arvizs_format(model):
    from arviz_stats.base import array_stats

    noise = model.posterior_.to_arviz()["posterior"]["noise_variance"]
    assert noise.dims == ("chain", "draw")
    assert array_stats.rhat(noise.to_numpy()) == pytest.approx(
        model.diagnostics_.quantities["r_hat"]["noise variance"]
    )
