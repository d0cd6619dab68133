"""One fit of a sweep, scored against the truth. This is all that a worker runs."""

import time
import warnings
from collections.abc import Collection
from contextlib import nullcontext
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from threadpoolctl import threadpool_limits

from agp import __version__
from agp.data.scenarios import Problem, simulate
from agp.estimator import AGPRegressor
from agp.sweep.plan import Task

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
    X, model = np.arange(8.0)[:, None], AGPRegressor(method=method, n_iter=20, n_jobs=1, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(X, X[:, 0] ** 2)
    model.predict(X), model.predict_interval(X)


def _prepared(estimator: Any, seed: int) -> Any:
    """A copy with the seed in every random_state that is not set, and one core for every agp model."""
    model = clone(estimator)
    for name, value in [("", model), *model.get_params().items()]:
        if name.rpartition("__")[2] == "random_state" and value is None:
            model.set_params(**{name: seed})
        elif isinstance(value, AGPRegressor):
            value.set_params(n_jobs=1)
        elif hasattr(value, "split") and getattr(value, "random_state", 0) is None:  # a splitter
            value.random_state = seed
    return model


def _selected(model: Any, p: int) -> list[int] | None:
    """The columns that a model selects, or a linear one gives a slope; None if it does not say."""
    if hasattr(model, "get_support"):
        return np.flatnonzero(model.get_support()).tolist()
    slopes = getattr(model[-1] if isinstance(model, Pipeline) else model, "coef_", ())
    return np.flatnonzero(slopes).tolist() if np.shape(slopes) == (p,) else None


def _errors(kind: str, found: Collection[Any] | None, true: Collection[Any] | None) -> Outcome:
    if found is None or true is None:
        return {}
    return {f"missed_{kind}": len(set(true) - set(found)), f"false_{kind}": len(set(found) - set(true))}


def _score(model: Any, problem: Problem, n: int) -> Outcome:
    X, y = problem.X[n:], problem.y[n:]
    predictions = np.reshape(model.predict(X), len(X))
    if not np.isfinite(predictions).all():
        raise ValueError("The predictions hold NaN or infinity.")
    scores: Outcome = {"rmse": float(np.sqrt(np.mean((predictions - problem.truth[n:]) ** 2)))}
    if hasattr(model, "predict_interval"):
        lower, upper = np.transpose(model.predict_interval(X))
        scores["coverage"] = float(np.mean((lower <= y) & (y <= upper)))
    scores |= _errors("variables", _selected(model, X.shape[1]), problem.variables)
    if hasattr(model, "get_interactions"):
        network = [tuple(sorted(pair)) for pair in model.get_interactions(indices=True)]
        scores |= _errors("pairs", network, problem.pairs)
    if isinstance(model, AGPRegressor) and np.isfinite(table := model.diagnostics_.quantities).all(axis=None):
        scores |= {"r_hat": float(table["r_hat"].max()), "ess": float(table["ess"].min())}
    if hasattr(model, "inclusion_probabilities_"):
        probabilities = np.asarray(model.inclusion_probabilities_, float)
        scores["inclusion"] = [[int(j), float(probabilities[j])] for j in np.flatnonzero(probabilities)]
    if hasattr(model, "interaction_probabilities_"):
        upper = sparse.triu(model.interaction_probabilities_, format="csr").tocoo()
        scores["interactions"] = list(zip(*(a.tolist() for a in [*upper.coords, upper.data]), strict=True))
    return scores


def failure(key: str, error: BaseException | str) -> Outcome:
    message = error if isinstance(error, str) else f"{type(error).__name__}: {error}"
    return {"fit": key, "agp_version": __version__, "error": " ".join(message.split())}


def run_fit(task: Task) -> Outcome:
    """Simulate, fit and score. An error becomes the outcome."""
    (_, n, p, noise, correlation), ours = task.design, type(task.entrant.estimator) is AGPRegressor
    try:
        if ours:
            warm_up(task.entrant.estimator.method)
        problem = simulate(
            task.scenario, n + N_TEST, p, noise=noise, correlation=correlation, random_state=task.seed
        )
        model = _prepared(task.entrant.estimator, task.seed)
        one_core = nullcontext() if ours else threadpool_limits(1)  # agp limits BLAS itself
        with one_core, warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # see r_hat
            warnings.filterwarnings("error", "The fit was interrupted", ConvergenceWarning)
            start = time.perf_counter()
            model.fit(problem.X[:n], problem.y[:n])
            scores = _score(model, problem, n) | {"seconds": round(time.perf_counter() - start, 4)}
    except ConvergenceWarning:  # a fit cut short by Ctrl-C is no result, and must be run again
        raise KeyboardInterrupt from None
    except (Exception, SystemExit) as error:
        return failure(task.key, error)
    return {"fit": task.key, "agp_version": __version__, **scores}
