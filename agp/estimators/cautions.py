"""Warnings about training data that can be fitted, but are probably not what the user means."""

import numpy as np

from agp.data.covariates import Covariates
from agp.data.remarks import warn
from agp.data.schema import Schema
from agp.data.source import Source
from agp.data.standardise import Training
from agp.data.validate import warn_of_far_values
from agp.data.words import listed

# Covariates are collinear when some mix of them has an SD under this, on the scale of `Covariates`.
_COLLINEAR = 1e-4
# One is named if it has this much of such a mix's squared length.
_INVOLVED = 1e-6


def warn_of_odd_values(
    training: Training, X: np.ndarray, y: np.ndarray, schema: Schema, target: str, source: Source
) -> None:
    kept = training.kept
    scales = np.where(training.categorical | training.covariates, np.inf, training.x_scale)
    X = X if kept.all() else np.where(kept[:, None], X, np.nan)
    warn_of_far_values(X, scales, schema.labels, "That can blur the column's effect", source)
    if not training.family.is_measured:
        return
    spread = training.standardised_y.std()  # more than one if the scale leaves out wild values
    is_wild = spread > 1 and not np.isclose(spread, 1)
    effect = "The fit can only take it for an outlier" if is_wild else "That can hide every effect"
    scales = np.array([training.y_scale]) * spread
    warn_of_far_values(np.where(kept, y, np.nan)[:, None], scales, [target], effect, source)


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
        text = (
            f"The covariates {listed(names)} are combinations of one another, so their coefficients mean "
            "nothing alone. The other results stand; to have coefficients, leave one of these out."
        )
        warn(text, shared=text)
