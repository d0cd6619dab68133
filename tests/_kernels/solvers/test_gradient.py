import numpy as np

from agp._kernels.linalg.panels import as_columns, as_panels, pack, padded
from agp._kernels.solvers.gradient import Derivatives, add_products, contract, grams, invert, solve
from tests import naive

N = 269  # more than one task's rows, and no whole number of panels


def in_panels(matrices):
    return np.array([as_panels(matrix).reshape(padded(N) // 8, -1) for matrix in matrices])


def test_the_covariance_its_solve_and_its_inverse_match_dense_algebra(rng):
    Z = np.column_stack([rng.normal(size=(N, 3)), np.arange(N) % 4])
    data = naive.data(Z, rng.normal(size=N))._replace(
        rows=naive.rows(Z, level_distances=np.array([0, 0, 0, 3.0]))
    )
    components = naive.components([(2, {0: 0.3, 3: 0.2}), (0.5, {0: 0.1, 1: 0.4, 2: 1})])
    naive.enrich(components, rng)
    basis, rest = rng.normal(size=(N, 11)), pack(np.eye(N))
    add_products(as_panels(basis).reshape(2, -1), N, rest)
    C = (
        2 * np.eye(N)
        + basis @ basis.T
        + sum(c["phi"] * naive.kernel(c, data.rows, N, data.rows, N) for c in components)
    )
    for is_whole in True, False:
        fit, factor, alpha = solve(
            rest, grams(components, data.rows, is_whole), components["phi"].copy(), data
        )
        np.testing.assert_allclose(alpha[:N], np.linalg.solve(C, data.y), atol=1e-10)
        np.testing.assert_allclose(fit, -(np.linalg.slogdet(2 * np.pi * C)[1] + data.y @ alpha[:N]) / 2)
    inverse = invert(factor, N)
    np.testing.assert_allclose(inverse, np.pad(np.linalg.inv(C), (0, padded(N) - N)), atol=1e-10)


def test_the_contractions_match_those_of_whole_matrices(rng):
    matrices, inverse, alpha = rng.normal(size=(2, N, N)), rng.normal(size=(N, N)), rng.normal(size=N)
    (left, right), bounds = rng.normal(size=(2, 3, N)), np.array([0, np.inf, 0.4])
    gaps = left[:, :, None] - left[:, None]
    slopes = [gaps[0] * (right[0, :, None] - right[0]), np.abs(gaps[1]), np.minimum(np.abs(gaps[2]), 0.4)]
    whole = np.vstack([matrices[[0, 1, 1]] * slopes, matrices])
    derivatives = Derivatives(np.array([0, 1, 3]), as_columns(left.T), as_columns(right.T), bounds)
    spare = 0, padded(N) - N
    found = contract(in_panels(matrices), derivatives, np.pad(alpha, spare), np.pad(inverse, spare))
    np.testing.assert_allclose(found[:, :, :N], [alpha @ whole, np.sum(whole * inverse, axis=1)])
