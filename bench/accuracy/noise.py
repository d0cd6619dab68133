"""Real noise: known functions on measured columns, intervals under each kind of noise, and spoilt tables."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bench.accuracy.fits import covered, fit_all
from bench.markdown import table
from bench.scoreboard import module

Noise = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]

# Of the generator, an idle column and the true function. Where the noise is uneven, it grows with one of
# those.
NOISES: dict[str, Noise] = {
    "Normal": lambda rng, x, f: rng.normal(size=len(f)),
    "Student's t, 3 degrees of freedom": lambda rng, x, f: rng.standard_t(3, len(f)),
    "3% of outliers, 10 SDs out": lambda rng, x, f: rng.normal(
        rng.choice([-10, 0, 10], len(f), p=[0.015, 0.97, 0.015])
    ),
    "Log-normal": lambda rng, x, f: rng.lognormal(0, 0.8, len(f)) - np.exp(0.32),
    "Growing with a column": lambda rng, x, f: rng.normal(size=len(f)) * np.exp(0.7 * x),
    "Growing with the mean": lambda rng, x, f: rng.normal(size=len(f)) * np.exp(0.5 * f),
}
N, N_NEW, REPLICATES = 200, 1000, 20


def _problem(rng: np.random.Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    X = rng.normal(size=(n, 10))
    return X, X[:, 0] + np.sin(2 * X[:, 1])


def planted(out: Path, folder: Path) -> str:
    peers = json.loads((folder / "peers.json").read_text())
    rows, figures = [], []
    for name, make in module(folder, "planted").PLANTED.items():
        splits = make()
        both = list(
            zip(fit_all((split.X, split.y, split.X_test, {}) for split in splits), splits, strict=True)
        )
        each = [(fit.inclusion, np.isin(range(split.X.shape[1]), [*split.variables])) for fit, split in both]
        brier = np.mean([np.sum((found - true) ** 2) for found, true in each])
        rmse = np.sqrt(np.mean([np.mean((fit.mean - split.target) ** 2) for fit, split in both]))
        ratios = [brier / min(peer["brier"] for peer in peers[name].values())]
        ratios.append(rmse / min(peer["rmse"] for peer in peers[name].values()))
        counts = np.mean(
            [
                [np.sum(found[true] <= 0.5), np.sum(found[~true] > 0.5), np.sum(found[~true] > 0.9)]
                for found, true in each
            ],
            axis=0,
        )
        coverage = np.mean([covered(fit.interval, split.y_test).mean() for fit, split in both])
        figures.append([*np.log(ratios), *counts, coverage])
        scores = [f"{brier:.2f}", f"{ratios[0]:.2f}", f"{rmse:.3f}", f"{ratios[1]:.2f}"]
        rows.append([f"`{name}`", *scores, *(f"{count:.2f}" for count in counts), f"{coverage:.1%}"])
        rows[-1].append(f"{sum(fit.settled for fit, _ in both)} of {len(both)}")
        print(*rows[-1], file=sys.stderr, flush=True)
    log_brier, log_rmse, *counts, coverage = np.mean(figures, axis=0)
    scores = ["", f"{np.exp(log_brier):.3f}", "", f"{np.exp(log_rmse):.3f}"]
    rows.append(["All", *scores, *(f"{count:.2f}" for count in counts), f"{coverage:.1%}", ""])
    header = ["Case", "Brier score", "Ratio", "RMSE", "Ratio", "Missed", "False", "False above 0.9"]
    return table([*header, "Coverage", "Settled"], rows)


def intervals(out: Path) -> str:
    """The new rows are halved by the true function if the noise follows that, and else by an idle column."""
    rows = []
    for kind, (name, noise) in enumerate(NOISES.items()):
        problems = []
        for replicate in range(REPLICATES):
            rng = np.random.default_rng([4, kind, replicate])
            X, f = _problem(rng, N + N_NEW)
            problems.append((X, f, f + 0.5 * noise(rng, X[:, 2], f)))
        fits = fit_all((X[:N], y[:N], X[N:], {}) for X, _, y in problems)
        hits = np.array([covered(fit.interval, y[N:]) for fit, (_, _, y) in zip(fits, problems, strict=True)])
        noisy = np.array([(f if "mean" in name else X[:, 2])[N:] > 0 for X, f, _ in problems])
        bias = np.mean([fit.mean - f[N:] for fit, (_, f, _) in zip(fits, problems, strict=True)])
        exact = sum(np.flatnonzero(fit.inclusion > 0.5).tolist() == [0, 1] for fit in fits)
        rows.append(
            [
                name,
                f"{hits[~noisy].mean():.1%}",
                f"{hits[noisy].mean():.1%}",
                f"{bias:+.3f}",
                f"{exact} of {REPLICATES}",
            ]
        )
        print(*rows[-1], file=sys.stderr, flush=True)
    return table(
        ["Noise", "Coverage, quiet half", "Coverage, noisy half", "Bias of `predict`", "Exact variables"],
        rows,
    )


def spoilt(out: Path) -> str:
    """100 rows under normal noise, with one thing done to them."""
    changes = {
        "Nothing": None,
        "Ten rows appear twice": None,
        "One y is 8": 8,
        "One y is 15": 15,
        "One y is -999": -999,
    }
    rows = []
    for name, value in changes.items():
        jobs = []
        for replicate in range(2 * REPLICATES):
            rng = np.random.default_rng([5, replicate])
            X, f = _problem(rng, 100)
            y = f + rng.normal(0, 0.5, 100)
            y[0] = value or y[0]
            given = np.arange(110 if "twice" in name else 100) % 100
            jobs.append((X[given], y[given], None, {}))
        fits = fit_all(jobs)
        exact = sum(np.flatnonzero(fit.inclusion > 0.5).tolist() == [0, 1] for fit in fits)
        named = sum(fit.outliers == [0] * bool(value) for fit in fits)
        rows.append([name, f"{exact} of {len(fits)}", f"{named} of {len(fits)}"])
    return table(["Change", "Exact variables", "Exact outliers"], rows)
