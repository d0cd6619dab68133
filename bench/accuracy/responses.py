"""Binary responses, counts, censoring and repeated measures: selection, coverage, time and loss."""

import json
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import gmean
from sklearn.model_selection import KFold

from agp import Scenario, simulate
from agp.analysis.convergence import shortfall
from agp.data.scenarios import SCENARIOS
from agp.estimators.base import fit_of
from agp.estimators.loading import estimator_for
from agp.sweep.fits import warm_up
from bench.accuracy.fits import covered
from bench.markdown import table
from bench.scoreboard import module

N, P, N_NEW, REPLICATES = 500, 200, 200, 20
SIGNALS = {
    "continuous": replace(SCENARIOS["repeated"], visits=1),
    **{name: SCENARIOS[name] for name in ["binary", "count", "censored", "survival", "repeated"]},
}


def _flat(name: str, level: float = 0.0, **changes: Any) -> Scenario:
    return replace(
        SCENARIOS[name], function=lambda X: np.full(len(X), level), variables=[], pairs=[], **changes
    )


# Each scenario, with its rows and columns.
NOISES = {
    "binary": (_flat("binary"), N, P),
    "binary, 20 events in 1,000": (_flat("binary", -3.9), 1000, 20),
    "count": (_flat("count", 0.7), N, P),
    "count, few rows": (_flat("count", 2.0), 40, 4),
    "censored": (_flat("censored", 0.5), N, P),
    "survival": (_flat("survival"), N, P),
    "100 subjects, 5 visits": (_flat("repeated"), N, P),
    "30 subjects, 4 visits": (_flat("repeated", visits=4), 120, 50),
    "binary, 30 subjects, 4 visits": (_flat("binary", visits=4, noise=2), 120, 50),
}


class Found(NamedTuple):
    exact: bool
    exact_pairs: bool
    coverage: float
    settled: bool
    seconds: float


def _timed_fit(model: Any, *data: Any, **more: Any) -> tuple[bool, float]:
    """On one core. Says whether it settled."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        warm_up("joint")
        start = time.perf_counter()
        fit = fit_of(model.set_params(n_jobs=1).fit(*data, **more))
    return shortfall(fit.checks, fit.selection) <= 1, time.perf_counter() - start


def _simulated(scenario: Scenario, n: int, p: int, seed: int) -> Found:
    problem = simulate(scenario, n + N_NEW, p, random_state=seed)
    subjects = [-1] if scenario.visits > 1 else None
    model = estimator_for(scenario.fitted_family, {"random_state": seed, "random_intercepts": subjects})
    limits = {} if problem.censoring is None else {"censoring": problem.censoring[:n]}
    timing = _timed_fit(model, problem.X[:n], problem.y[:n], **limits)
    truth = np.exp(problem.truth[n:]) if scenario.family == "survival" else problem.truth[n:]
    if subjects:  # a new subject's interval is for F plus its intercept
        truth = truth + np.random.default_rng(seed).normal(0, scenario.noise, N_NEW)
    interval = model.predict_interval(
        problem.X[n:], **{} if scenario.family == "binary" else {"noise": False}
    )
    exact = (
        model.get_support(True).tolist() == problem.variables,
        model.get_interactions(True) == problem.pairs,
    )
    return Found(*exact, covered(interval, truth).mean(), *timing)


def _replicates(name: str, scenario: Scenario, n: int, p: int) -> Found:
    """With an array in each field."""
    fits = Parallel(-1, batch_size=1)(delayed(_simulated)(scenario, n, p, seed) for seed in range(REPLICATES))
    found = Found(*np.transpose(fits))
    print(name, np.mean(found, axis=1).round(3), file=sys.stderr, flush=True)
    return found


def kinds(out: Path) -> str:
    found = {name: _replicates(name, scenario, N, P) for name, scenario in SIGNALS.items()}
    rows = [
        [
            name,
            *(f"{np.sum(each):.0f}" for each in [own.exact, own.exact_pairs]),
            f"{np.mean(own.coverage):.1%}",
            f"{np.sum(own.settled):.0f}",
            f"{np.mean(own.seconds) / np.mean(found['continuous'].seconds):.1f}",
        ]
        for name, own in found.items()
    ]
    header = ["Exact variables", "Exact pair", "Coverage of F", "Settled", "Time, over continuous"]
    return table([f"Of {REPLICATES} fits", *header], rows)


def weak(out: Path) -> str:
    """Where the variables are too weak to find among so many."""
    found = _replicates("binary", SIGNALS["binary"], 100, 1000)
    cells = [f"{np.sum(found.exact):.0f}", f"{np.mean(found.coverage):.1%}", f"{np.sum(found.settled):.0f}"]
    return table(
        [f"Of {REPLICATES} fits", "Exact variables", "Coverage of F", "Settled"],
        [["binary, 100 x 1,000", *cells]],
    )


def kinds_of_noise(out: Path) -> str:
    rows = []
    for name, (scenario, n, p) in NOISES.items():
        found = _replicates(name, scenario, n, p)
        rows.append(
            [name, f"{n:,} x {p}", f"{REPLICATES - np.sum(found.exact):.0f}", f"{np.sum(found.settled):.0f}"]
        )
    return table([f"Of {REPLICATES} fits", "Size", "Selected anything", "Settled"], rows)


def _fold(folder: Path, case: str, fold: int) -> tuple[float, bool, float]:
    """The loss, whether the fit settled, and its time."""
    board = module(folder, "outcomes")
    kind, X, y = board.CASES[case]()
    train, test = list(KFold(5, shuffle=True, random_state=0).split(X))[fold]
    parameters = {"random_state": 0, "random_intercepts": ["group"] if kind == "repeated" else None}
    model = estimator_for("continuous" if kind == "repeated" else kind, parameters)
    response = np.rec.fromarrays([y[train, 1] > 0, y[train, 0]]) if kind == "survival" else y[train]
    timing = _timed_fit(model, X.iloc[train], response)
    predictions = model.predict_proba(X.iloc[test])[:, 1] if kind == "binary" else model.predict(X.iloc[test])
    return board.LOSSES[kind](y[test], predictions), *timing


def outcomes(out: Path, folder: Path) -> str:
    peers = json.loads((folder / "outcome_peers.json").read_text())
    fits = Parallel(-1, batch_size=1, return_as="generator")(
        delayed(_fold)(folder, case, fold) for case in peers for fold in range(5)
    )
    rows, ratios = [], []
    for case, losses in peers.items():
        own, settled, seconds = np.transpose([next(fits) for _ in range(5)])
        best = min(losses, key=losses.get)
        ratios.append(own.mean() / losses[best])
        figures = [f"{own.mean():.4g}", best, f"{ratios[-1]:.3f}", f"{settled.sum():.0f}"]
        rows.append([f"`{case}`", *figures, f"{seconds.mean():.0f}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    header = ["Case", "Loss", "Best peer", "Ratio", "Settled, of 5", "Seconds"]
    return table(header, [*rows, ["All", "", "", f"{gmean(ratios):.3f}", "", ""]])
