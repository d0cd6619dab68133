import numpy as np
import pytest

from agp import AGPRegressor
from tests.marks import short_chains


def counts(**parameters):
    return AGPRegressor(**{"family": "count", "n_iter": 300, "random_state": 0} | parameters)


def test_the_exposure_multiplies_the_mean_and_the_dispersion_is_found(fitted, clinic):
    model, (X, rows) = fitted("count"), clinic
    np.testing.assert_allclose(model.predict(X, exposure=rows["months"]), rows["months"] * model.predict(X))
    np.testing.assert_allclose(model.sample_y(X[:5], 3, exposure=4), 4 * model.sample_y(X[:5], 3))
    np.testing.assert_allclose(model.sample_y(X[:5], 400).mean(axis=1), model.predict(X[:5]), rtol=0.03)
    assert model.predict(X, exposure=rows["months"]).mean() == pytest.approx(rows["falls"].mean(), rel=0.05)
    low, high = np.quantile(model.posterior_.dispersion, [0.005, 0.995])
    assert 3 < low < 10 < high


def test_a_score_takes_the_exposure_and_warns_without_it(fitted, clinic):
    model, (X, rows) = fitted("count"), clinic
    assert model.score(X, rows["falls"], exposure=rows["months"]) > 0.5
    with pytest.warns(UserWarning, match="compares counts with rates"):
        model.score(X, rows["falls"])


def test_intervals_are_whole_numbers_that_hold_their_level(fitted, clinic):
    model, (X, rows) = fitted("count"), clinic
    intervals = model.predict_interval(X, 0.8, exposure=rows["months"])
    np.testing.assert_array_equal(intervals, np.round(intervals).clip(0))
    assert 0.8 < rows["falls"].between(*intervals.T).mean() < 0.95


def test_an_effect_is_a_rate_ratio(fitted):
    latent, ratio = (fitted("count").effect("dose", scale=scale) for scale in ["latent", "response"])
    np.testing.assert_allclose(ratio.iloc[:, 1:], np.exp(latent.iloc[:, 1:]))


def test_a_row_far_outside_the_data_has_no_wild_mean(fitted, clinic):
    X, rows = clinic
    far = X[:4].assign(dose=[1e3, -1e3, 1e9, 0.5], age=[0, 0, 1e9, -1e9])
    means = fitted("count").predict(far)
    assert np.all((means >= 0) & (means <= 2.001 * (rows["falls"] / rows["months"]).max()))
    assert np.isfinite(fitted("count").predict_interval(far)).all()


@short_chains
def test_beyond_the_training_rates_neither_an_interval_nor_a_sure_mean_is_cut_short(rng):
    X = rng.uniform(size=(300, 2))
    y = rng.poisson(np.exp(1 + 3 * X[:, 0]))
    model = counts(covariates=[0]).fit(X, y)
    new, truth = [[1.8, 0.5]], np.exp(1 + 3 * 1.8)
    assert truth > 5 * y.max()
    assert model.predict(new) == pytest.approx(truth, rel=0.25)
    assert model.sample_y(new, 200).mean() == pytest.approx(truth, rel=0.25)
    for noise in True, False:
        ((lower, upper),) = model.predict_interval(new, 0.99, noise)
        assert 2 * y.max() < lower < truth < upper


@short_chains
def test_counts_in_the_millions_give_a_settled_and_unbiased_fit(rng):
    X = rng.uniform(size=(150, 3))
    mean = 1e6 * np.exp(X[:, 0])
    y = rng.poisson(mean * rng.gamma(4, 0.25, 150))
    model = counts(n_iter=None).fit(X, y)
    assert (model.get_support(indices=True).tolist(), model.diagnostics_.problems) == ([0], [])
    assert np.mean(y / model.predict(X)) == pytest.approx(1, abs=0.02)


@short_chains
@pytest.mark.parametrize(
    ("y", "parameters", "extra", "message"),
    [
        ([0, 1, -2, 3], {}, {}, "-2 in row 2.*cannot be negative"),
        ([0, 1, 2.5, 3], {}, {}, "2.5 in row 2.*whole number.*exposure"),
        ([0, 0, 0, 0], {}, {}, "0 in every row"),
        ([0, 1, 2, 3], {}, {"exposure": [1, 0, 1, 1]}, "exposure contains 0 in row 1"),
        ([0, 1, 2, 3], {}, {"exposure": [1, 1]}, "exposure has 2 values"),
        ([0, 1, 2, 3], {}, {"sample_weight": [1, 2, 1, 1]}, "no noise to weigh.*exposure"),
        ([0, 1, 2, 3], {}, {"censoring": [0, 0, 0, 1]}, "Only a continuous response"),
        ([0, 1, 2, 3], {"noise_model": "robust"}, {}, "noise_model must be 'auto'"),
        ([0, 1, 2, 3], {"method": "paper"}, {}, "cannot take a count"),
        ([0, 1, 2, 3], {"family": "poisson"}, {}, "family must be 'continuous' or 'count'"),
        ([0, 1, 2, 3], {"family": "continuous"}, {"exposure": 2}, "needs family='count'"),
    ],
)
def test_bad_input_is_named(y, parameters, extra, message):
    with pytest.raises(ValueError, match=message):
        counts(**parameters).fit(np.arange(4.0)[:, None], y, **extra)


@short_chains
def test_counts_that_are_fitted_as_continuous_get_a_warning_and_other_whole_numbers_none(rng):
    X = rng.normal(size=(100, 2))
    for mean in [0.5, 2, 4]:
        with pytest.warns(UserWarning, match="looks like counts.*family='count'"):
            counts(family="continuous", n_iter=3).fit(X, rng.poisson(mean, 100))
    for y in (
        rng.integers(18, 90, 100),
        rng.integers(-3, 4, 100),
        rng.poisson(400, 100),
        rng.integers(5, size=100),
    ):
        counts(family="continuous", n_iter=3).fit(X, y)
