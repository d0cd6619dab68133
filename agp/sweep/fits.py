"""One fit of a sweep, scored against the truth. This is all that a worker runs."""

import time
import warnings
from contextlib import nullcontext
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from agp import __version__
from agp.data.scenarios import simulate
from agp.estimators.base import AGPBase
from agp.estimators.regressor import AGPRegressor
from agp.sweep.entrants import is_ours, suited
from agp.sweep.plan import Task
from agp.sweep.scores import score

# Fresh rows that each fit is tested on.
N_TEST = 500
SCORES = ["rmse", "coverage", "missed_variables", "false_variables", "missed_pairs", "false_pairs"]
SCORES += ["r_hat", "ess", "seconds"]

# What a fit leaves, as JSON: "fit" (its key), "agp_version", and then "error", or the scores that apply,
# with the nonzero "inclusion" [j, probability] and "interactions" [i, j, probability].
Outcome = dict[str, Any]


@cache
def warm_up(method: str) -> None:
    """Compile or load the kernels, so that no fit's time includes that."""
    X = np.arange(8.0)[:, None]
    model = AGPRegressor(method=method, n_iter=20, n_jobs=1, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(X, X[:, 0] ** 2)
    model.predict(X), model.predict_interval(X)


def _prepared(estimator: Any, seed: int) -> Any:
    """A copy with the seed in every random_state that is not set, and one core for every agp model."""
    model = clone(estimator)
    for name, value in [("", model), *model.get_params().items()]:
        if name.rpartition("__")[2] == "random_state" and value is None:
            model.set_params(**{name: seed})
        elif isinstance(value, AGPBase):
            value.set_params(n_jobs=1)
        elif hasattr(value, "split") and getattr(value, "random_state", 0) is None:  # a splitter
            value.random_state = seed
    return model


def failure(key: str, error: BaseException | str) -> Outcome:
    message = error if isinstance(error, str) else f"{type(error).__name__}: {error}"
    return {"fit": key, "agp_version": __version__, "error": " ".join(message.split())}


def run_fit(task: Task) -> Outcome:
    """Simulate, fit and score. An error becomes the outcome."""
    _, n, p, noise, correlation = task.design
    ours = type(task.entrant.estimator) is AGPRegressor
    try:
        if ours:
            warm_up(task.entrant.estimator.method)
        problem = simulate(
            task.scenario, n + N_TEST, p, noise=noise, correlation=correlation, random_state=task.seed
        )
        model = _prepared(suited(task.entrant, task.scenario), task.seed)
        limits = {}
        if problem.censoring is not None and is_ours(task.entrant):
            limits["censoring"] = problem.censoring[:n]
        one_core = nullcontext() if ours else threadpool_limits(1)  # agp limits BLAS itself
        with one_core, warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # see r_hat
            warnings.filterwarnings(
                "ignore", "The response (has only two values|looks like counts)"
            )  # a rival's
            if ours:  # the default names are a simulated problem's own
                warnings.filterwarnings("ignore", "X has no column names")
            warnings.filterwarnings("error", "The fit was interrupted", ConvergenceWarning)
            start = time.perf_counter()
            model.fit(problem.X[:n], problem.y[:n], **limits)
            scores = score(model, problem, n, task.scenario.family) | {
                "seconds": round(time.perf_counter() - start, 4)
            }
    except ConvergenceWarning:  # a fit cut short by Ctrl-C is no result, and must be run again
        raise KeyboardInterrupt from None
    except (Exception, SystemExit) as error:
        return failure(task.key, error)
    return {"fit": task.key, "agp_version": __version__, **scores}
