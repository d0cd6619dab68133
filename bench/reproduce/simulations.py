"""The paper's simulations as sweeps, and their probabilities averaged over replicates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from agp import run_sweep, simulate

# The paper's two pairs of functions, and the p that it tries each at.
SIZES = {"paper3": [10, 100, 150, 200], "paper5": [20, 100, 150, 200]}
METHODS = {
    "paper": {"model": {"method": "paper"}},
    "joint": {"model": {"method": "joint"}},
    "bart": {"model": False, "rivals": {"bart": "bench.bart.SparseBART"}},
}
# BART costs the most, so it gets this many times fewer replicates.
BART_THINNING = 10


@dataclass(frozen=True)
class Cell:
    """One method on one function at one p."""

    fits: pd.DataFrame  # the sweep's rows
    inclusion: np.ndarray  # (p,), averaged over the fits
    interaction: np.ndarray  # (p, p), likewise
    variables: list[int]
    pairs: list[tuple[int, int]]


Study = dict[tuple[str, str, int], Cell]  # by method, scenario and p


def _cells(results: pd.DataFrame, folder: Path) -> Study:
    variables, pairs = (pd.read_csv(folder / name) for name in ["inclusion.csv", "interactions.csv"])
    cells = {}
    for (method, scenario, p), fits in results.groupby(["method", "scenario", "p"], sort=False):
        inclusion, interaction, truth = np.zeros(p), np.zeros((p, p)), simulate(scenario, 1, p)
        for row in variables[variables["fit"].isin(fits["fit"])].itertuples():
            inclusion[row.variable] += row.probability / len(fits)
        for row in pairs[pairs["fit"].isin(fits["fit"])].itertuples():
            interaction[row.first, row.second] += row.probability / len(fits)
        cells[method, scenario, p] = Cell(
            fits, inclusion, interaction + interaction.T, truth.variables, truth.pairs
        )
    return cells


def run_method(method: str, replicates: int, out: Path) -> Study:
    """Seeds follow from the settings, so every method's sweeps see the same data."""
    # JAX has threads of its own, and would compile again in each worker.
    count, n_jobs = (-(-replicates // BART_THINNING), 1) if method == "bart" else (replicates, None)
    cells = {}
    for name, sizes in SIZES.items():
        spec = {"scenario": [name, f"{name}_interactions"], "n": 100, "p": sizes, "replicates": count}
        folder = out / f"{method}-{name}"
        print(folder, flush=True)
        results = run_sweep(spec | METHODS[method], folder, n_jobs=n_jobs, verbose=True)
        if results["error"].notna().any():
            raise SystemExit(f"Some fits failed: see {folder / 'results.csv'}.")
        cells |= _cells(results, folder)
    return cells
