"""Dates, times of day and durations, from text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from agp.data.numbers import BadCell
from agp.data.words import folded

_TIME, _YEAR = r"([ T:]\d{1,2}:\d\d.*)?", r"(?P<year>\d{4}|\d\d)"
# The ways to write a date, each with the orders that it may stand for: day first, month first, or plain.
_DATES: dict[re.Pattern[str], list[bool | None]] = {
    re.compile(r"(?P<year>\d{4})([-/.]\d{1,2}[-/.]\d{1,2}" + _TIME + r"|-(0[1-9]|1[0-2]))"): [None],
    re.compile(r"(?P<year>\d{4})([ -]?Q[1-4]|[ -][A-Za-z]{3,9})"): [None],
    re.compile(r"(\d{1,2}[ -]?[A-Za-z]{3,9}[ -]?)" + _YEAR + _TIME): [None],
    re.compile(r"[A-Za-z]{3,9}\.?( \d{1,2},)?[ -](?P<year>\d{4})" + _TIME): [None],
    re.compile(r"\d{1,2}\.\d{1,2}\." + _YEAR + _TIME): [True],
    re.compile(r"\d{1,2}[/-]\d{1,2}[/-]" + _YEAR + _TIME): [True, False],
}
_DURATION = re.compile(
    r"(-?\d+) days?,?(?: \+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?|()(\d+):([0-5]\d)(?::(\d\d(?:\.\d+)?))?"
)
_EPOCH, _DAY = pd.Timestamp(0, tz="UTC").as_unit("s"), np.timedelta64(1, "D")
# A two-digit year may be of the century before, if that puts it within this many years of the other dates.
_MARGIN = 20


def days(dates: pd.Series) -> np.ndarray:
    """Since 1970. A time with no zone counts as UTC."""
    return ((pd.to_datetime(dates, utc=True) - _EPOCH) / _DAY).to_numpy(float, na_value=np.nan)


def as_dates(values: np.ndarray) -> pd.DatetimeIndex:
    """The reverse of `days`, to the second."""
    return pd.to_datetime(np.round(values * 86_400), unit="s")


def read_durations(cells: Sequence[str]) -> list[float] | None:
    """In days, if every cell is like 08:30 or 2 days 08:30:00."""
    found = []
    for cell in cells:
        if not (match := _DURATION.fullmatch(cell)):
            return None
        parts = match.groups()[:4] if match[1] else match.groups()[4:]
        found.append(float(np.dot([float(part or 0) for part in parts], [86_400, 3600, 60, 1])) / 86_400)
    return found


def _parse(cells: pd.Series, day_first: bool | None) -> pd.Series:
    cells = cells.str.replace(r"(?<=[A-Za-z]{3}\d{4}):", " ", regex=True)  # as SAS writes a time
    cells = cells.str.replace(r"[ -]?Q([1-4])$", lambda quarter: f"-{3 * int(quarter[1]) - 2:02}", regex=True)
    dates = pd.to_datetime(cells, format="mixed", dayfirst=bool(day_first), errors="coerce", utc=True)
    if day_first is None:
        return dates
    # pandas swaps the day and the month wherever it has to, which must count as a failure.
    first = pd.to_numeric(cells.str.extract(r"^(\d+)")[0])
    return dates.where((dates.dt.day if day_first else dates.dt.month) == first)


def _check_centuries(years: np.ndarray, is_short: np.ndarray, earliest: float) -> None:
    """pandas puts a two-digit year within fifty years of now, though the far future is seldom meant."""
    now = pd.Timestamp.now().year
    doubtful = is_short & ((years > now + 1) | (years - 100 >= min(earliest, years.min()) - _MARGIN))
    if doubtful.any():
        year = years[doubtful][0]
        fault = f"could be in {year - 100} or in {year}. Write the years with four digits"
        raise BadCell(int(doubtful.argmax()), fault)


def read_dates(cells: Sequence[str], conventions: dict[str, Any], column: Any) -> pd.Series | None:
    """The cells as times in UTC; or None if most are no dates.

    ``conventions`` may settle whether the day comes first, and have the column's earliest year in the fit.
    """
    day_first = conventions.get("day_first")
    probe = cells[:: max(len(cells) // 20, 1)]
    for form, orders in _DATES.items():
        if 2 * sum(bool(form.fullmatch(cell)) for cell in probe) <= len(probe):
            continue
        matches = list(map(form.fullmatch, cells))
        text = pd.Series([match[0] if match else "" for match in matches], dtype=object)
        readings = {order: _parse(text, order) for order in orders}
        order, *other = sorted(orders, key=lambda each: (readings[each].isna().sum(), each != day_first))
        dates = readings[order]
        if dates.isna().all():
            return None
        if dates.isna().any():
            raise BadCell(int(dates.isna().argmax()), "is not a date like the others")
        in_doubt = bool(other) and readings[other[0]].notna().all()
        if in_doubt and day_first is None and (differs := dates != readings[other[0]]).any():
            advice = "Write dates as 2024-01-31"
            raise BadCell(int(differs.argmax()), f"could have its day or its month first. {advice}")
        is_short = np.array([bool(match) and len(match["year"]) == 2 for match in matches])  # type: ignore[index]
        earliest = conventions.get("earliest", {}).get(folded(str(column)), np.inf)
        _check_centuries(dates.dt.year.to_numpy(), is_short, earliest)
        if other and not in_doubt:
            conventions["day_first"] = order
        return dates
    return None
