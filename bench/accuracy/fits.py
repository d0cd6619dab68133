"""Default fits, one to a core, reduced to what the studies read."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from agp import AGPRegressor
from agp.analysis.convergence import shortfall
from agp.estimators.base import fit_of

# Arguments for every fit, beside its own. The command's --n-iter is put here.
COMMON: dict[str, Any] = {}


class Result(NamedTuple):
    inclusion: np.ndarray
    at_fdr: np.ndarray  # the mask of variables selected at a false discovery rate of 0.1
    pairs: set[tuple[int, int]]
    pair_probabilities: Any  # sparse
    outliers: list[int]
    settled: bool
    mean: np.ndarray | None  # these two are for the new rows, if there are any
    interval: np.ndarray | None


def _fit(X: np.ndarray, y: np.ndarray, X_new: np.ndarray | None, parameters: dict[str, Any]) -> Result:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = AGPRegressor(**{"random_state": 0, "n_jobs": 1} | parameters).fit(X, y)
    predictions = [None] * 2
    if X_new is not None:
        predictions = [model.predict(X_new), model.predict_interval(X_new)]
    found = model.inclusion_probabilities_, model.get_support(fdr=0.1), set(model.get_interactions(True))
    outliers = np.flatnonzero(model.noise_.outlier_probabilities > 0.5).tolist()
    settled = shortfall(fit_of(model).checks, fit_of(model).selection) <= 1
    return Result(*found, model.interaction_probabilities_, outliers, settled, *predictions)


def fit_all(jobs: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray | None, dict[str, Any]]]) -> list[Result]:
    """Each job is X, y, the new rows or None, and the estimator's arguments."""
    return Parallel(-1, max_nbytes=None, batch_size=1)(
        delayed(_fit)(*arrays, COMMON | own) for *arrays, own in jobs
    )


def covered(interval: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (interval[:, 0] <= values) & (values <= interval[:, 1])
