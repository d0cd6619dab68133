"""From the arguments of `fit` and `predict` to arrays of numbers, by scikit-learn's conventions."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from agp.data.checks import find_column, is_number
from agp.data.frames import as_frame, as_vector
from agp.data.schema import Schema, encode, learn
from agp.data.standardise import Training, standardise
from agp.data.validate import refuse, warn_of_far_values

_NUMBERS: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": False}
_NOT_INFINITE = "Correct such values, or make them NaN, which stands for a missing one."


def _labels(X: Any, frame: pd.DataFrame | None) -> list[str] | None:
    return [str(label) for label in frame.columns] if frame is not None and hasattr(X, "columns") else None


def _places(argument: str, given: Any, schema: Schema) -> list[int]:
    """Columns given by name, by position, or as a mask."""
    if given is None:
        return []
    items = [given] if isinstance(given, str | Integral) or not isinstance(given, Iterable) else list(given)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(schema.names):
            raise ValueError(f"{argument} is a mask of {len(items)} columns, but X has {len(schema.names)}.")
        return [j for j, chosen in enumerate(items) if chosen]
    if not all(isinstance(item, str) or is_number(item, Integral) for item in items):
        raise ValueError(f"{argument} must list columns by name or by position, or be a mask; not {given!r}.")
    return sorted({find_column(item, schema.names, argument) for item in items})


def _vector(values: Any, name: str, n: int) -> np.ndarray:
    values = check_array(as_vector(values, name), ensure_2d=False, input_name=name, **_NUMBERS)
    if name == "y":
        values = column_or_1d(values, warn=True)
    if values.shape != (n,):
        raise ValueError(f"X has {n} rows, but {name} has {' x '.join(map(str, values.shape))} values.")
    return values


def _weights(sample_weight: Any, n: int) -> np.ndarray:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(n, 1.0 if sample_weight is None else sample_weight)
    weights = _vector(sample_weight, "sample_weight", n)
    refuse(
        ~((weights >= 0) & (weights < np.inf)),
        weights,
        "sample_weight",
        "Weights are finite, and at least zero.",
    )
    if np.count_nonzero(weights) < min(n, 2):
        raise ValueError(
            f"sample_weight is zero in all but {np.count_nonzero(weights)} sample(s), and a fit needs two."
        )
    return weights


def response_name(y: Any) -> str:
    name = y.columns[0] if hasattr(y, "columns") else getattr(y, "name", None)
    return name if isinstance(name, str) and name else "y"


def read_training(
    X: Any, y: Any, sample_weight: Any, categorical_features: Any, covariates: Any
) -> tuple[Training, Schema]:
    frame = as_frame(X)
    table = check_array(X, ensure_min_samples=2, input_name="X", **_NUMBERS) if frame is None else frame
    (n, p), labels = table.shape, _labels(X, frame)
    check_array(np.broadcast_to(0.0, (n, p)), ensure_min_samples=2, input_name="X", **_NUMBERS)
    is_named = (
        frame is not None and labels is not None and all(isinstance(label, str) for label in frame.columns)
    )
    schema = Schema(labels if labels and is_named else [f"x{j}" for j in range(p)], labels)
    if len(set(schema.names)) < p:
        repeated = pd.Index(schema.names)[pd.Index(schema.names).duplicated()][0]
        raise ValueError(f"X has several columns named {repeated!r}. Give each a name of its own.")
    if y is None:
        raise ValueError("AGPRegressor requires y to be passed, but the target y is None.")
    response, weights = _vector(y, "y", n), _weights(sample_weight, n)
    kept = weights > 0
    refuse(kept & ~np.isfinite(response), response, "y", "Leave out the rows that have no response.")

    declared, fixed = (
        _places("categorical_features", categorical_features, schema),
        _places("covariates", covariates, schema),
    )
    if frame is not None or declared:
        table = learn(pd.DataFrame(table, copy=False), schema, declared, fixed, kept)
    refuse(np.isinf(table) & kept[:, None], table, "X", _NOT_INFINITE, labels)

    each = np.arange(p)
    training = standardise(table, response, weights, np.isin(each, list(schema.levels)), np.isin(each, fixed))
    scales = np.where(training.categorical | training.covariates, np.inf, training.x_scale)
    warn_of_far_values(table if kept.all() else np.where(kept[:, None], table, np.nan), scales, labels)
    if len(training.y) > 2 and len(np.unique(training.y)) == 2:
        warnings.warn(
            "The response has only two values. This is a regression model: its predictions are means, which "
            "may fall outside those values, and its intervals assume normal noise.",
            stacklevel=3,
        )
    return training, schema


def check_columns(estimator: BaseEstimator, schema: Schema, X: Any, frame: pd.DataFrame | None) -> None:
    """The columns must be the fit's, in the same order."""
    validate_data(estimator, X, reset=False, skip_check_array=True)
    labels = _labels(X, frame)
    if (
        labels and schema.labels and labels != schema.labels
    ):  # scikit-learn compares only labels that are text
        j = next(j for j, pair in enumerate(zip(labels, schema.labels, strict=True)) if pair[0] != pair[1])
        raise ValueError(f"Column {j} of X is {labels[j]!r}, but was {schema.labels[j]!r} in the fit.")


def read_new_rows(estimator: BaseEstimator, schema: Schema, X: Any) -> np.ndarray:
    frame = as_frame(X)
    if frame is None:
        X = table = check_array(X, input_name="X", **_NUMBERS)
    check_columns(estimator, schema, X, frame)
    if frame is not None or not schema.is_plain:
        table = encode(pd.DataFrame(X, copy=False) if frame is None else frame, schema)
        check_array(table, input_name="X", **_NUMBERS)
    refuse(np.isinf(table), table, "X", _NOT_INFINITE, schema.labels)
    return table
