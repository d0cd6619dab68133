"""The study's tables, in Markdown. A miss rate is the paper's "FPR", and a false rate its "FNR"."""

import numpy as np

from bench.markdown import table
from bench.reproduce.simulations import SIZES, Cell, Study
from bench.reproduce.single_fits import Fits

LABELS = {"paper": "Paper's sampler", "joint": "Default sampler", "bart": "Sparse BART"}
THRESHOLDS = {"paper": 0.1, "joint": 0.5, "bart": 0.5}
ROWS = [
    (name + suffix, p) for name, sizes in SIZES.items() for suffix in ["", "_interactions"] for p in sizes
]
# The paper's miss and false rates that are not zero, from its comparison with BART. Its first table
# covers p up to 100, and differs only in giving zeros for paper5 at p = 20.
PUBLISHED = {
    ("paper3", 200): (0.01, 0),
    ("paper5", 20): (0, 0.05),
    ("paper5_interactions", 20): (0, 0.05),
    ("paper5", 100): (0, 0.01),
    ("paper5_interactions", 100): (0, 0.01),
}


def _rates(cell: Cell, missed: float, false: float, digits: int) -> str:
    true = len(cell.variables)
    return f"{missed / true:.{digits}f} / {false / (len(cell.inclusion) - true):.{digits}f}"


def averaged_selection(study: Study) -> str:
    """Threshold each variable's inclusion probability, averaged over the replicates."""
    rows = []
    for name, p in ROWS:
        rows.append([f"`{name}`", str(p), "{:.2f} / {:.2f}".format(*PUBLISHED.get((name, p), (0, 0)))])
        for method, threshold in THRESHOLDS.items():
            cell = study[method, name, p]
            found, true = set(np.flatnonzero(cell.inclusion > threshold)), set(cell.variables)
            rows[-1].append(_rates(cell, len(true - found), len(found - true), 2))
        cell = study["paper", name, p]
        weakest = min(cell.variables, key=lambda j, cell=cell: cell.inclusion[j])
        rows[-1].append(f"x{weakest}: {cell.inclusion[weakest]:.2f}")
    return table(["Function", "p", "Published", *LABELS.values(), "Paper's weakest true variable"], rows)


def single_selection(study: Study) -> str:
    """The mean error rates of single fits, and the share that find exactly the true pairs."""
    rows = []
    for name, p in ROWS:
        cells = [study[method, name, p] for method in LABELS]
        rates = [
            _rates(c, c.fits["missed_variables"].mean(), c.fits["false_variables"].mean(), 3) for c in cells
        ]
        exact = [f"{np.mean(c.fits['missed_pairs'] + c.fits['false_pairs'] == 0):.0%}" for c in cells[:2]]
        rows.append([f"`{name}`", str(p), *rates, *exact])
    return table(["Function", "p", *LABELS.values(), "Exact network: paper's", "default"], rows)


def networks_and_error(study: Study) -> str:
    """Missed and false pairs of the averaged network, and the mean RMSE against the true function."""
    rows = []
    for name, p in ROWS:
        rows.append([f"`{name}`", str(p)])
        for method in ["paper", "joint"]:
            cell = study[method, name, p]
            found = {tuple(pair) for pair in np.argwhere(np.triu(cell.interaction) > 0.5).tolist()}
            rows[-1].append(f"{len(set(cell.pairs) - found)} / {len(found - set(cell.pairs))}")
        rows[-1] += [f"{study[method, name, p].fits['rmse'].mean():.3f}" for method in LABELS]
    header = ["Function", "p", "Pairs missed / false: paper's", "default", "RMSE: paper's", "default", "BART"]
    return table(header, rows)


def measured(fits: Fits) -> str:
    rows = []
    for (name, method), fit in fits.items():
        rmse = np.sqrt(np.mean((fit.predicted - fit.observed) ** 2))
        rows.append([name, LABELS[method], f"{rmse:.2f}", ", ".join(fit.selected) or "none"])
    return table(["Data", "Method", "Test RMSE", "Selected"], rows)
