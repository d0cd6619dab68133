"""Credible sets: among copies of a true variable, and beside susieR's on measured columns."""

import itertools
import os
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from agp import AGPRegressor
from bench.accuracy.fits import COMMON
from bench.markdown import table
from bench.scoreboard import module

N, P, NEW_ROWS, NOISE, REPLICATES = 150, 300, 500, 0.7, 30
# Of the copied variable, and of another that may interact with it. The replicates take them in turn.
SHAPES = [lambda x, z: x, lambda x, z: 1.4 * np.sin(2 * x), lambda x, z: x * (z + 0.5)]
SUSIE = """
fit <- susieR::susie(as.matrix(read.table("X")), scan("y"))
for (set in fit$sets$cs) cat(set - 1, "\\n")
"""


class Found(NamedTuple):
    sets: list[set[int]]
    settled: bool
    predictions: np.ndarray


def _fit(X: np.ndarray, y: np.ndarray, X_new: np.ndarray) -> Found:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = AGPRegressor(**COMMON, random_state=0, n_jobs=1).fit(X, y)
    sets = [{int(name[1:]) for name in members} for members in model.credible_sets()["members"]]
    return Found(sets, not model.diagnostics_.problems, model.predict(X_new))


def _with_copies(count: int, correlation: float, replicate: int) -> list[float]:
    """A replicate has the same response whatever its copies. Exact ones are in other units."""
    rng = np.random.default_rng([14, replicate])
    X = rng.normal(size=(N + NEW_ROWS, P))
    truth = SHAPES[replicate % len(SHAPES)](X[:, 0], X[:, -1]) + X[:, -1] + np.sin(2 * X[:, -2])
    y = truth + rng.normal(0, NOISE, len(X))
    X[:, 1:count] = 3 + 2 * (correlation * X[:, :1] + np.sqrt(1 - correlation**2) * X[:, 1:count])
    order = rng.permutation(P)
    family = np.argsort(order)[:count].tolist()
    found = _fit(X[:N, order], y[:N], X[N:, order])
    own = [each for each in found.sets if each & set(family)]
    members = set().union(*own)
    error = np.mean((found.predictions - truth[N:]) ** 2)
    return [len(own) == 1, family[0] in members, members >= set(family), found.settled, len(members), error]


def copies(out: Path) -> str:
    rows = []
    for count, correlation in [(1, 1.0), *itertools.product([2, 3, 10, 50], [1.0, 0.99])]:
        jobs = (delayed(_with_copies)(count, correlation, replicate) for replicate in range(REPLICATES))
        *hits, sizes, errors = np.transpose(Parallel(-1, batch_size=1)(jobs))
        counts = [f"{int(each.sum())}" for each in hits]
        kind = "none" if count == 1 else "exact" if correlation == 1 else f"r = {correlation}"
        rows.append([f"{count}", kind, *counts, f"{np.median(sizes):g}", f"{np.sqrt(errors.mean()):.3f}"])
    header = ["Columns", "Copies", "One set", "True column", "Every copy", "Settled", "Median size", "RMSE"]
    return table(header, rows)


def susie_sets(split: Any) -> list[set[int]]:
    """With its defaults: ten effects, 95% coverage and a purity of 0.5. RSCRIPT names the program."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "X"), split.X)
        np.savetxt(Path(folder, "y"), split.y)
        command = [os.environ.get("RSCRIPT", "Rscript"), "-e", SUSIE]
        printed = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    return [set(map(int, line.split())) for line in printed.splitlines()]


def tally(sets: list[set[int]], true: frozenset[int]) -> np.ndarray:
    """The sets, those that hold a true variable, the true variables in any, and the sets' members."""
    found = set().union(*sets) & true
    return np.array([len(sets), sum(bool(each & true) for each in sets), len(found), sum(map(len, sets))])


def planted_sets(out: Path, folder: Path) -> str:
    totals = {}
    for name, make in module(folder, "planted").PLANTED.items():
        splits = make()
        ours = Parallel(-1, batch_size=1)(delayed(_fit)(each.X, each.y, each.X[:1]) for each in splits)
        theirs = Parallel(-1, prefer="threads")(map(delayed(susie_sets), splits))
        totals[f"`{name}`"] = sum(
            np.r_[len(split.variables), tally(fit.sets, split.variables), tally(sets, split.variables)]
            for split, fit, sets in zip(splits, ours, theirs, strict=True)
        )
    totals["All"] = sum(totals.values())
    rows = []
    for name, (true, *methods) in totals.items():
        cells = [
            [f"{right} of {sets}", f"{found}", f"{members / max(sets, 1):.1f}"]
            for sets, right, found, members in np.reshape(methods, (2, -1))
        ]
        rows.append([name, f"{true}", *itertools.chain(*cells)])
    header = [f"{method}: {what}" for method in ["agp", "susieR"] for what in ["right sets", "found", "size"]]
    return table(["Case", "True variables", *header], rows)
