import numpy as np
import pytest
from sklearn.linear_model import Lasso, LassoLars

from agp.sampling import lars


def problem(rng, n=60, k=7):
    """Correlated columns, so that coefficients leave the path as well as enter it."""
    X = rng.normal(size=(n, k)) @ (np.eye(k) + 0.6 * rng.normal(size=(k, k))) + 3
    return X, X @ rng.normal(0.4, 1, k) + rng.normal(0, 2, n)


def lasso(X, y, penalty):
    return Lasso(penalty, positive=True, tol=1e-14, max_iter=10**6).fit(X, y)


def test_paths_match_lasso_lars(rng):
    """Down to its last knot: with ``positive=True``, scikit-learn documents it as inexact below that."""
    for _ in range(40):
        X, y = problem(rng)
        reference = LassoLars(alpha=1e-9, positive=True).fit(X, y)
        knots, moments = reference.alphas_[:-1], np.cov(np.column_stack([X, y]).T, bias=True)[None]
        path = lars.lasso_paths(moments[:, :-1, :-1], moments[:, :-1, -1], knots[None])[0]
        np.testing.assert_allclose(path, reference.coef_path_.T[:-1], atol=1e-7)


def test_a_batch_of_paths_matches_coordinate_descent_at_every_penalty(rng):
    problems = [problem(rng) for _ in range(40)]
    moments = np.array([np.cov(np.column_stack(each).T, bias=True) for each in problems])
    penalties = np.tile(np.geomspace(30, 0.01, 12), (40, 1))
    paths = lars.lasso_paths(moments[:, :-1, :-1], moments[:, :-1, -1], penalties)
    expected = [[lasso(X, y, penalty).coef_ for penalty in penalties[0]] for X, y in problems]
    np.testing.assert_allclose(paths, expected, atol=1e-7)
    assert np.any((paths[:, :-1] > 0) & (paths[:, 1:] == 0)), "no coefficient left a path"


def test_cross_validation_matches_a_loop_over_folds_and_penalties(rng):
    problems, folds = [problem(rng, k=4) for _ in range(3)], rng.permutation(60) % 5
    found = lars.cross_validated_lasso(*map(np.array, zip(*problems, strict=True)), folds)
    for (X, y), coefficients in zip(problems, found, strict=True):
        penalties = np.max((X - X.mean(axis=0)).T @ y / 60) * lars._PENALTIES[:-1]
        errors = np.zeros(len(penalties))
        for fold in range(5):
            out = folds == fold
            errors += [np.sum((lasso(X[~out], y[~out], a).predict(X[out]) - y[out]) ** 2) for a in penalties]
        np.testing.assert_allclose(coefficients, lasso(X, y, penalties[errors.argmin()]).coef_, atol=1e-4)


@pytest.mark.parametrize("n", [2, 3, 6, 40])
def test_empty_identical_and_surplus_columns_give_a_sound_fit(rng, n):
    for _ in range(50):
        X = rng.normal(size=(1, n, 8))
        X[..., 1], X[..., 2], X[..., 3], X[..., 4] = X[..., 0], 0, 1e3, 2 * X[..., 5]
        y = 2 * X[..., 0] + rng.normal(0, 0.01, n)
        coefficients = lars.cross_validated_lasso(X, y, np.arange(n) % 5)[0]
        assert np.all((coefficients >= 0) & (coefficients < 1e3))
        assert coefficients[2] == coefficients[3] == 0
        assert np.var(y[0] - X[0] @ coefficients) <= np.var(y) * (1e-3 if n == 40 else 1 + 1e-9)
