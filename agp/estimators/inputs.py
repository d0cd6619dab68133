"""From the arguments of `fit` and `predict` to arrays of numbers, by scikit-learn's conventions."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from agp.data.checks import find_columns, warn
from agp.data.covariates import Covariates
from agp.data.families import CONTINUOUS
from agp.data.frames import as_frame
from agp.data.identifiers import repeated_identifiers
from agp.data.repeats import NO_REPEAT, find_repeats
from agp.data.schema import Schema, default_names, encode, learn
from agp.data.source import Source
from agp.data.standardise import Training, standardise
from agp.data.validate import refuse, warn_of_far_values
from agp.estimators.responses import Given, Response, read_response, response_name, warn_of_a_better_family
from agp.reporting.notes import describe_repeats
from agp.sampling.settings import Settings

_NUMBERS: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": False}
_NOT_INFINITE = "Correct such values, or make them NaN, which stands for a missing one."
# Covariates are collinear when some mix of them has an SD under this, on the scale of `Covariates`.
_COLLINEAR = 1e-4


def _labels(X: Any, frame: pd.DataFrame | None) -> list[str] | None:
    return [str(label) for label in frame.columns] if frame is not None and hasattr(X, "columns") else None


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


def _roles(estimator: BaseEstimator, schema: Schema) -> tuple[list[int], list[int]]:
    """The columns that must be read as levels, and the covariates. The schema gets the grouping ones."""
    declared, fixed, grouping = (
        find_columns(getattr(estimator, name), schema.names, name)
        for name in ["categorical_features", "covariates", "random_intercepts"]
    )
    for j in set(fixed) & set(grouping):
        raise ValueError(f"{schema.where(j)} is in both covariates and random_intercepts. Choose one.")
    schema.grouping.extend(grouping)
    return sorted({*declared, *grouping}), fixed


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
    is_named = (
        frame is not None and labels is not None and all(isinstance(label, str) for label in frame.columns)
    )
    schema = Schema(labels if labels and is_named else default_names(p), labels)
    if len(set(schema.names)) < p:
        repeated = pd.Index(schema.names)[pd.Index(schema.names).duplicated()][0]
        raise ValueError(f"X has several columns named {repeated!r}. Give each a name of its own.")
    y, weights, outcome = response = read_response(given, n, type(estimator).__name__)
    kept = weights > 0

    declared, fixed = _roles(estimator, schema)
    if frame is not None or declared:
        table = learn(pd.DataFrame(table, copy=False), schema, declared, fixed, kept)
    refuse(np.isinf(table) & kept[:, None], table, "X", _NOT_INFINITE, labels)

    # The paper's results stay those of the published method.
    repeats = np.full(n, NO_REPEAT) if settings.method == "paper" else _repeats(table, response)
    categorical, covariates, grouping = (
        np.isin(np.arange(p), columns) for columns in [list(schema.levels), fixed, schema.grouping]
    )
    is_robust = settings.observation == "robust"
    training = standardise(table, y, weights, categorical, covariates, repeats, is_robust, outcome, grouping)
    for sentence in describe_repeats(repeats, source):
        warn(sentence)
    _warn_of_far_values(training, table, y, labels, response_name(given), source)
    warn_of_a_better_family(training)
    _warn_of_doubtful_columns(training, schema, declared)
    _warn_of_reordered_rows(X=X, **given._asdict())
    return training, schema


def _warn_of_reordered_rows(**given: Any) -> None:
    indices = {name: each.index for name, each in given.items() if isinstance(each, pd.Series | pd.DataFrame)}
    for (first, index), (second, other) in combinations(indices.items(), 2):
        if not index.equals(other) and set(index) == set(other):
            warn(
                f"{first} and {second} have the same index in different orders. Rows are paired by position."
            )
            return


def _warn_of_far_values(
    training: Training, X: np.ndarray, y: np.ndarray, labels: list[str] | None, target: str, source: Source
) -> None:
    kept = training.kept
    scales = np.where(training.categorical | training.covariates, np.inf, training.x_scale)
    X = X if kept.all() else np.where(kept[:, None], X, np.nan)
    warn_of_far_values(X, scales, labels, "That can hide the column's effect", source)
    if training.outcome.family != CONTINUOUS:
        return
    spread = training.standardised_y.std()  # more than one if the scale leaves out wild values
    is_wild = spread > 1 and not np.isclose(spread, 1)
    effect = "The fit can only take it for an outlier" if is_wild else "That can hide every effect"
    scales = np.array([training.y_scale]) * spread
    warn_of_far_values(np.where(kept, y, np.nan)[:, None], scales, [target], effect, source)


def _warn_of_doubtful_columns(training: Training, schema: Schema, declared: list[int]) -> None:
    for j in repeated_identifiers(training, schema, declared)[:1]:
        name = schema.names[j] if schema.is_named else j
        warn(
            f"{schema.where(j)} looks like the identifier of subjects that were measured several times. Rows "
            "that are wrongly taken as independent give false variables. If it is one, name it: "
            f"random_intercepts=[{name!r}], or --random-intercept."
        )
    fixed = Covariates(training).design(training.X)[0]
    if np.linalg.matrix_rank(fixed, tol=_COLLINEAR * np.sqrt(len(training.y))) < len(fixed):
        warn("Some covariates are combinations of others, so their coefficients mean nothing alone.")


def check_columns(estimator: BaseEstimator, schema: Schema, X: Any, frame: pd.DataFrame | None) -> None:
    """The columns must be the fit's, in the same order."""
    labels = _labels(X, frame)
    validate_data(estimator, frame if labels else X, reset=False, skip_check_array=True)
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


def read_new_rows(estimator: BaseEstimator, schema: Schema, X: Any) -> np.ndarray:
    frame = as_frame(X)
    if frame is None:
        X = table = _matrix(X)
    check_columns(estimator, schema, X, frame)
    if frame is not None or not schema.is_plain:
        table = encode(pd.DataFrame(X, copy=False) if frame is None else frame, schema)
        check_array(table, input_name="X", **_NUMBERS)
    refuse(np.isinf(table), table, "X", _NOT_INFINITE, schema.labels)
    return table
