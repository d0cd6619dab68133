import numpy as np
import pytest
from scipy.stats import norm, rankdata

from agp import AGPRegressor
from agp.analysis.leave_one_out import leave_one_out
from agp.data.standardise import standardise
from agp.model.design import Design
from bench.prior_draws import noise_classes
from tests import naive
from tests.marks import short_chains


def test_at_fixed_parameters_it_is_really_leaving_each_row_out(rng):
    X, y, state = rng.normal(size=(21, 5)), 50 + 7 * rng.normal(size=21), naive.random_state(rng, 5)
    design = Design(standardise(X, y))
    rows = leave_one_out(naive.draws(design, "normal", naive.repeated(state, 1, 1)), 0.8)
    Z, z = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
    axes = naive.rows(Z).axes
    for i, row in rows.iterrows():
        others = naive.data(np.delete(Z, i, axis=0), np.delete(z, i))
        others = others._replace(rows=others.rows._replace(axes=axes), directions=design.data.directions)
        (mean,), ((variance,),) = naive.posterior(state, others, naive.rows(Z[[i]])._replace(axes=axes), 1)
        law = norm(y.mean() + y.std() * mean, y.std() * np.sqrt(variance + state.variances[0]))
        expected = [y[i], law.mean(), *law.interval(0.8), y[i] - law.mean(), law.logpdf(y[i])]
        assert row.tolist()[:-1] == pytest.approx(expected, rel=1e-9)


def test_under_robust_noise_a_rows_own_class_is_summed_out(rng):
    X, y, state = rng.normal(size=(21, 5)), rng.normal(size=21), naive.random_state(rng, 5)
    design = Design(standardise(X, y))
    parameters = np.array([0.5, 1.0, 0.05, 9, 0.4, 0, 0, 0, 2, 0, 0, 0, 0.1, 0])
    state = state._replace(observation=parameters, latents=rng.integers(8, size=21).astype(np.float32))
    draws = naive.draws(
        design,
        "robust",
        naive.repeated(state, 1, 1),
        carried={"fitted_means": np.zeros(21), "outlier_rates": 0},
    )
    rows = leave_one_out(draws, 0.8).loc[design.order]

    (weights, means, sds), k = noise_classes(parameters), state.latents.astype(int)
    scales = np.sqrt(state.variances[0]) * np.exp(
        0.4 * np.sqrt(12) * ((rankdata(X[design.order, 2]) - 0.5) / 21 - 0.5)
    )
    signal = naive.within(state, design.data, design.data.rows, 21)
    C, z = signal + np.diag((scales * sds[k]) ** 2), design.data.y - scales * means[k]
    for i, row in enumerate(rows.itertuples()):
        rest = np.arange(21) != i
        gain = np.linalg.solve(C[np.ix_(rest, rest)], signal[rest, i])
        mean, variance = gain @ z[rest], signal[i, i] - gain @ signal[rest, i]
        law = norm(
            y.mean() + y.std() * (mean + scales[i] * means),
            y.std() * np.sqrt(variance + (scales[i] * sds) ** 2),
        )
        assert row.prediction == pytest.approx(y.mean() + y.std() * mean)
        assert [weights @ law.cdf(row.lower), weights @ law.cdf(row.upper)] == pytest.approx([0.1, 0.9])
        assert row.log_density == pytest.approx(np.log(weights @ law.pdf(row.observed)))


@short_chains
def test_a_row_that_sways_the_fit_is_called_unreliable(X, y, monkeypatch):
    """That is seen in the sampled parameters, so there must be no component at its mode to fit the row."""
    monkeypatch.setattr("agp.sampling.components.models.search_components", lambda *arguments: None)
    weights = np.arange(80) != 2
    model = AGPRegressor(n_iter=600, noise_model="normal", random_state=0).fit(
        X, y + 25 * (y.index == 7), weights
    )
    with pytest.warns(UserWarning, match="Leave-one-out is unreliable"):
        rows = model.leave_one_out()
    assert rows.index.tolist() == np.flatnonzero(weights).tolist()
    assert not rows["reliable"][7]
    assert rows["reliable"].mean() > 0.9


def test_the_draws_convert_to_arvizs_format(model):
    from arviz_stats.base import array_stats

    noise = model.posterior_.to_arviz()["posterior"]["noise_variance"]
    assert noise.dims == ("chain", "draw")
    np.testing.assert_array_equal(noise, model.posterior_.noise_variance)
    # A change of units can break a tie at the median, and so move the folded R-hat.
    standardised = model._fit.draws.states.variances[..., 0]
    assert array_stats.rhat(standardised) == pytest.approx(
        model.diagnostics_.quantities["r_hat"]["noise variance"]
    )
    assert model.posterior_.to_arviz()["posterior"]["polynomial_variables"].dims[2:] == ("term", "side")
