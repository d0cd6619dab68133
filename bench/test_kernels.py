"""Single kernels on one core, beside the best of NumPy, SciPy and LAPACK. All are called from Python."""

import numba
import numpy as np
import pytest
from scipy.linalg.lapack import dpotrf
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

from agp._kernels.cholesky import factorise
from agp._kernels.gram import gram
from agp._kernels.panels import aligned_zeros, as_columns, pack, packed_size
from tests import naive

KAPPA = np.array([0.05, 0.3, 1.0])
COMPONENT = naive.components([(1.0, dict(enumerate(KAPPA)))])


@pytest.fixture(autouse=True)
def _one_core():
    with threadpool_limits(1):
        yield


def agp_gram(Z):
    compiled = numba.njit(lambda components, columns, out: gram(components[0], columns, out))
    columns, out = as_columns(Z), aligned_zeros(packed_size(len(Z)))
    return lambda: compiled(COMPONENT, columns, out), lambda: naive.unpack(out, len(Z))


def numpy_gram(Z):
    """One matrix product gives every exponent, and nothing of size n^2 is allocated."""
    n = len(Z)
    left, right, out = np.ones((n, 5)), np.ones((5, n)), np.empty((n, n))

    def run():
        left[:, :3], right[:3] = Z * (2 * KAPPA), Z.T
        left[:, 3] = right[4] = -(Z**2) @ KAPPA
        np.exp(np.matmul(left, right, out=out), out=out)

    return run, lambda: out


def scipy_gram(Z):
    """Only one triangle, as agp computes."""
    out, scale = np.empty(len(Z) * (len(Z) - 1) // 2), np.sqrt(KAPPA)

    def result():
        full = np.eye(len(Z))
        full[np.triu_indices(len(Z), 1)] = out
        return full

    return lambda: np.exp(np.negative(pdist(Z * scale, "sqeuclidean", out=out), out=out), out=out), result


GRAMS = {"agp": agp_gram, "NumPy, by a matrix product": numpy_gram, "SciPy's pdist, one triangle": scipy_gram}


@pytest.mark.parametrize("side", GRAMS)
@pytest.mark.parametrize("n", [100, 500])
def test_gram(benchmark, n, side):
    benchmark.group, benchmark.extra_info["side"] = f"Gram matrix, n = {n}", side
    Z = np.random.default_rng(0).normal(size=(n, 3))
    run, result = GRAMS[side](Z)
    run()
    benchmark(run)
    np.testing.assert_allclose(np.triu(result()), np.triu(naive.gram(COMPONENT[0], Z, Z)), atol=1e-13)


@pytest.mark.parametrize("side", ["agp", "LAPACK's dpotrf"])
@pytest.mark.parametrize("n", [100, 500])
def test_cholesky(benchmark, n, side):
    benchmark.group, benchmark.extra_info["side"] = f"Cholesky factor, n = {n}", side
    Z = np.random.default_rng(0).normal(size=(n, 3))
    C = naive.gram(COMPONENT[0], Z, Z) + 0.1 * np.eye(n)
    compiled = numba.njit(lambda matrix: factorise(matrix, n))
    source, work = (pack(C), pack(C)) if side == "agp" else (C.copy("F"), C.copy("F"))
    run = compiled if side == "agp" else lambda matrix: dpotrf(matrix, lower=1, clean=0, overwrite_a=1)

    def refill():
        work[...] = source
        return (work,), {}

    found = benchmark.pedantic(run, setup=refill, rounds=2000, warmup_rounds=10)
    assert (found if side == "agp" else 2 * np.log(np.diag(work)).sum()) == pytest.approx(
        np.linalg.slogdet(C)[1]
    )
