"""One timed fit, of agp or a peer."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agp import AGPRegressor, simulate
from bench.bart import SparseBART

NEW_ROWS = 500


class Split(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    target: np.ndarray  # what RMSE is taken against
    variables: list[int] | None


class Timing(NamedTuple):
    seconds: float
    rmse: float
    exact: bool | None  # whether it selected just the true variables, where that is known
    ess: float | None  # the smallest of the fit's quantities


def simulated(scenario: str, n: int, p: int, seed: int = 0) -> Split:
    q = simulate(scenario, n + NEW_ROWS, p, random_state=seed)
    return Split(q.X[:n], q.y[:n], q.X[n:], q.truth[n:], q.variables)


def agp(split: Any, **parameters: Any) -> tuple[np.ndarray, Any]:
    """A default fit with its selection and diagnostics, then means and intervals."""
    model = AGPRegressor(random_state=0, **parameters).fit(split.X, split.y)
    model.predict_interval(split.X_test), model.get_interactions()
    return model.predict(split.X_test), model


def sparse_bart(split: Any) -> tuple[np.ndarray, Any]:
    model = SparseBART(0).fit(split.X, split.y)
    return model.predict(split.X_test), model


def timed(method: Callable[[Any], tuple[np.ndarray, Any]], split: Any) -> Timing:
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        mean, model = method(split)
        seconds = time.perf_counter() - start
    exact = (
        None
        if model is None or split.variables is None
        else np.flatnonzero(model.get_support()).tolist() == split.variables
    )
    ess = model.diagnostics_.quantities["ess"].min() if isinstance(model, AGPRegressor) else None
    return Timing(seconds, float(np.sqrt(np.mean((mean - split.target) ** 2))), exact, ess)


def brief_fit(n: int) -> None:
    timed(lambda split: agp(split, n_iter=20), simulated("paper3", n, 5))


def compile_agp() -> None:
    """Both solvers."""
    for n in [50, 2100]:
        brief_fit(n)
