"""A fitted model's scores against the truth, as far as it offers what they need."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.pipeline import Pipeline

from agp.data.family import BINARY, CONTINUOUS, SURVIVAL
from agp.data.scenarios import Problem
from agp.data.schema import default_names
from agp.estimators.base import AGPBase, fit_of


def _innermost(model: Any, X: Any, names: Any) -> tuple[Any, Any, Any]:
    """The regressor inside any searches and pipelines; and the rows and the columns' names that reach it."""
    if hasattr(model, "best_estimator_"):
        return _innermost(model.best_estimator_, X, names)
    if not isinstance(model, Pipeline):
        return model, X, names
    for _, step in model.steps[:-1]:
        if hasattr(step, "transform"):  # and is not "passthrough"
            X = step.transform(X)
            try:
                names = None if names is None else step.get_feature_names_out(names)
            except (AttributeError, ValueError):  # it, or a part of it, does not name its output
                names = None
    return _innermost(model[-1], X, names)


def _errors(kind: str, found: Collection[Any], true: Collection[Any] | None) -> dict[str, int]:
    if true is None:
        return {}
    return {f"missed_{kind}": len(set(true) - set(found)), f"false_{kind}": len(set(found) - set(true))}


def _adjusted_for(model: AGPBase) -> np.ndarray:
    training = fit_of(model).training
    return training.shortlist.widened(training.adjusted)


def _selection(model: Any, columns: np.ndarray, problem: Problem) -> dict[str, Any]:
    """``columns`` has the problem's own number for each of the model's."""
    scores: dict[str, Any] = {}
    chosen = model.get_support() if hasattr(model, "get_support") else getattr(model, "coef_", ())
    if np.shape(chosen) == columns.shape:
        given = columns[_adjusted_for(model)] if isinstance(model, AGPBase) else []
        found = {*columns[np.flatnonzero(chosen)], *set(given) & set(problem.variables or ())}
        scores |= _errors("variables", found, problem.variables)
    if hasattr(model, "get_interactions"):
        network = [tuple(sorted(columns[list(pair)])) for pair in model.get_interactions(indices=True)]
        scores |= _errors("pairs", network, problem.pairs)
    if hasattr(model, "inclusion_probabilities_"):
        chances = np.asarray(model.inclusion_probabilities_, float)
        scores["inclusion"] = [[int(columns[j]), float(chances[j])] for j in np.flatnonzero(chances)]
    if hasattr(model, "interaction_probabilities_"):
        upper = sparse.triu(model.interaction_probabilities_, format="csr").tocoo()
        pairs = np.sort(columns[np.array(upper.coords)], axis=0)
        scores["interactions"] = list(zip(*pairs.tolist(), upper.data.tolist(), strict=True))
    return scores


def score(model: Any, problem: Problem, n: int, family: str = CONTINUOUS) -> dict[str, Any]:
    """On the rows after the first n, which it was fitted to."""
    X = problem.X[n:]
    is_classifier = family == BINARY and hasattr(model, "predict_proba")
    responses = problem.y if problem.uncensored is None else problem.uncensored
    y = problem.truth[n:] if is_classifier else responses[n:]  # what an interval should hold
    predictions = model.predict_proba(X)[:, 1] if is_classifier else np.reshape(model.predict(X), len(X))
    if family == SURVIVAL:
        predictions = -predictions
    if not np.isfinite(predictions).all():
        raise ValueError("The predictions hold NaN or infinity.")
    scores: dict[str, Any] = {"rmse": float(np.sqrt(np.mean((predictions - problem.truth[n:]) ** 2)))}
    numbers = {name: j for j, name in enumerate(default_names(X.shape[1]))}
    model, X, names = _innermost(model, X, list(numbers))
    if family == SURVIVAL and not isinstance(model, AGPBase):  # whose risk score need be no log time
        del scores["rmse"]
    if hasattr(model, "predict_interval"):
        lower, upper = np.transpose(model.predict_interval(X))
        scores["coverage"] = float(np.mean((lower <= y) & (y <= upper)))
    if isinstance(model, AGPBase) and np.isfinite(table := model.diagnostics_.quantities).all(axis=None):
        scores |= {"r_hat": float(table["r_hat"].max()), "ess": float(table["ess"].min())}
    if names is not None and numbers.keys() >= set(names):  # and so not principal components, say
        scores |= _selection(model, np.array([numbers[name] for name in names], int), problem)
    return scores
