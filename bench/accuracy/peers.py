"""agp beside its peers."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.accuracy import public_data
from bench.accuracy.fits import covered, fit_all
from bench.markdown import table
from bench.scoreboard import module

# The sparse GP switches JAX to doubles, after which sparse BART fails. So it runs last.
PEERS = ["lasso", "forest", "bart", "sparse_bart", "saas"]
# The sparse GP takes many minutes a fold with more training rows than this.
SAAS_ROWS = 130


def _rmse(means: list[np.ndarray], splits: list[Any]) -> float:
    errors = [
        mean - getattr(split, "target", split.y_test) for mean, split in zip(means, splits, strict=True)
    ]
    return float(np.sqrt(np.mean([np.mean(error**2) for error in errors])))


def _compare(cases: dict[str, list[Any]], peers: dict[str, dict[str, float]]) -> str:
    rows, ratios, hits = [], [], []
    every = iter(fit_all((s.X, s.y, s.X_test, {}) for splits in cases.values() for s in splits))
    for name, splits in cases.items():
        fits = [next(every) for _ in splits]
        hits.append(
            np.concatenate([covered(f.interval, s.y_test) for f, s in zip(fits, splits, strict=True)])
        )
        rmse, best = _rmse([fit.mean for fit in fits], splits), min(peers[name], key=peers[name].get)
        ratios.append(rmse / peers[name][best])
        settled = f"{sum(fit.settled for fit in fits)} of {len(fits)}"
        rows.append(
            [f"`{name}`", f"{rmse:.4g}", best, f"{ratios[-1]:.2f}", f"{hits[-1].mean():.1%}", settled]
        )
    mean, pooled = np.exp(np.mean(np.log(ratios))), np.concatenate(hits).mean()
    rows.append(["All", "", "", f"{mean:.3f}", f"{pooled:.1%}", ""])
    return table(["Case", "RMSE", "Best peer", "Ratio", "Coverage", "Settled"], rows)


def scoreboard(out: Path, folder: Path) -> str:
    recorded = json.loads((folder / "peers.json").read_text())
    peers = {case: {peer: each["rmse"] for peer, each in found.items()} for case, found in recorded.items()}
    cases = module(folder, "cases").CASES
    return _compare({name: make() for name, make in cases.items()}, peers)


def entangled(out: Path, folder: Path) -> str:
    """Known functions in which three to five columns act together."""
    peers = json.loads((folder / "peers.json").read_text())
    cases = {name: make() for name, make in module(folder, "entangled").ENTANGLED.items()}
    every = iter(fit_all((s.X, s.y, s.X_test, {}) for splits in cases.values() for s in splits))
    rows = []
    for name, splits in cases.items():
        both = [(next(every), split) for split in splits]
        rmse = _rmse([fit.mean for fit, _ in both], splits)
        ratio = rmse / min(peer["rmse"] for peer in peers[name].values())
        missed, false = np.mean(
            [[len(s.pairs - fit.pairs), len(fit.pairs - s.pairs)] for fit, s in both], axis=0
        )
        coverage = np.mean([covered(fit.interval, split.y_test).mean() for fit, split in both])
        figures = f"{rmse:.3f} {ratio:.2f} {missed:.2f} {false:.2f} {coverage:.1%}".split()
        rows.append([f"`{name}`", *figures, f"{sum(fit.settled for fit, _ in both)} of {len(both)}"])
    return table(["Case", "RMSE", "Ratio", "Missed pairs", "False pairs", "Coverage", "Settled"], rows)


def textbook(out: Path, folder: Path) -> str:
    """Small published tables, beside the linear model."""
    board = module(folder, "textbook")
    rows = []
    for name, case in board.TEXTBOOK.items():
        clear, loss = board.score(case)
        shown = ", ".join(f"{variable.rstrip('*')} {probability:.2f}" for variable, probability in clear)
        rows.append([f"`{name}`", f"{loss:.2f}", shown or "none"])
    return table(["Table", "Loss", "Clear variables, with their probabilities"], rows)


def public(out: Path, folder: Path) -> str:
    """The peers' errors are kept in a file, and are not measured twice."""
    store, methods = out / "peers.json", module(folder, "methods").METHODS
    peers = json.loads(store.read_text()) if store.exists() else {}
    cases = {name: public_data.folds(name) for name in public_data.SOURCES}
    for peer in PEERS:
        for name, folds in cases.items():
            if peer not in peers.setdefault(name, {}) and (peer != "saas" or len(folds[0].y) <= SAAS_ROWS):
                peers[name][peer] = _rmse([methods[peer](fold).mean for fold in folds], folds)
                store.write_text(json.dumps(peers, indent=1))
    return _compare(cases, peers)


def settling(out: Path, folder: Path) -> str:
    """Whole tables, each fitted with up to four pairs of seeds, until a pair fails."""
    agreement = module(folder, "agreement")
    rows = []
    for name, make in agreement.CASES.items():
        X, y, covariates = make()
        pairs: list[dict[str, float]] = []
        while len(pairs) < 4 and all(map(agreement.settled, pairs)):
            pairs.append(agreement.agreement(X, y, covariates, (2 * len(pairs) + 1, 2 * len(pairs) + 2)))
        found = pd.DataFrame(pairs)
        worst = dict(found.max(), ess=found["ess"].min(), seconds=found["seconds"].mean())
        figures = "{r_hat:.2f} {ess:.0f} {variables:.2f} {pairs:.2f} {seconds:.0f}".format(**worst)
        count = f"{sum(map(agreement.settled, pairs))} of {len(pairs)}"
        rows.append([f"`{name}`", f"{len(y):,}", count, *figures.split()])
        print(*rows[-1], file=sys.stderr, flush=True)
    header = ["Table", "Rows", "Settled", "R-hat", "ESS", "Gap, variables", "Gap, pairs", "Seconds"]
    return table(header, rows)
