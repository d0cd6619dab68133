"""From the arguments of `fit` and `predict` to arrays of numbers, by scikit-learn's conventions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from agp.data.checks import warn
from agp.data.copies import find_originals
from agp.data.frames import as_frame
from agp.data.missingness import find_telling
from agp.data.repeats import NO_REPEAT, find_repeats
from agp.data.schema import Schema, default_names, encode, learn, take_logs
from agp.data.source import Source
from agp.data.standardise import Training, standardise
from agp.data.validate import refuse
from agp.estimators import cautions
from agp.estimators.responses import Given, Response, read_response, response_name, warn_of_a_better_family
from agp.estimators.roles import find_roles
from agp.reporting.notes import describe_repeats
from agp.sampling.settings import Settings

_NUMBERS: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": False}
_NOT_INFINITE = "Correct such values, or make them NaN, which stands for a missing one."


def _labels(X: Any, frame: pd.DataFrame | None) -> list[str] | None:
    return [str(label) for label in frame.columns] if frame is not None and hasattr(X, "columns") else None


def _is_named(frame: pd.DataFrame) -> bool:
    return all(isinstance(label, str) for label in frame.columns)


def _matrix(X: Any) -> np.ndarray:
    """X, where it is not a frame."""
    if isinstance(X, Mapping) and not sparse.issparse(X):
        raise ValueError("X is a dict. Make a frame of it, as pandas.DataFrame(X) does.")
    if isinstance(X, pd.Series | np.ndarray | list | tuple) and np.ndim(X) == 1:
        raise ValueError(
            "Expected 2D array or frame, but X has one dimension. Reshape your data: one row is [row] or "
            "frame.iloc[[i]], and one column is frame[[name]] or array[:, None]."
        )
    return check_array(X, input_name="X", **_NUMBERS)


def _repeats(table: np.ndarray, response: Response) -> np.ndarray:
    kept = response.weights > 0
    outcome = response.outcome
    others = np.column_stack([response.weights, *filter(len, [outcome.censoring, outcome.exposure])])
    found = find_repeats(table if kept.all() else table[kept], response.y[kept], others[kept])
    repeats = np.full(len(kept), NO_REPEAT)
    repeats[kept] = np.where(found == NO_REPEAT, NO_REPEAT, np.flatnonzero(kept)[found])
    return repeats


def read_training(
    estimator: BaseEstimator, X: Any, given: Given, settings: Settings, source: Source
) -> tuple[Training, Schema]:
    frame = as_frame(X)
    table = _matrix(X) if frame is None else frame
    n, p = table.shape
    labels = _labels(X, frame)
    check_array(np.broadcast_to(0.0, (n, p)), ensure_min_samples=2, input_name="X", **_NUMBERS)
    schema = Schema(labels if labels and _is_named(table) else default_names(p), labels)
    if len(set(schema.names)) < p:
        repeated = pd.Index(schema.names)[pd.Index(schema.names).duplicated()][0]
        raise ValueError(f"X has several columns named {repeated!r}. Give each a name of its own.")
    y, weights, outcome = response = read_response(given, n, type(estimator).__name__)
    kept = weights > 0

    roles = find_roles(estimator, schema)
    schema.grouping.extend(roles.random_intercepts)
    schema.groups.update(roles.groups)
    schema.logs.extend(map(schema.names.index, source.conventions.get("logs", [])))
    declared = sorted({*roles.categorical_features, *schema.grouping})
    if frame is not None or declared:
        adjusted = [*roles.covariates, *roles.modifiers]
        table = take_logs(
            learn(pd.DataFrame(table, copy=False), schema, declared, adjusted, kept), schema, kept
        )
    refuse(np.isinf(table) & kept[:, None], table, "X", _NOT_INFINITE, labels)

    # The paper's results stay those of the published method.
    repeats = np.full(n, NO_REPEAT) if settings.method == "paper" else _repeats(table, response)
    categorical, covariates, modifiers, grouping = (
        np.isin(np.arange(p), columns)
        for columns in [list(schema.levels), roles.covariates, roles.modifiers, schema.grouping]
    )
    is_robust = settings.observation == "robust"
    training = standardise(table, y, weights, categorical, covariates, repeats, is_robust, outcome, grouping)
    if settings.method != "paper":
        training = replace(training, modifiers=modifiers)
        training = replace(training, originals=find_originals(training))
        training = replace(training, telling=find_telling(training))
    for sentence in describe_repeats(repeats, source):
        warn(sentence)
    cautions.warn_of_odd_values(training, table, y, schema, response_name(given), source)
    warn_of_a_better_family(training)
    cautions.warn_of_identifiers(training, schema, declared)
    cautions.warn_of_collinear_covariates(training, schema)
    cautions.warn_of_reordered_rows(X=X, **given._asdict())
    return training, schema


def check_columns(estimator: BaseEstimator, schema: Schema, X: Any, frame: pd.DataFrame | None) -> None:
    """The columns must be the fit's, in the same order."""
    labels = _labels(X, frame)
    if frame is not None and labels:  # scikit-learn refuses labels of which only some are text
        X = frame if _is_named(frame) else frame.set_axis(range(len(labels)), axis=1)
    validate_data(estimator, X, reset=False, skip_check_array=True)
    if (
        labels and schema.labels and labels != schema.labels
    ):  # scikit-learn compares only labels that are text
        j = next(j for j, pair in enumerate(zip(labels, schema.labels, strict=True)) if pair[0] != pair[1])
        raise ValueError(f"Column {j} of X is {labels[j]!r}, but was {schema.labels[j]!r} in the fit.")


def warn_of_changed_kinds(before: Schema, now: Schema) -> None:
    """For a warm start, whose table may have been read in another way."""
    for j in sorted(before.levels.keys() - now.levels.keys() - set(now.identifiers)):
        warn(
            f"{now.where(j)} was categorical in the earlier fit, and is now read as numbers. To keep its "
            "levels, name it in categorical_features."
        )


def _with_identifiers(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """New rows may lack the columns that the fit left out as identifiers."""
    frame = frame.copy(deep=False)
    for j in schema.identifiers:
        if schema.names[j] not in frame.columns and j <= frame.shape[1]:
            frame.insert(j, schema.names[j], 0.0)
    return frame


def read_new_rows(estimator: BaseEstimator, schema: Schema, X: Any) -> np.ndarray:
    frame = as_frame(X)
    if frame is None:
        X = table = _matrix(X)
    elif schema.identifiers and schema.is_named and _labels(X, frame):
        X = frame = _with_identifiers(frame, schema)
    check_columns(estimator, schema, X, frame)
    if frame is not None or not schema.is_plain:
        table = encode(pd.DataFrame(X, copy=False) if frame is None else frame, schema)
        check_array(table, input_name="X", **_NUMBERS)
    refuse(np.isinf(table), table, "X", _NOT_INFINITE, schema.labels)
    return table
