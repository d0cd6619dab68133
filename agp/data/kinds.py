"""What a column holds: numbers, dates or levels. This is decided here for every file, frame and array."""

import datetime
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from agp.data.limits import assume_limits
from agp.data.names import IDENTIFIER, is_called
from agp.data.notation import bare_cells
from agp.data.numbers import (
    DIGITS_ONLY,
    EXACT,
    MISSING,
    BadCell,
    as_cell,
    diagnose,
    is_value,
    readings,
    split_limit,
)
from agp.data.reading import Reading
from agp.data.times import days, read_dates

NUMBER, DATE, LEVELS = "numbers", "dates", "levels"
CORRECT = "Correct it, or empty the cell"

# What pandas finds in a column of numbers or of dates, whether or not they are stored as Python's objects.
_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATED = {"datetime64", "datetime", "date"}
_CELL = str | bytes | Real | Decimal | np.bool_ | datetime.date | datetime.time | datetime.timedelta
# A bound, such as <0.5, or a laboratory's word for one.
_BOUND = re.compile(r"[<>\u2264\u2265].*|n\.?d\.?|bdl|b?lo[dq]|trace", re.IGNORECASE)
# A number with something about it, such as 12,5 mg, 20 kg/m2, ~3 or (1.5).
_MEASUREMENT = re.compile(r"[~($\u20ac\u00a3]?\s*[+-]?\d[\d.,' ]*\s*([^\d\s]\S{0,11})?")
# Levels may be called 1, 2 and 3+, or 5 mg and 10 mg. More distinct values than this are measurements.
_FEW_VALUES = 8
# Numbers that were stored as text, and that repeat, may be levels if there are no more than this.
_FEW_CODES = 20
# A column of only (1), (2), ... or 1-, 2-, ... holds levels, and not an accountant's negatives.
_NUMBERED = re.compile(r"\(\d\d?\)|\d\d?-")
# Counts whose last is open-ended: 0, 1, 2 and 3+.
_OPEN_ENDED = re.compile(r"\d+\+?")


class Column(NamedTuple):
    """Levels have no values here: `agp.data.levels` numbers them."""

    kind: str
    values: np.ndarray  # (n,): dates are in days. NaN where missing, and its limit for a value beyond one
    sides: np.ndarray  # (n,) of any limit: BELOW, EXACT or ABOVE


def _exact(kind: str, values: np.ndarray) -> Column:
    return Column(kind, values, np.full(len(values), EXACT))


_OF_LEVELS = _exact(LEVELS, np.zeros(0))


def is_levelled(dtype: Any) -> bool:
    """Whether a dtype is categorical, pandas' own or Arrow's."""
    return isinstance(dtype, pd.CategoricalDtype) or str(dtype).startswith("dictionary<")


def is_plain(dtype: Any) -> bool:
    return types.is_numeric_dtype(dtype) and not is_levelled(dtype) and not types.is_complex_dtype(dtype)


def _by_type(column: pd.Series) -> Column | None:
    """The column, if the type of its cells says what they are."""
    stored = types.infer_dtype(column)
    if is_plain(column.dtype) or stored in _NUMERIC:
        return _exact(NUMBER, column.to_numpy(float, copy=True, na_value=np.nan))
    if stored in ("timedelta64", "timedelta"):
        return _exact(NUMBER, (pd.to_timedelta(column) / pd.Timedelta(days=1)).to_numpy(float))
    if isinstance(column.dtype, pd.PeriodDtype):
        return _exact(DATE, days(column.dt.to_timestamp()))
    return _exact(DATE, days(column)) if stored in _DATED else None


def _text(column: pd.Series, reading: Reading) -> tuple[np.ndarray, list[str]]:
    """The rows that have a value, and their cells."""
    rows = np.flatnonzero(column.notna())
    values = column.iloc[rows].tolist()
    for value in values:
        if isinstance(value, complex):
            raise ValueError(f"Complex data not supported: {reading.where(column.name)} holds {value}.")
        if not isinstance(value, _CELL):
            raise TypeError(
                f"{reading.where(column.name)} holds {value!r}, but each cell of this argument must be a "
                "string, a date or a number."
            )
    cells = list(map(as_cell, values))
    filled = [at for at, cell in enumerate(cells) if cell.lower() not in MISSING]
    return rows[filled], [cells[at] for at in filled]


def _are_labels(cells: Sequence[str], is_adjusted: bool) -> bool:
    """Whether text that could be read as numbers names levels: as <50 and >=50 do, or 007."""
    distinct = sorted(set(cells))
    if all(split_limit(cell) or _NUMBERED.fullmatch(cell) for cell in distinct):
        return True
    if not (found := readings(distinct)):
        return len(distinct) <= _FEW_CODES and all(map(_OPEN_ENDED.fullmatch, distinct))
    are_spelt_apart = len(set(found.popitem()[1])) < len(distinct)  # as 1.1 and 1.10 are
    # A curve can follow any codes, but a covariate's straight line through them would not adjust for them.
    are_few = is_adjusted and len(distinct) <= min(len(cells) / 2, _FEW_CODES)
    return len(distinct) == 1 or are_few or are_spelt_apart or any(map(DIGITS_ONLY.fullmatch, distinct))


def _looks_numeric(cells: Sequence[str]) -> bool:
    """Whether text that cannot be read as numbers is plainly meant to be."""
    distinct = set(cells)
    numbers = set(filter(is_value, distinct))
    bounds = set(filter(_BOUND.fullmatch, distinct))
    measured = {
        cell for cell in distinct if _MEASUREMENT.fullmatch(cell) and re.search(r"[\s.,]|^\d+\D{1,3}$", cell)
    }
    return (
        2 * sum(cell in numbers for cell in cells) >= len(cells)
        or (bool(numbers and bounds) and 2 * len(numbers | bounds) > len(distinct))
        or len(numbers | measured) > max(_FEW_VALUES, len(distinct) / 2)
    )


def _remedies(column: pd.Series, reading: Reading) -> str:
    code = "--missing names a code for no value, " * bool(reading.path)
    levels = reading.option("categorical_features", column.name, "--categorical")
    return f"{CORRECT}. {code}{levels} reads the column as levels, or you can {reading.dropping(column.name)}"


def _by_text(column: pd.Series, reading: Reading, kind: str | None, remedy: str, is_adjusted: bool) -> Column:
    rows, cells = _text(column, reading)
    whole = _exact(NUMBER, np.full(len(column), np.nan))
    if not cells:
        return whole
    if kind is None and types.infer_dtype(column) in ("string", "bytes") and _are_labels(cells, is_adjusted):
        return _OF_LEVELS

    def tell(how: str, at: int) -> None:
        reading.tell(column, rows[at], how)

    with reading.citing(column, rows):
        if kind != DATE and (numbers := reading.notation.read(cells, reading.conventions, tell)):
            whole.values[rows], whole.sides[rows] = numbers
            assume_limits(column, whole.values, whole.sides, reading)
            return whole
        if kind != NUMBER and (dates := read_dates(cells, reading.conventions, column.name)) is not None:
            whole.values[rows] = days(dates)
            return whole._replace(kind=DATE)
        if kind == DATE:
            raise BadCell(0, "is not a date. Write dates as 2024-01-31")
        if kind == NUMBER or (_looks_numeric(cells) and not is_called(IDENTIFIER, column.name)):
            at, fault = diagnose(bare_cells(cells))
            raise BadCell(at, f"{fault}. {remedy if kind else _remedies(column, reading)}")
    return _OF_LEVELS


def read_column(
    column: pd.Series,
    reading: Reading,
    kind: str | None = None,
    remedy: str = CORRECT,
    is_adjusted: bool = False,
) -> Column:
    """A column as whatever it holds; or, if it must hold numbers or dates, as that ``kind``.

    A covariate or a modifier ``is_adjusted`` for.

    >>> def kind_of(*cells):
    ...     return read_column(pd.Series(cells), Reading()).kind
    >>> kind_of(1, 2, 1), kind_of("01", "02"), kind_of("1,5", "2,5", "7"), kind_of("31.1.2024", None)
    ('numbers', 'levels', 'numbers', 'dates')
    """
    if is_levelled(column.dtype):
        if kind is None:
            return _OF_LEVELS
        column = column.astype(object)
    found = _by_type(column) or _by_text(column, reading, kind, remedy, is_adjusted)
    if kind not in (None, found.kind):
        reading.refuse(column, ~np.isnan(found.values), f"is in a column that must hold {kind}.")
    return found


def require(kind: str, column: pd.Series, called: str) -> np.ndarray:
    """The exact values of a lone column, such as y, which must hold numbers or dates."""
    reading = Reading(called=called)
    found = read_column(column, reading, kind, "Correct it")
    reading.refuse(column, found.sides != EXACT, "is a limit, and not a number.")
    return found.values
