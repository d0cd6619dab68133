"""What becomes of the columns that would mislead a fit if they were taken as they stand."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from agp.data.codes import may_hold_codes, refuse_codes
from agp.data.identifiers import Identifiers
from agp.data.levels import learn_levels
from agp.data.reading import Reading
from agp.data.remarks import warn
from agp.data.schema import Schema


def _group_by(X: np.ndarray, j: int, kept: np.ndarray, schema: Schema) -> None:
    """As if the user had named the column. A row that has no level gets one of its own."""
    column = pd.Series(X[kept, j])
    if j in schema.levels:
        column = pd.Series(np.array(schema.levels[j], object)[column.astype(int)])
    is_known = column.notna().to_numpy()
    levels, codes, _ = learn_levels(column[is_known], as_spelt=True)
    unknown = np.flatnonzero(kept)[~is_known]
    X[np.flatnonzero(kept)[is_known], j] = codes
    X[unknown, j] = len(levels) + np.arange(len(unknown))
    schema.levels[j] = levels + [None] * len(unknown)
    schema.grouping[:] = sorted([*schema.grouping, j])


def set_identifiers_aside(
    X: np.ndarray, found: Identifiers, kept: np.ndarray, schema: Schema, reading: Reading
) -> np.ndarray:
    """Leave out the rows' identifiers, and give the subjects' random intercepts. The schema is changed."""
    for name in map(schema.label, found.in_doubt):
        raise ValueError(
            f"{reading.where(name)} numbers the rows, so it can take the place of whatever they are sorted "
            f"by. If it is a real time, dose or measurement, give {reading.option('keep', name)}. Otherwise "
            f"{reading.dropping(name)}."
        )
    X = X.copy()
    for j in sorted([*found.of_rows, *found.of_subjects]):
        name = schema.label(j)
        if j in found.of_subjects:
            _group_by(X, j, kept, schema)
            outcome = "identifies subjects that have several rows, so it gets random intercepts."
        else:
            outcome = "is different in every row, like an identifier, so it is left out."
            if len(np.unique(X[kept, j])) < kept.sum():
                outcome = "is an identifier, so it is left out."
            X[:, j] = 0
            schema.identifiers.append(j)
            schema.levels.pop(j, None)
            schema.merged.pop(j, None)
        schema.ordered[:] = [other for other in schema.ordered if other != j]
        warn(
            f"{reading.where(name)} {outcome} To fit it as a variable, give {reading.option('keep', name)}.",
            shared=f"Column {name!r} {outcome}",
        )
    return X


def refuse_coded_columns(
    X: np.ndarray, schema: Schema, reading: Reading, keep: Collection[int], fitted: np.ndarray | None = None
) -> None:
    """Raise if a column of numbers seems to hold a code for a missing value.

    X is before any logarithms are taken, and has new rows if there are ``fitted`` ones, which are after.
    """
    for j in np.flatnonzero(may_hold_codes(X)).tolist():
        if j not in keep and j not in schema.levels and j not in schema.dates:
            known = None if fitted is None else fitted[:, j]
            if known is not None and j in schema.logs:
                known = np.exp(known).round(6)
            refuse_codes(X[:, j], schema.label(j), reading, X.shape[1], known)
