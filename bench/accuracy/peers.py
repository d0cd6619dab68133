"""agp beside its peers."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from bench.accuracy import public_data
from bench.accuracy.fits import covered, fit_all
from bench.markdown import table
from bench.scoreboard import module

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
    for name, splits in cases.items():
        fits = fit_all((split.X, split.y, split.X_test, {}) for split in splits)
        hits.append(
            np.concatenate([covered(f.interval, s.y_test) for f, s in zip(fits, splits, strict=True)])
        )
        rmse, best = _rmse([fit.mean for fit in fits], splits), min(peers[name], key=peers[name].get)
        ratios.append(rmse / peers[name][best])
        agree = f"{sum(fit.r_hat <= 1.1 for fit in fits)} of {len(fits)}"
        rows.append([f"`{name}`", f"{rmse:.4g}", best, f"{ratios[-1]:.2f}", f"{hits[-1].mean():.1%}", agree])
        print(*rows[-1], file=sys.stderr, flush=True)
    mean, pooled = np.exp(np.mean(np.log(ratios))), np.concatenate(hits).mean()
    rows.append(["All", "", "", f"{mean:.3f}", f"{pooled:.1%}", ""])
    return table(["Case", "RMSE", "Best peer", "Ratio", "Coverage", "Chains agree"], rows)


def scoreboard(out: Path, folder: Path) -> str:
    recorded = json.loads((folder / "peers.json").read_text())
    peers = {case: {peer: each["rmse"] for peer, each in found.items()} for case, found in recorded.items()}
    cases = module(folder, "cases").CASES
    return _compare({name: make() for name, make in cases.items()}, peers)


def public(out: Path, folder: Path) -> str:
    """The peers' errors are kept in a file, and are not measured twice."""
    store, methods = out / "peers.json", module(folder, "methods").METHODS
    peers, cases = json.loads(store.read_text()) if store.exists() else {}, {}
    for name in public_data.SOURCES:
        folds = cases[name] = public_data.folds(name)
        for peer in PEERS:
            if peer not in peers.setdefault(name, {}) and (peer != "saas" or len(folds[0].y) <= SAAS_ROWS):
                peers[name][peer] = _rmse([methods[peer](fold).mean for fold in folds], folds)
                store.write_text(json.dumps(peers, indent=1))
    return _compare(cases, peers)


def mixing(out: Path, folder: Path) -> str:
    """The scoreboard's simulated cases on fresh data, each fitted with two seeds."""
    rows, passes = [], []
    for name, make in module(folder, "cases").SIMULATED.items():
        splits = make(seed=1)
        fits = fit_all((split.X, split.y, split.X_test, {}) for split in splits)
        again = fit_all((split.X, split.y, None, {"random_state": 1}) for split in splits)
        gaps = [np.abs(a.inclusion - b.inclusion).max() for a, b in zip(fits, again, strict=True)]
        sound = [[fit.r_hat < 1.05, fit.ess > 100, gap <= 0.15] for fit, gap in zip(fits, gaps, strict=True)]
        both = list(zip(fits, splits, strict=True))
        coverage = np.mean([covered(fit.function_interval, split.target) for fit, split in both])
        pairs = np.mean(
            [[len(split.pairs - fit.pairs), len(fit.pairs - split.pairs)] for fit, split in both], 0
        )
        counts = [f"{count} of {len(fits)}" for count in np.sum(sound, axis=0)]
        rows.append([f"`{name}`", *counts, f"{coverage:.1%}", "{:.1f} / {:.1f}".format(*pairs)])
        print(*rows[-1], [round(fit.ess) for fit in fits], file=sys.stderr, flush=True)
        passes += sound
    rows.append(["All", *(f"{share:.0%}" for share in np.mean(passes, axis=0)), "", ""])
    header = ["Case", "R-hat under 1.05", "ESS over 100", "Seeds within 0.15", "Coverage of F"]
    return table([*header, "Pairs missed / false"], rows)
