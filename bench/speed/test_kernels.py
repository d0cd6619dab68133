"""Single kernels on one core, beside BLAS, LAPACK and NumPy. All are called from Python.

Each records its floating-point operations, counting an exponential as the 28 of its polynomial.
"""

import numba
import numpy as np
import pytest
from scipy.linalg.lapack import dpotrf
from threadpoolctl import threadpool_limits

from agp._kernels.linalg.cholesky import factorise
from agp._kernels.linalg.panels import aligned_zeros, as_columns, as_panels, pack, packed_size
from agp._kernels.mcmc import chain, sweep
from agp._kernels.mcmc.scan import Probe, scan
from agp._kernels.solvers import interface, woodbury, woodbury_memory
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import gram
from agp._kernels.terms.prior import log_prior
from agp.model.observation.normal import Normal
from agp.model.priors import default_prior
from agp.solvers.dense import Dense
from agp.solvers.low_rank import LowRank
from tests import naive

KAPPAS = {0: 0.05, 1: 0.3, 2: 1.0}
TERMS = [(1.0, {0: 0.02, 1: 0.05, 2: 0.1}), (1.0, {3: 0.1, 4: 0.05}), (1.0, {5: 0.3})]
ENTRY = 28 + 3 * len(KAPPAS)
MOVES = 200  # in one call, since the sampler too makes them without Python


@pytest.fixture(autouse=True)
def _one_core():
    with threadpool_limits(1):
        yield


def rows(n, p=3):
    return np.random.default_rng(0).uniform(-1.7, 1.7, size=(n, p))


def label(benchmark, kernel, operations, rival=None, calls=1):
    benchmark.group = kernel
    benchmark.extra_info.update(operations=operations, rival=rival, calls=calls)


def test_gemm(benchmark):
    label(benchmark, "GEMM", 2 * 1000**3)
    A, out = rows(1000, 1000), np.empty((1000, 1000))
    benchmark(np.matmul, A, A.copy(), out=out)
    assert out[0, 0] == pytest.approx(A[0] @ A[:, 0])


@numba.njit
def _moves(one):
    one.log_densities[0] = interface.rebuild(one.solver, one.state)
    one.log_densities[1] = log_prior(one.state, one.prior)
    for move in range(MOVES):  # every third is accepted, as in a tuned chain
        one.proposal.components[0].kappa[0] *= 1.001
        chain.metropolis(one, sweep.BANDWIDTH, -50.0 if move % 3 else 50.0)


def test_move(benchmark):
    """With no early rejection, so that every move builds, factors and solves."""
    label(benchmark, "A whole move, n = 100", 100**3 / 3 + 100**2 / 2 * (ENTRY + 6), calls=MOVES)
    data, state = naive.data(rows(100, 100), rows(100)[:, 0]), naive.state(TERMS, 0.1, k=10)
    memory = Dense(data, Normal()).memory(naive.repeated(state, 1))
    solver = naive.expose(interface.of_chain)(memory, 0, data.y, data.noise_shares)
    rejection, tally = (
        chain.EarlyRejection(np.zeros(0, int), np.zeros(0), 0.0, 0.0),
        np.zeros((sweep.N_MOVES, 2), int),
    )
    prior, rng = default_prior(100, np.ones(100, bool), 10), np.zeros(1, np.uint64)
    one = chain.Chain(
        state,
        naive.state(TERMS, 0.1, k=10),
        np.zeros(2),
        solver,
        prior,
        rejection,
        tally,
        rng,
    )
    benchmark.pedantic(_moves, (one,), rounds=50, warmup_rounds=1)
    assert one.log_densities[0] == pytest.approx(naive.log_density(state, data))


@pytest.mark.parametrize("rival", [None, "`dpotrf`"])
@pytest.mark.parametrize("n", [100, 500, 1200])
def test_cholesky(benchmark, n, rival):
    label(benchmark, f"Cholesky factor, n = {n:,}", n**3 / 3, rival)
    C = naive.covariance(naive.state([(1, KAPPAS)], 0.1), rows(n, 4))
    source, work = (C.copy("F"), C.copy("F")) if rival else (pack(C), pack(C))
    run = (
        (lambda matrix: dpotrf(matrix, 1, 0, 1)) if rival else numba.njit(lambda matrix: factorise(matrix, n))
    )

    def refill():
        work[...] = source
        return (work,), {}

    found = benchmark.pedantic(run, setup=refill, rounds=3 * 10**7 // n**2, warmup_rounds=3)
    assert (2 * np.log(np.diag(work)).sum() if rival else found) == pytest.approx(np.linalg.slogdet(C)[1])


@pytest.mark.parametrize("rival", [None, "NumPy"])
@pytest.mark.parametrize("n", [100, 500])
def test_gram(benchmark, n, rival):
    label(benchmark, f"Gram matrix, n = {n}", n**2 / 2 * ENTRY, rival)
    Z, components, kappa = rows(n), naive.components([(1.0, KAPPAS)]), np.array([*KAPPAS.values()])
    features, gaps = naive.expose(features_of)(components[0], naive.rows(Z)), np.zeros(3)
    packed, left, right, out = (
        aligned_zeros(packed_size(n)),
        np.ones((n, 5)),
        np.ones((5, n)),
        np.empty((n, n)),
    )
    ours = numba.njit(lambda components, gaps, features, out: gram(components[0], gaps, features, out))

    def by_numpy():  # one matrix product gives every exponent, and nothing of size n^2 is allocated
        left[:, :3], right[:3] = Z * (2 * kappa), Z.T
        left[:, 3] = right[4] = -(Z**2) @ kappa
        np.exp(np.matmul(left, right, out=out), out=out)

    benchmark.pedantic(
        by_numpy if rival else lambda: ours(components, gaps, features, packed), rounds=500, warmup_rounds=3
    )
    found = np.triu(out) if rival else naive.unpack(packed, n)
    np.testing.assert_allclose(found, np.triu(naive.gram(components[0], Z, Z)), atol=1e-13)


def test_low_rank_move(benchmark):
    n, state, proposal = 10_000, naive.state(TERMS, 0.02), naive.state(TERMS, 0.02)
    proposal.components["kappa"][0, 0] *= 1.1
    data = naive.data(rows(n, 6), rows(n)[:, 0])
    memory = LowRank(data, Normal(), 256).memory(naive.repeated(state, 1)).low_rank
    arguments = memory, 0, len(TERMS), data.y, data.noise_shares, data.absorbed, np.zeros(0), np.zeros(1)
    work = naive.expose(woodbury_memory.of_chain)(*arguments)
    naive.expose(woodbury.rebuild)(state, work)
    evaluate = naive.expose(woodbury.evaluate)
    first = evaluate(state, proposal, work)
    terms = work.proposed.terms[: work.proposed.used[0]]
    rank, total = 8 * np.sum(terms == 0), 8 * len(terms)
    kernel = f"A low-rank move, n = {n:,}, rank {rank} of {total}"
    label(benchmark, kernel, int(n * rank * (2 * total + 16 + ENTRY)))
    assert benchmark.pedantic(evaluate, (state, proposal, work), rounds=50) == pytest.approx(first)


def test_scan(benchmark):
    n, p, partners = 100, 10_000, np.arange(200)
    label(benchmark, f"A pass over X, n = {n}, p = {p:,}", 2 * n * p * (len(partners) + 8))
    Z = rows(n, p)
    probe = Probe(Z[:, 0].copy(), partners, 8, as_panels(Z[:, partners]))
    arguments = as_columns(Z), np.argsort(Z.T.copy(), axis=1), rows(n, 8), probe
    assert benchmark.pedantic(scan, arguments, rounds=20, warmup_rounds=1).with_any.min() > 0
