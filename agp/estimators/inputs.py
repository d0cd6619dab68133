"""From the arguments of `fit` and `predict` to arrays of numbers, by scikit-learn's conventions."""

from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from agp.analysis.fit import Fit
from agp.data.codes import refuse_codes
from agp.data.copies import find_originals
from agp.data.encoding import encode, learn, take_logs
from agp.data.frames import as_frame
from agp.data.given import Given
from agp.data.identifiers import find_identifiers
from agp.data.missingness import find_telling
from agp.data.reading import Reading
from agp.data.remarks import warn
from agp.data.repeats import NO_REPEAT, find_repeats
from agp.data.schema import Schema, default_names
from agp.data.screening import refuse_coded_columns, set_identifiers_aside
from agp.data.shortlist import Shortlist
from agp.data.standardise import Training, standardise
from agp.data.times import as_dates
from agp.data.validate import refuse
from agp.data.words import folded
from agp.estimators import cautions
from agp.estimators.arguments import require_plain_data
from agp.estimators.responses import Response, read_response, response_name
from agp.estimators.roles import Roles, check_slopes, find_roles, kept_by
from agp.estimators.shortlisting import is_numeric_array, is_too_wide, make_shortlist
from agp.estimators.treatment import check_treatment
from agp.families.guess import warn_of_a_better_family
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


def _shortlisted(X: Any, shortlist: Shortlist) -> Any:
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, shortlist.positions]
    return _matrix(np.take(X, shortlist.positions, axis=1))


def _repeats(table: np.ndarray, response: Response) -> np.ndarray:
    kept = response.weights > 0
    outcome = response.outcome
    others = np.column_stack([response.weights, *filter(len, [outcome.censoring, outcome.exposure])])
    found = find_repeats(table if kept.all() else table[kept], response.y[kept], others[kept])
    repeats = np.full(len(kept), NO_REPEAT)
    repeats[kept] = np.where(found == NO_REPEAT, NO_REPEAT, np.flatnonzero(kept)[found])
    return repeats


def refuse_reordered_rows(**given: Any) -> None:
    """Rows are paired by position, so that pandas' labels must not say otherwise."""
    indices = {name: each.index for name, each in given.items() if isinstance(each, pd.Series | pd.DataFrame)}
    for (first, index), (second, other) in combinations(indices.items(), 2):
        if not index.equals(other) and list(index) != list(other) and Counter(index) == Counter(other):
            raise ValueError(
                f"{first} and {second} have the same index in different orders. To pair their rows by label, "
                f"give {second}.loc[{first}.index]. To pair them by position, give {second}.to_numpy()."
            )


def _screen(
    table: np.ndarray, response: Response, schema: Schema, roles: Roles, reading: Reading, is_paper: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The table with its identifiers set aside and its logarithms taken; and its repeated rows."""
    kept = response.weights > 0
    # The paper's results stay those of the published method.
    repeats = np.full(len(kept), NO_REPEAT) if is_paper else _repeats(table, response)
    is_own = repeats == NO_REPEAT
    found = find_identifiers(
        table if is_own.all() else table[is_own],
        np.where(kept, response.y, np.nan)[is_own],
        schema,
        adjusted=[*roles.covariates, *roles.modifiers, *(j for _, j in roles.slopes)],
        declared=roles.categorical_features,
        keep=roles.keep,
    )
    for name in map(schema.label, found.of_subjects if is_paper else []):
        raise ValueError(
            f"{reading.where(name)} identifies subjects that have several rows, and method='paper' has no "
            f"random intercepts. Use method='joint', or give {reading.option('keep', name)}."
        )
    if found.of_rows or found.of_subjects:
        table = set_identifiers_aside(table, found, kept, schema, reading)
        repeats = repeats if is_paper else _repeats(table, response)
    refuse_coded_columns(table if kept.all() else table[kept], schema, reading, roles.keep)
    return take_logs(table, schema, reading, kept), repeats


def read_training(
    estimator: BaseEstimator,
    X: Any,
    given: Given,
    settings: Settings,
    reading: Reading,
    earlier: Fit | None,
) -> tuple[Training, Schema]:
    """An ``earlier`` fit, which this one goes on from, lends it its categorical columns and its shortlist."""
    refuse_reordered_rows(X=X, **given._asdict())
    frame = as_frame(X)
    table = frame if frame is not None else X if is_numeric_array(X) else _matrix(X)
    n, p = table.shape
    labels = _labels(X, frame)
    check_array(np.broadcast_to(0.0, (n, p)), ensure_min_samples=2, input_name="X", **_NUMBERS)
    schema = Schema(labels if labels and _is_named(table) else default_names(p), labels)
    if len(set(schema.names)) < p:
        repeated = pd.Index(schema.names)[pd.Index(schema.names).duplicated()][0]
        raise ValueError(f"X has several columns named {repeated!r}. Give each a name of its own.")
    y, weights, outcome = response = read_response(given, n, type(estimator).__name__)
    kept = weights > 0

    target = response_name(given)
    roles = find_roles(estimator, schema, target)
    shortlist = earlier.training.shortlist if earlier else Shortlist.whole(p)
    if is_too_wide(X, settings) and not earlier:
        shortlist = make_shortlist(
            np.asarray(X), response, [*roles.covariates, *roles.modifiers], roles.named
        )
    if shortlist.n_left_out:
        if not np.isin(roles.named, shortlist.positions).all():
            raise ValueError("With warm_start, a column that was not shortlisted cannot be given a role.")
        table = _shortlisted(table, shortlist)
        roles = roles.among(shortlist.positions)
        labels = list(map(str, shortlist.positions.tolist()))
        schema = Schema([schema.names[j] for j in shortlist.positions], labels)
    elif frame is None:
        table = _matrix(table)
    schema = replace(schema, treatment=next(iter(roles.treatment), None))
    if not roles.keeps_response and not reading.path:  # the command has looked, before it chose the family
        refuse_codes(y[kept], target, Reading(called="y"), missing="leave out those rows")
    schema.grouping.extend(roles.random_intercepts)
    schema.groups.update(roles.groups)
    schema.logs.extend(map(schema.names.index, reading.conventions.get("logs", [])))
    declared = {
        *roles.categorical_features,
        *schema.grouping,
        *(earlier.schema.levels.keys() - earlier.schema.grouping if earlier else []),
    }
    if frame is not None or declared:
        table = learn(
            pd.DataFrame(table, copy=False),
            schema,
            reading,
            kept,
            categorical=declared,
            covariates=[*roles.covariates, *roles.modifiers],
            as_spelt=roles.keep,
        )
    refuse(np.isinf(table) & kept[:, None], table, "X", _NOT_INFINITE, labels)
    table, repeats = _screen(table, response, schema, roles, reading, settings.method == "paper")

    categorical, covariates, modifiers, grouping = (
        np.isin(np.arange(len(schema.names)), columns)
        for columns in [list(schema.levels), roles.covariates, roles.modifiers, schema.grouping]
    )
    is_robust = settings.observation == "robust"
    training = standardise(table, y, weights, categorical, covariates, repeats, is_robust, outcome, grouping)
    if settings.method != "paper":
        training = replace(training, modifiers=modifiers, shortlist=shortlist, groups=schema.group_masks)
        missing_levels = np.where(training.adjusted, schema.missing_levels, np.nan)
        training = replace(training, imputed=training.adjusted, missing_levels=missing_levels)
        training = replace(training, originals=find_originals(training))
        training = replace(training, telling=find_telling(training))
        training = replace(training, slopes=check_slopes(training, roles.slopes, schema, reading))
    for j in roles.treatment:
        check_treatment(training, schema, j, reading.where(schema.label(j)))
    source = reading.source()
    for sentence in describe_repeats(repeats, source):
        warn(sentence, shared=" ".join(describe_repeats(repeats, None)))
    cautions.warn_of_odd_values(training, table, y, schema, target, source)
    warn_of_a_better_family(training)
    cautions.warn_of_collinear_covariates(training, schema)
    return training, schema


def check_columns(estimator: BaseEstimator, fit: Fit, X: Any, frame: pd.DataFrame | None) -> None:
    """The columns must be the fit's, in the same order."""
    labels = _labels(X, frame)
    if frame is not None and labels:  # scikit-learn refuses labels of which only some are text
        X = frame if _is_named(frame) else frame.set_axis(range(len(labels)), axis=1)
    validate_data(estimator, X, reset=False, skip_check_array=True)
    schema = fit.schema
    # scikit-learn compares only labels that are text.
    if labels and schema.labels and labels != schema.labels and not fit.training.shortlist.n_left_out:
        j = next(j for j, pair in enumerate(zip(labels, schema.labels, strict=True)) if pair[0] != pair[1])
        raise ValueError(f"Column {j} of X is {labels[j]!r}, but was {schema.labels[j]!r} in the fit.")


def _with_identifiers(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """New rows may lack the columns that the fit left out as identifiers."""
    frame = frame.copy(deep=False)
    for j in schema.identifiers:
        if schema.names[j] not in frame.columns and j <= frame.shape[1]:
            frame.insert(j, schema.names[j], 0.0)
    return frame


def rows_as_numbers(
    rows: pd.DataFrame | np.ndarray, fit: Fit, reading: Reading, keep: list[int]
) -> np.ndarray:
    """New rows that have the fit's columns. ``reading`` starts from the fit's conventions."""
    schema = fit.schema
    fitted = fit.training.X
    if isinstance(rows, pd.DataFrame) or not schema.is_plain:
        reading.conventions["earliest"] = {
            folded(str(schema.label(j))): as_dates(fitted[:, j]).year.min() for j in schema.dates
        }
        rows = encode(pd.DataFrame(rows, copy=False), schema, reading)
        check_array(rows, input_name="X", **_NUMBERS)
    refuse(np.isinf(rows), rows, "X", _NOT_INFINITE, schema.labels)
    refuse_coded_columns(rows, schema, reading, keep, fitted)
    if fit.settings.method == "paper":
        require_plain_data(rows, schema)
    return take_logs(rows, schema, reading)


def read_new_rows(estimator: BaseEstimator, fit: Fit, X: Any) -> np.ndarray:
    frame = as_frame(X)
    shortlist = fit.training.shortlist
    if frame is None and not (shortlist.n_left_out and is_numeric_array(X)):
        X = _matrix(X)
    elif frame is not None and fit.schema.identifiers and fit.schema.is_named and _labels(X, frame):
        X = frame = _with_identifiers(frame, fit.schema)
    check_columns(estimator, fit, X, frame)
    rows = X if frame is None else frame
    if shortlist.n_left_out:
        rows = _shortlisted(rows, shortlist)
    reading = Reading(conventions=deepcopy(fit.source.conventions))
    return rows_as_numbers(rows, fit, reading, kept_by(estimator.keep, fit))
