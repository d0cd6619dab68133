import numpy as np
import pytest
from scipy.stats import multivariate_normal

from agp._kernels.accept import ACCEPTED
from agp._kernels.linalg.panels import aligned_zeros, packed_size
from agp._kernels.paper import sweep as paper_sweep
from agp._kernels.state import COMPONENT, used_slots
from agp.model.priors import paper_prior
from bench import transcription
from tests import naive

P = 4
CUMULATIVE = np.cumsum([0.55, 0.25, 0.15, 0.05])


def run(each, data, prior, n_iterations, rng, cut=3.0):
    matrices = aligned_zeros(len(each.records), 3, packed_size(len(data.y)))
    steps = np.array([1.5, 1.5, 1.0, cut])
    return paper_sweep.run_iterations(each, data, prior, CUMULATIVE, steps, matrices, n_iterations, rng)


def dense(records):
    return np.stack(
        [
            np.sum(records["kappa"] * (used_slots(records) & (records["variables"] == j)), -1)
            for j in range(P)
        ],
        -1,
    )


def empty(count, noise, sample_noise):
    return paper_sweep.Components(
        np.zeros(count, COMPONENT), np.zeros(count), np.full(count, noise), sample_noise
    )


def test_without_a_likelihood_the_moves_return_the_horseshoe(rng):
    each, prior = empty(40_000, 1.0, True), paper_prior(P)._replace(floor=0.1)  # a floor that often matters
    scale = np.abs(rng.standard_cauchy(40_000))
    kappa = scale[:, None] * np.abs(rng.standard_cauchy((40_000, P)) * rng.normal(size=(40_000, P)))
    order = np.argsort(kappa <= prior.floor, axis=1, kind="stable")
    each.records["size"], each.records["variables"][:, :P] = np.sum(kappa > prior.floor, axis=1), order
    each.records["kappa"][:, :P] = np.take_along_axis(kappa, order, axis=1)
    each.log_scales[:], each.noise[:] = np.log(scale), np.maximum(rng.normal(size=40_000) ** 2, 1e-6)

    def statistics():
        kappa, log_scale = dense(each.records), each.log_scales
        counts = [np.sum(kappa > edge, axis=1) for edge in [0.15, 0.4, 1, 10]]
        return np.column_stack(
            [kappa > 0, *counts, log_scale, log_scale**2, log_scale * counts[1], each.noise]
        )

    before = statistics()
    trace = run(each, naive.data(np.zeros((0, P)), []), prior, 20, rng)
    assert np.all(trace.tally[:, :, ACCEPTED].sum(axis=0) > 10_000)
    naive.assert_mean(statistics() - before, 0)


@pytest.fixture
def problem(rng):
    X = rng.uniform(size=(20, P))
    y = np.sin(4 * X[:, 0]) + X[:, 1] + rng.normal(0, 0.2, 20)
    return X, (y - y.mean()) / y.std()


def test_the_likelihood_is_each_components_alone_and_does_not_drift(rng, problem):
    (X, y), each = problem, empty(6, 0.2, True)
    each.records[0] = naive.components([(1, {2: 1e14})])[0]  # whose removal must not spoil the exponents
    trace = run(each, naive.data(X, y), paper_prior(P), 400, rng, cut=100.0)
    for record, noise, found in zip(each.records, each.noise, trace.log_likelihood[:, -1], strict=True):
        covariance = naive.gram(record, X, X) + noise * np.eye(20)
        assert found == pytest.approx(multivariate_normal(cov=covariance).logpdf(y), rel=1e-8)


@pytest.mark.slow
def test_the_chain_agrees_with_a_plain_transcription_within_monte_carlo_error(rng, problem):
    def means(kappa, log_scale, log_likelihood):
        """For each chain, or each long batch of one."""
        parts = [
            np.log(np.maximum(kappa, 1e-3)),
            kappa > 0.1,
            log_scale[..., None],
            log_likelihood[..., None],
        ]
        return np.concatenate(parts, axis=-1).mean(axis=1)

    each, data = empty(30, 0.1, False), naive.data(*problem)
    each.records[:] = naive.components([(1, {0: 1, 1: 1})])[0]
    trace = run(each, data, paper_prior(P), 6000, rng, cut=1000.0)
    ours = means(*(part[:, 1000:] for part in [dense(trace.records), trace.log_scales, trace.log_likelihood]))
    draws = transcription.sample(*problem, 0.1, np.ones(P), rng, burn_in=500, n_draws=12_000)
    theirs = means(*(part.reshape(30, 400, *part.shape[1:]) for part in draws))
    naive.assert_mean(ours - theirs, 0)
    assert np.all((ours - theirs).std(axis=0) / np.sqrt(30) < 0.1), (
        "the test must be able to see a difference"
    )
