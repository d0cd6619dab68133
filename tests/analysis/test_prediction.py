import numpy as np
import pytest
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct

from agp._kernels.state import State
from agp.analysis import prediction
from agp.analysis.prediction import Predictor
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.mixtures import mixture_quantile
from tests import naive

FIRST = naive.state([(1.5, {0: 0.3}), (1, {}), (0.4, {0: 0.05, 2: 1.1})], noise=0.1, linear=0.6)
SECOND = naive.state([(0.2, {1: 2.0})], noise=0.4, k=3)


@pytest.fixture
def problem(rng):
    X = rng.normal([5, -300, 0], [1, 40, 0.01], size=(41, 3))
    return X[:30], 20 + 7 * np.sin(X[:30, 0]) + rng.normal(size=30), X[30:]


def predictor(X, y, *states):
    chain = State(*(np.array([field]) for field in zip(*states, strict=True)))
    return Predictor(naive.draws(Design(standardise(X, y)), "normal", chain))


def reference(state, X, y, X_new):
    """scikit-learn's mean and covariance for the same kernel, in the user's units."""
    kernel = DotProduct(0) * (state.variances[1] / 3 + 1e-300) + 1
    for c in state.components[state.components["size"] > 0]:
        scales = np.full(3, np.inf)
        scales[c["variables"][: c["size"]]] = (2 * c["kappa"][: c["size"]]) ** -0.5
        kernel += RBF(scales) * c["phi"]
    Z, Z_new = ((rows - X.mean(axis=0)) / X.std(axis=0) for rows in (X, X_new))
    process = GaussianProcessRegressor(kernel, alpha=state.variances[0], optimizer=None, normalize_y=True)
    with np.errstate(divide="ignore"):
        return process.fit(Z, y).predict(Z_new, return_cov=True)


@pytest.mark.parametrize("state", [FIRST, SECOND])
def test_predictions_at_fixed_parameters_match_scikit_learns(problem, state):
    X, y, X_new = problem
    ours, (mean, covariance) = predictor(X, y, state), reference(state, *problem)
    np.testing.assert_allclose(ours.mean(X_new), mean, rtol=1e-10)
    np.testing.assert_allclose(ours.mean_and_sd(X_new), [mean, np.sqrt(np.diag(covariance))], rtol=1e-9)
    for noise in [False, True]:
        sd = np.sqrt(np.diag(covariance) + noise * state.variances[0] * y.var())
        np.testing.assert_allclose(
            ours.interval(X_new, 0.8, noise=noise).T, norm.interval(0.8, mean, sd), rtol=1e-8
        )


def test_moments_and_samples_are_those_of_the_mixture(rng, problem):
    X, y, X_new = problem
    ours = predictor(X, y, FIRST, SECOND)
    (a, A), (b, B) = reference(FIRST, *problem), reference(SECOND, *problem)
    mean, covariance = (a + b) / 2, (A + B) / 2 + np.outer(a - b, a - b) / 4
    np.testing.assert_allclose(ours.mean_and_sd(X_new), [mean, np.sqrt(np.diag(covariance))], rtol=1e-9)

    samples = ours.sample(X_new, 10_000, rng).T
    naive.assert_moments(samples, mean, covariance)
    lower, upper = ours.interval(X_new, 0.9, noise=False).T
    naive.assert_mean(np.hstack([samples < lower, samples > upper]), 0.05)


@pytest.mark.parametrize("probability", [1e-6, 0.05, 0.49])
def test_mixture_quantiles_invert_the_distribution_function(rng, probability):
    means, sds = rng.normal(0, 5, (7, 200)), rng.lognormal(0, 2, (7, 200))
    weights = rng.dirichlet(np.ones(7))[:, None]
    quantiles = mixture_quantile(means, sds, weights, probability)
    np.testing.assert_allclose(weights[:, 0] @ norm.cdf(quantiles, means, sds), probability, rtol=1e-7)


def test_blocks_of_rows_change_nothing(problem, monkeypatch):
    X, y, X_new = problem
    ours = predictor(X, y, FIRST, SECOND)

    def everything():
        return np.column_stack(
            [ours.mean(X_new), *ours.mean_and_sd(X_new), ours.interval(X_new, 0.9, noise=True)]
        )

    whole = everything()
    monkeypatch.setattr(prediction, "_MOST_ROWS", 4)
    np.testing.assert_allclose(everything(), whole, rtol=1e-9)


def test_warps_and_the_rough_term_reach_means_variances_and_samples(rng):
    X, y = rng.exponential(size=(26, 5)), rng.normal(size=20)
    state = naive.state([(0.7, {0: 0.3, 3: 0.2})], noise=0.1, linear=0.2, rough=0.8)
    state.components["centre"][0, 1], state.components["sharpness"][0, 1] = 0.4, 3
    Z = (X - X[:20].mean(axis=0)) / X[:20].std(axis=0)
    mean, covariance = naive.posterior(
        state, naive.data(Z[:20], (y - y.mean()) / y.std()), naive.rows(Z[20:]), 6
    )
    mean, covariance, ours = y.mean() + y.std() * mean, y.var() * covariance, predictor(X[:20], y, state)
    np.testing.assert_allclose(ours.mean(X[20:]), mean)
    np.testing.assert_allclose(ours.mean_and_sd(X[20:]), [mean, np.sqrt(np.diag(covariance))])
    naive.assert_moments(ours.sample(X[20:], 4000, rng).T, mean, covariance)
