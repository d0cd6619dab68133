"""Whether fits select just the true variables and pairs, and nothing from noise, at any `n_components`."""

import itertools
from pathlib import Path

import numpy as np

from agp import simulate
from bench.accuracy.fits import fit_all
from bench.markdown import table

N, REPLICATES = 100, 25
PAPERS = ["paper3", "paper3_interactions", "paper5", "paper5_interactions"]
Problem = tuple[np.ndarray, np.ndarray, list[int], set[tuple[int, int]]]


def _papers(name: str, replicate: int) -> Problem:
    problem = simulate(name, N, 100, random_state=1000 + replicate)
    return problem.X, problem.y, problem.variables, set(problem.pairs)


def _chain(replicate: int) -> Problem:
    """Five lines and four products, which explain 80% of the variance."""
    rng = np.random.default_rng([6, replicate])
    X = rng.normal(size=(500, 500))
    y = X[:, :5].sum(axis=1) + np.sum(X[:, :4] * X[:, 1:5], axis=1) + rng.normal(0, 1.5, 500)
    return X, y, [*range(5)], set(itertools.pairwise(range(5)))


def networks(out: Path) -> str:
    cases = {f"`{name}`": [_papers(name, r) for r in range(REPLICATES)] for name in PAPERS}
    cases["Five lines and four products, n = p = 500"] = [_chain(r) for r in range(10)]
    rows = []
    for name, problems in cases.items():
        fits = fit_all((X, y, None, {}) for X, y, _, _ in problems)
        exact = np.array(
            [
                [np.flatnonzero(fit.inclusion > 0.5).tolist() == variables, fit.pairs == pairs]
                for fit, (_, _, variables, pairs) in zip(fits, problems, strict=True)
            ]
        )
        rows.append([name, *(f"{hits.sum()} of {len(fits)}" for hits in [exact[:, 0], exact.all(axis=1)])])
    return table(["Function", "Exact variables", "Exact variables and pairs"], rows)


def noise(out: Path) -> str:
    sizes, rng, rows = [3, 30, 300, 10_000], np.random.default_rng(2), []
    for p in sizes:
        cases = list(itertools.product([2, 10, 20], [rng.uniform, rng.lognormal], range(4)))
        jobs = ((draw(size=(N, p)), rng.normal(size=N), None, {"n_components": k}) for k, draw, _ in cases)
        fits = fit_all(jobs)
        rows.append([f"{p:,}", f"{sum(fit.inclusion.max() > 0.5 for fit in fits)} of {len(fits)}"])
    return table(["p", "Fits of pure noise that select anything"], rows)
