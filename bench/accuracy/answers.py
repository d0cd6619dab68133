"""Effect curves' bands, and fits with missing cells."""

import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from agp import AGPRegressor, simulate
from bench.accuracy.fits import covered, fit_all
from bench.markdown import table

N, P, REPLICATES = 100, 100, 20


def _friedman(x: np.ndarray) -> np.ndarray:
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def _held(replicate: int) -> list[float]:
    """For each true variable, the share of its curve that the band holds."""
    problem, shares = simulate("friedman", N, P, random_state=replicate), []
    with warnings.catch_warnings(action="ignore"):
        model = AGPRegressor(n_jobs=1, random_state=0).fit(problem.X, problem.y)
    for j in range(5):
        curve, own = model.effect(j).to_numpy(), problem.X.T[:5]
        true = [
            _friedman(np.where(np.arange(5)[:, None] == j, x, own)).mean() for x in [*curve[:, 0], *own[j]]
        ]
        shares.append(covered(curve[:, 2:], true[: len(curve)] - np.mean(true[len(curve) :])).mean())
    return shares


def bands(out: Path) -> str:
    shares = np.mean(Parallel(-1)(delayed(_held)(replicate) for replicate in range(REPLICATES)), axis=0)
    cells = [f"{share:.1%}" for share in [*shares, shares.mean()]]
    return table(["", *(f"x{j}" for j in range(5)), "All"], [["Points within the 90% band", *cells]])


def missing(out: Path) -> str:
    """A tenth of the cells are missing, in the training rows and in the new ones."""
    problems = [simulate("paper5_interactions", N + 500, P, random_state=r) for r in range(REPLICATES // 2)]
    rng = np.random.default_rng(4)
    gappy = [np.where(rng.uniform(size=q.X.shape) < 0.1, np.nan, q.X) for q in problems]
    ways = {
        "As they are": gappy,
        "Means filled in first": [np.where(np.isnan(X), np.nanmean(X[:N], axis=0), X) for X in gappy],
    }
    rows = []
    for label, tables in ways.items():
        fits = fit_all((X[:N], q.y[:N], X[N:], {}) for X, q in zip(tables, problems, strict=True))
        both = list(zip(fits, problems, strict=True))
        errors = np.array([fit.mean - q.truth[N:] for fit, q in both])
        whole = np.array([~np.isnan(X[N:, :5]).any(axis=1) for X in gappy])
        coverage = np.mean([covered(fit.interval, q.y[N:]) for fit, q in both])
        rows.append(
            [label, *(f"{np.sqrt(np.mean(e**2)):.3f}" for e in (errors, errors[whole])), f"{coverage:.1%}"]
        )
    return table(["Missing values", "RMSE", "Where no true variable is missing", "Coverage"], rows)
