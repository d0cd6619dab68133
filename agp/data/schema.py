"""What each column of X is, learnt from the training rows, and how any rows become numbers."""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd

from agp.data.checks import warn
from agp.data.frames import DATE, NUMBER, is_levelled, is_plain, level_name, name_levels, read_column, require
from agp.data.limits import fill_limits
from agp.data.standardise import UNSEEN

# Two rows with different texts are no sign of an identifier.
_FEWEST_IDENTIFIED = 3
# More levels than this, and than half the rows, suggest one too.
_MANY_LEVELS = 10
_REMEDY = (
    "Correct such cells, or make them NaN. If these are levels, name the column in categorical_features."
)


@dataclass(frozen=True)
class Schema:
    names: list[str]  # x0, x1, ... unless X was a frame whose labels are all text
    labels: list[str] | None = None  # if X was a frame: its labels as text, whatever they were
    levels: dict[int, list[str | None]] = field(default_factory=dict)  # by column; None stands for missing
    dates: list[int] = field(default_factory=list)
    identifiers: list[int] = field(default_factory=list)
    ordered: list[int] = field(default_factory=list)  # the columns whose levels are in their dtype's order
    grouping: list[int] = field(default_factory=list)  # those whose levels have random intercepts
    groups: dict[str, list[int]] = field(default_factory=dict)  # the user's variable_groups
    logs: list[int] = field(default_factory=list)  # the columns whose logarithms are taken
    limits: dict[int, list[float]] = field(default_factory=dict)  # by column: the least and greatest value

    @property
    def is_named(self) -> bool:
        return self.names == self.labels

    @property
    def is_plain(self) -> bool:
        return not (self.levels or self.dates or self.identifiers or self.logs)

    def shown_order(self, j: int) -> list[int]:
        """Of a column's levels."""
        return list(range(len(self.levels[j]))) if j in self.ordered else _natural_order(self.levels[j])

    def where(self, j: int) -> str:
        return f"Column {self.labels[j]!r} of X" if self.labels else f"Column {j} of X"


def default_names(p: int) -> list[str]:
    """For columns that have none."""
    return [f"x{j}" for j in range(p)]


def logarithms(values: np.ndarray, where: str) -> np.ndarray:
    if (bad := values <= 0).any():
        raise ValueError(f"{where} holds {values[bad][0]:g}, but the fit takes its logarithm.")
    return np.log(values)


def take_logs(X: np.ndarray, schema: Schema, kept: np.ndarray | slice = slice(None)) -> np.ndarray:
    X = X.copy() if schema.logs else X
    for j in schema.logs:
        X[kept, j] = logarithms(X[kept, j], schema.where(j))
    return X


def _without_limits(column: pd.Series, j: int, schema: Schema, is_training: bool) -> pd.Series:
    """Fill cells such as <0.05, as the command does. New rows go by the training rows' extremes."""
    found = fill_limits(column, schema.limits.get(j), is_numeric=not is_training)
    if found is None:
        return column
    if is_training:
        schema.limits[j] = found.extremes
    warn(f"{schema.where(j)} {found.remark}")
    return found.filled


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


def _natural_order(levels: list[str | None]) -> list[int]:
    """Numbers by their size, then text, then the missing level."""
    sizes = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").fillna(np.inf).tolist()
    return sorted(range(len(levels)), key=lambda at: (levels[at] is None, sizes[at], levels[at] or ""))


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.cat.ordered)


def _learn_levels(column: pd.Series, in_order: bool) -> tuple[list[str | None], np.ndarray]:
    """Levels are numbered as they first appear, so that renaming them changes nothing; or else in order."""
    numbers: dict[str | None, int] = {}
    codes = name_levels(column, lambda level: numbers.setdefault(level, len(numbers)))
    levels = list(numbers)
    order = _natural_order(levels) if in_order else list(range(len(levels)))
    if _is_ordered(column):
        ranks = {level_name(level): rank for rank, level in enumerate(column.cat.categories)}
        order.sort(key=lambda at: ranks.get(levels[at] or "", len(ranks)))
    return [levels[at] for at in order], np.argsort(order)[codes]


@lru_cache(4096)
def _loosely(level: str) -> str:
    """What is left of a level's name without the ways in which files and dtypes spell it differently."""
    with suppress(ValueError):
        return f"{float(level):.7g}"
    text = unicodedata.normalize("NFKC", level).casefold().rstrip(". ")
    return re.sub(r"[ t]00:00:00$", "", text)


def _check_grouping(levels: list[str | None], codes: np.ndarray, rows: np.ndarray, where: str) -> None:
    if None in levels:
        row = rows[codes == levels.index(None)][0]
        raise ValueError(
            f"{where} is missing in row {row} (counting from 0), and a random intercept needs every row's "
            "level. Give such rows levels of their own, or leave them out."
        )
    if len(levels) in (1, len(codes)):
        raise ValueError(
            f"{where} is {'the same' if len(levels) == 1 else 'different'} in every row, so its random "
            "intercepts cannot be told from the rest of the model. Leave it out."
        )


def _warn_of_spellings(levels: list[str | None], where: str) -> None:
    seen: dict[str, str] = {}
    for level in filter(None, levels):
        other = seen.setdefault(_loosely(level), level)
        if other != level and not level.isdecimal():
            warn(f"{where} has both {other!r} and {level!r}, which are taken as two levels.")
            return


def learn(
    frame: pd.DataFrame,
    schema: Schema,
    categorical: Collection[int],
    covariates: Collection[int],
    kept: np.ndarray,
) -> np.ndarray:
    """The training rows as numbers. What the kept rows show the columns to be is added to the schema."""
    X, others = _plain_block(frame, categorical)
    for j in others:
        column = frame.iloc[:, j]
        values = None
        if j not in categorical and not is_levelled(column.dtype):
            kind, values = read_column(
                _without_limits(column.where(kept), j, schema, is_training=True), schema.where(j), _REMEDY
            )
            schema.dates.extend([j] * (kind == DATE))
        if values is None:
            levels, codes = _learn_levels(column[kept], in_order=j in covariates)
            if j in schema.grouping:
                _check_grouping(levels, codes, np.flatnonzero(kept), schema.where(j))
            known = np.array([level is not None for level in levels])
            if known.sum() == known[codes].sum() >= _FEWEST_IDENTIFIED:
                schema.identifiers.append(j)
                warn(f"{schema.where(j)} is different in every row, like an identifier, so it is left out.")
            else:
                schema.levels[j] = levels
                X[kept, j] = codes
                schema.ordered.extend([j] * _is_ordered(column))
                if len(levels) > max(len(codes) / 2, _MANY_LEVELS) and j not in schema.grouping:
                    warn(
                        f"{schema.where(j)} has {len(levels)} levels in {len(codes)} rows. If it is an "
                        "identifier, leave it out."
                    )
                _warn_of_spellings(levels, schema.where(j))
        else:
            X[:, j] = values
    return X


def _is_respelt(level: str, known: str) -> bool:
    if level.isdecimal() and known.isdecimal():  # long codes must match in every digit
        return int(level) == int(known)
    return _loosely(level) == _loosely(known)


def _number_levels(column: pd.Series, levels: list[str | None], where: str, groups: bool) -> np.ndarray:
    """The new levels of a column that ``groups`` the rows are expected, and each gets its own number."""
    numbers = {level: float(at) for at, level in enumerate(levels)}
    by_spelling: dict[str, list[str]] = {}
    for known in filter(None, levels):
        by_spelling.setdefault(_loosely(known), []).append(known)
    unseen = []

    def number(level: str | None) -> float:
        if level in numbers:
            return numbers[level]
        spelt = level or ""
        alike = [
            known for known in by_spelling.get(_loosely(spelt), []) if spelt and _is_respelt(spelt, known)
        ]
        if len(alike) == 1:
            return numbers[alike[0]]
        unseen.append(level)
        return UNSEEN * (len(unseen) if groups else 1)

    values = name_levels(column, number)
    if unseen and not groups:
        what = "a missing value" if unseen[0] is None else f"the level {unseen[0]!r}"
        more = f" and {len(unseen) - 1} more" if len(unseen) > 1 else ""
        warn(f"{where} has {what}{more} that the fit never saw. Its rows are less certain.")
    return values


def encode(frame: pd.DataFrame, schema: Schema) -> np.ndarray:
    """New rows as numbers."""
    X, others = _plain_block(frame, [*schema.levels, *schema.dates, *schema.identifiers])
    for j in others:
        if j in schema.levels:
            X[:, j] = _number_levels(
                frame.iloc[:, j], schema.levels[j], schema.where(j), j in schema.grouping
            )
        elif j not in schema.identifiers:
            column = _without_limits(frame.iloc[:, j], j, schema, is_training=False)
            X[:, j] = require(DATE if j in schema.dates else NUMBER, column, schema.where(j))
    return take_logs(X, schema)
