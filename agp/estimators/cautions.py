"""Warnings about training data that can be fitted, but are probably not what the user means."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from agp.data.checks import warn
from agp.data.codes import likely_codes, written
from agp.data.covariates import Covariates
from agp.data.families import CONTINUOUS
from agp.data.identifiers import repeated_identifiers
from agp.data.schema import Schema
from agp.data.source import Source
from agp.data.standardise import Training
from agp.data.validate import warn_of_far_values
from agp.data.words import listed

# Covariates are collinear when some mix of them has an SD under this, on the scale of `Covariates`.
_COLLINEAR = 1e-4
# One is named if it has this much of such a mix's squared length.
_INVOLVED = 1e-6
# Codes for a missing value have at most this many decimals, and are at least this large.
_CODE_DECIMALS, _SMALLEST_CODE = 2, 7


def warn_of_reordered_rows(**given: Any) -> None:
    indices = {name: each.index for name, each in given.items() if isinstance(each, pd.Series | pd.DataFrame)}
    for (first, index), (second, other) in combinations(indices.items(), 2):
        if not index.equals(other) and set(index) == set(other):
            warn(
                f"{first} and {second} have the same index in different orders. Rows are paired by position."
            )
            return


def warn_of_odd_values(
    training: Training, X: np.ndarray, y: np.ndarray, schema: Schema, target: str, source: Source
) -> None:
    kept = training.kept
    scales = np.where(training.categorical | training.covariates, np.inf, training.x_scale)
    X = X if kept.all() else np.where(kept[:, None], X, np.nan)
    named = warn_of_far_values(X, scales, schema.labels, "That can hide the column's effect", source)
    if source.lines is None:  # a file's reader has looked for them
        _warn_of_codes(training, schema, named)
    if training.outcome.family != CONTINUOUS:
        return
    spread = training.standardised_y.std()  # more than one if the scale leaves out wild values
    is_wild = spread > 1 and not np.isclose(spread, 1)
    effect = "The fit can only take it for an outlier" if is_wild else "That can hide every effect"
    scales = np.array([training.y_scale]) * spread
    warn_of_far_values(np.where(kept, y, np.nan)[:, None], scales, [target], effect, source)


def _warn_of_codes(training: Training, schema: Schema, named: np.ndarray) -> None:
    """Only a column that has a large, round number at one end is looked at, since X may be wide."""
    ends = np.abs([np.fmin.reduce(training.X), np.fmax.reduce(training.X)]).clip(max=1e15)
    is_round = np.isclose(ends, ends.round(_CODE_DECIMALS), rtol=1e-7) & (ends >= _SMALLEST_CODE)
    columns = np.setdiff1d(
        np.flatnonzero(is_round.any(axis=0) & ~training.categorical), [*schema.dates, *named]
    )
    found = {j: codes for j in columns.tolist() if (codes := likely_codes(training.X[:, j]))}
    for j, codes in list(found.items())[:1]:
        others = f" Columns like it: {len(found) - 1} more." * (len(found) > 1)
        warn(
            f"{schema.where(j)} holds {listed(list(map(written, codes)))}, apart from its other values. If "
            f"that is a code for a missing value, make it NaN.{others}"
        )


def warn_of_identifiers(training: Training, schema: Schema, declared: list[int]) -> None:
    for j in repeated_identifiers(training, schema, declared)[:1]:
        name = schema.names[j] if schema.is_named else j
        warn(
            f"{schema.where(j)} looks like the identifier of subjects that were measured several times. Rows "
            "that are wrongly taken as independent give false variables. If it is one, name it: "
            f"random_intercepts=[{name!r}], or --random-intercept."
        )


def warn_of_collinear_covariates(training: Training, schema: Schema) -> None:
    covariates = Covariates(training)
    if not covariates.terms:
        return
    fixed = covariates.design(training.X)[0][1:]  # they are centred, so the constant is in no mix
    vectors, sizes, _ = np.linalg.svd(fixed, full_matrices=False)
    spanned = np.sum(vectors[:, sizes > _COLLINEAR * np.sqrt(len(training.y))] ** 2, axis=1)
    involved = [
        term.column for term, own in zip(covariates.terms, spanned, strict=True) if own < 1 - _INVOLVED
    ]
    if names := [repr(schema.names[j]) for j in dict.fromkeys(involved)]:
        warn(
            f"The covariates {listed(names)} are combinations of one another, so their coefficients mean "
            "nothing alone. The other results stand; to have coefficients, leave one of these out."
        )
