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
from agp._kernels.mcmc import chain
from agp._kernels.mcmc.iteration import SWAP
from agp._kernels.mcmc.scan import Probe, scan
from agp._kernels.state import MAX_TERMS
from agp._kernels.terms.features import features_of
from agp._kernels.terms.gram import gram
from agp.model.priors import default_prior
from agp.sampling.background import Background
from agp.sampling.chains import new_chain
from tests import naive

KAPPAS = {0: 0.05, 1: 0.3, 2: 1.0}
TERMS = [(0.1, variables, 0.4, 0) for variables in [[0], [1], [2], [3], [4], [0, 1], [1, 2], [5]]]
LAST = len(TERMS) - 1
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
    chain.refresh(one)
    for move in range(MOVES):  # every third is accepted
        one.proposal.terms[LAST].variables[0] = 5 + move % 95
        chain.metropolis(one, SWAP, -1e9 if move % 3 else 1e9)


@pytest.mark.parametrize("n", [100, 10_000])
def test_move(benchmark, n):
    """Each swap brings in a column that is not in the cache."""
    label(benchmark, f"A whole move, n = {n:,}", 2 * n * 8 * (8 * len(TERMS) + 16), calls=MOVES)
    data = naive.data(rows(n, 100), rows(n)[:, 0])
    state = naive.state([], 0.1, k=0, curves=TERMS, places=MAX_TERMS)
    solver = Background.of(data, np.zeros((0, n)), state.components, 0.1, None).solver(
        data.y, data.noise_shares, 0
    )
    one = new_chain(state, solver, default_prior(n, np.zeros(100, np.int8)), np.zeros(1, np.uint64))
    benchmark.pedantic(_moves, (one,), rounds=20, warmup_rounds=1)
    moved = one.log_densities[chain.LIKELIHOOD]
    naive.expose(chain.refresh)(one)
    assert moved == pytest.approx(one.log_densities[chain.LIKELIHOOD])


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


def test_scan(benchmark):
    n, p, partners = 100, 10_000, np.arange(8)
    label(benchmark, f"A pass over X, n = {n}, p = {p:,}", 2 * n * p * (len(partners) + 8))
    Z = rows(n, p)
    probe = Probe(Z[:, 0].copy(), partners, as_panels(Z[:, partners]))
    arguments = as_columns(Z), np.argsort(Z.T.copy(), axis=1), rows(n, 8), probe
    assert benchmark.pedantic(scan, arguments, rounds=20, warmup_rounds=1).products.min() > 0
