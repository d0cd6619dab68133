"""How the rows of a frame become numbers: the training rows, which fill in the schema, and new ones."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from agp.data.kinds import DATE, LEVELS, NUMBER, is_plain, read_column
from agp.data.levels import is_ordered, learn_levels, number_levels
from agp.data.limits import fill_limits
from agp.data.reading import Reading
from agp.data.remarks import warn
from agp.data.schema import Schema

NO_LOGARITHM = "has no logarithm. A value below a limit of detection can be written as, say, <0.05."
# What people type for "the same as above".
_DITTOS = {'"', '""', "''", ",,", "\u201c", "\u201d", "\u2033", "\u3003", '-"-', "ditto", "Ditto"}


def _plain_block(frame: pd.DataFrame, special: Collection[int]) -> tuple[np.ndarray, list[int]]:
    """The numeric columns in one step, as a wide frame needs; and the places of the others."""
    verdicts = {dtype: is_plain(dtype) for dtype in set(frame.dtypes)}
    plain = np.array([verdicts[dtype] for dtype in frame.dtypes], bool)
    plain[list(special)] = False
    if plain.all():
        return frame.to_numpy(float, na_value=np.nan), []
    X = np.zeros(frame.shape)
    X[:, plain] = frame.iloc[:, plain].to_numpy(float, na_value=np.nan)
    return X, np.flatnonzero(~plain).tolist()


def take_logs(X: np.ndarray, schema: Schema, reading: Reading, kept: np.ndarray | bool = True) -> np.ndarray:
    X = X.copy() if schema.logs else X
    for j in schema.logs:
        reading.refuse(pd.Series(X[:, j], name=schema.label(j)), kept & (X[:, j] <= 0), NO_LOGARITHM)
        X[:, j] = np.log(np.where(kept, X[:, j], np.nan))
    return X


def _check_grouping(column: pd.Series, levels: list[str | None], codes: np.ndarray, reading: Reading) -> None:
    """``codes`` is NaN in the rows that are left out."""
    if None in levels:
        fault = "is no level, and a random intercept needs every row's. Give the row one, or leave it out."
        reading.refuse(column, codes == levels.index(None), fault)
    if len(levels) in (1, np.sum(~np.isnan(codes))):
        raise ValueError(
            f"{reading.where(column.name)} is {'the same' if len(levels) == 1 else 'different'} in every "
            "row, so its random intercepts cannot be told from the rest of the model. Leave it out."
        )


def learn(
    frame: pd.DataFrame,
    schema: Schema,
    reading: Reading,
    kept: np.ndarray,
    *,
    categorical: Collection[int],
    covariates: Collection[int],
    as_spelt: Collection[int],
) -> np.ndarray:
    """The training rows as numbers. What the kept rows show the columns to be is added to the schema."""
    X, others = _plain_block(frame, categorical)
    for j in others:
        column = frame.iloc[:, j].rename(schema.label(j))
        if j not in categorical:
            needed = NUMBER if j in schema.logs else None
            kind, values, sides = read_column(
                column.where(kept), reading, needed, is_adjusted=j in covariates
            )
            if kind != LEVELS:
                X[:, j] = fill_limits(column, values, sides, reading)
                schema.dates.extend([j] * (kind == DATE))
                continue
        levels, codes, merged = learn_levels(column[kept], j in covariates, j in as_spelt)
        X[:, j] = np.nan
        X[kept, j] = codes
        is_ditto = np.isin(X[:, j], [at for at, level in enumerate(levels) if level in _DITTOS])
        reading.refuse(column, is_ditto, "is a ditto mark. Write out the value that it stands for.")
        schema.levels[j] = levels
        schema.ordered.extend([j] * is_ordered(column))
        if merged:
            schema.merged[j] = merged
        if j in schema.grouping:
            _check_grouping(column, levels, X[:, j], reading)
    return X


def _warn_of_unseen(levels: list[str | None], where: str) -> None:
    what = "a missing value" if levels[0] is None else f"the level {levels[0]!r}"
    more = f" and {len(levels) - 1} more" * (len(levels) > 1)
    warn(f"{where} has {what}{more} that the fit never saw. Its rows are less certain.")


def encode(frame: pd.DataFrame, schema: Schema, reading: Reading) -> np.ndarray:
    """New rows as numbers."""
    X, others = _plain_block(frame, [*schema.levels, *schema.dates, *schema.identifiers])
    for j in others:
        column = frame.iloc[:, j].rename(schema.label(j))
        if j in schema.levels:
            X[:, j], unseen = number_levels(column, schema.levels[j], j in schema.grouping)
            if unseen and j not in schema.grouping:
                _warn_of_unseen(unseen, reading.where(column.name))
        elif j not in schema.identifiers:
            _, values, sides = read_column(column, reading, DATE if j in schema.dates else NUMBER)
            X[:, j] = fill_limits(column, values, sides, reading)
    return X
