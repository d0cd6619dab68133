"""One timed fit, of agp or of sparse BART, with its chains judged on the same quantities."""

import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from agp import AGPRegressor, simulate
from agp.analysis.convergence import shortfall
from agp.analysis.strengths import watched_rows
from agp.estimators.base import fit_of
from agp.sampling.mixing import r_hat_and_ess
from bench.bart import N_CHAINS, SparseBART

NEW_ROWS = 500
FIVE_PAIRS = "paper5_interactions"


class Split(NamedTuple):
    X: Any
    y: Any
    X_test: Any
    target: np.ndarray | None = None  # what RMSE is taken against
    covariates: list[str] | None = None


class Timing(NamedTuple):
    seconds: float
    rmse: float  # NaN with no target
    r_hat: float  # the worst of the noise's and those of F at five rows ...
    ess: float  # ... and the smallest
    settled: bool | None = None  # by all of agp's checks


def simulated(scenario: str, n: int, p: int, seed: int) -> Split:
    problem = simulate(scenario, n + NEW_ROWS, p, random_state=seed)
    return Split(problem.X[:n], problem.y[:n], problem.X[n:], problem.truth[n:])


def watched(split: Split) -> np.ndarray:
    """The rows at which F is judged, at five quantiles of the response."""
    return watched_rows(np.asarray(split.y))


def rmse(mean: np.ndarray, split: Split) -> float:
    return np.nan if split.target is None else float(np.sqrt(np.mean((mean - split.target) ** 2)))


def judged(seconds: float, mean: np.ndarray, split: Split, *traces: np.ndarray) -> Timing:
    """A peer's fit. The traces are (quantities, chains, draws)."""
    r_hat, ess = np.hstack([r_hat_and_ess(np.asarray(each, float)) for each in traces])
    return Timing(seconds, rmse(mean, split), r_hat.max(), ess.min())


def agp(split: Split, **parameters: Any) -> Timing:
    """A default fit with its selection and diagnostics, then means and intervals."""
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        model = AGPRegressor(covariates=split.covariates, random_state=0, **parameters).fit(split.X, split.y)
        model.predict_interval(split.X_test)
        mean = model.predict(split.X_test)
        seconds = time.perf_counter() - start
    fit = fit_of(model)
    settled = shortfall(fit.checks, fit.selection) <= 1
    shared = model.diagnostics_.quantities.filter(regex="^(noise variance|fit at row)", axis=0)
    return Timing(seconds, rmse(mean, split), shared["r_hat"].max(), shared["ess"].min(), settled)


def sparse_bart(split: Split) -> Timing:
    X = np.asarray(split.X, float)
    start = time.perf_counter()
    model = SparseBART(0).fit(X, np.asarray(split.y))
    mean = model.predict(np.asarray(split.X_test, float))
    seconds = time.perf_counter() - start
    traces = np.vstack([model.noise_draws(), model.draws(X[watched(split)]).T])
    return judged(seconds, mean, split, traces.reshape(len(traces), N_CHAINS, -1))


def brief_fit(n: int) -> None:
    agp(simulated("paper3", n, 5, 0), n_iter=20)


def compile_agp() -> None:
    """Both solvers."""
    for n in [50, 2100]:
        brief_fit(n)
