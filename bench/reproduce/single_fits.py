"""The paper's single fits: predictions on half of a simulated set, and Boston and slump."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed

from agp import AGPRegressor, simulate
from bench.bart import SparseBART

SIMULATED = [("paper3", 10), ("paper3_interactions", 10), ("paper5", 20), ("paper5_interactions", 20)]
# The file, its response, the columns to leave out, and the rows to train on.
MEASURED = {
    "Boston": ("boston.csv", "MEDV", [], 455),
    "Slump": ("slump.csv", "SLUMP(cm)", ["No", "FLOW(cm)", "Compressive Strength (28-day)(Mpa)"], 53),
}


class Held(NamedTuple):
    """A fit, and how it did on the rows held out."""

    observed: np.ndarray
    predicted: np.ndarray
    inclusion: pd.Series
    selected: list[str]


Fits = dict[tuple[str, str], Held]  # by data set and method


def _fit(method: str, X: pd.DataFrame, y: np.ndarray, n: int) -> Held:
    order = np.random.default_rng(0).permutation(len(y))
    train, test, rows = order[:n], order[n:], X.to_numpy()
    model = SparseBART(0) if method == "bart" else AGPRegressor(method=method, random_state=0)
    model.fit(rows[train], y[train])
    inclusion = pd.Series(model.inclusion_probabilities_, X.columns)
    return Held(y[test], model.predict(rows[test]), inclusion, X.columns[model.get_support()].tolist())


def _fit_all(sets: dict[str, tuple[pd.DataFrame, np.ndarray, int]], methods: list[str], out: Path) -> Fits:
    """Each fit is kept on disk as it ends, so that a second run repeats none."""
    keys, fit = list(itertools.product(sets, methods)), Memory(out / "single-fits", verbose=0).cache(_fit)
    found = Parallel(-1)(delayed(fit)(method, *sets[name]) for name, method in keys)
    return dict(zip(keys, found, strict=True))


def fit_simulated(out: Path) -> Fits:
    problems = {f"{name}, p = {p}": simulate(name, 100, p, random_state=0) for name, p in SIMULATED}
    sets = {name: (pd.DataFrame(problem.X), problem.y, 50) for name, problem in problems.items()}
    return _fit_all(sets, ["paper", "joint"], out)


def read_measured(folder: Path) -> dict[str, tuple[pd.DataFrame, np.ndarray, int]]:
    sets = {}
    for name, (file, target, drop, n) in MEASURED.items():
        table = pd.read_csv(folder / file)
        sets[name] = table.drop(columns=[target, *drop]), table[target].to_numpy(float), n
    return sets


def fit_measured(sets: dict[str, tuple[pd.DataFrame, np.ndarray, int]], out: Path) -> Fits:
    return _fit_all(sets, ["paper", "joint", "bart"], out)
