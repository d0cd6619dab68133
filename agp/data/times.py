"""Dates, times of day and durations, from text."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from agp.data.kinds import BadCell

_TIME, _YEAR = r"([ T:]\d{1,2}:\d\d.*)?", r"(?P<year>\d{4}|\d\d)"
# The ways to write a date, each with the orders that it may stand for: day first, month first, or plain.
_DATES: dict[re.Pattern[str], list[bool | None]] = {
    re.compile(r"(?P<year>\d{4})([-/.]\d{1,2}[-/.]\d{1,2}" + _TIME + r"|-(0[1-9]|1[0-2]))"): [None],
    re.compile(r"(\d{1,2}[ -]?[A-Za-z]{3,9}[ -]?)" + _YEAR + _TIME): [None],
    re.compile(r"[A-Za-z]{3,9}\.?( \d{1,2},)?[ -](?P<year>\d{4})" + _TIME): [None],
    re.compile(r"\d{1,2}\.\d{1,2}\." + _YEAR + _TIME): [True],
    re.compile(r"\d{1,2}[/-]\d{1,2}[/-]" + _YEAR + _TIME): [True, False],
}
_DURATION = re.compile(
    r"(-?\d+) days?,?(?: \+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?|()(\d+):([0-5]\d)(?::(\d\d(?:\.\d+)?))?"
)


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
    dates = pd.to_datetime(cells, format="mixed", dayfirst=bool(day_first), errors="coerce", utc=True)
    if day_first is None:
        return dates
    # pandas swaps the day and the month wherever it has to, which must count as a failure.
    first = pd.to_numeric(cells.str.extract(r"^(\d+)")[0])
    return dates.where((dates.dt.day if day_first else dates.dt.month) == first)


def read_dates(cells: Sequence[str], day_first: bool | None = None) -> tuple[pd.Series, bool | None] | None:
    """The cells as times in UTC, and their order if that was in question; or None if most are no dates.

    ``day_first`` decides where the cells themselves do not.
    """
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
        if any(match and len(match["year"]) == 2 for match in matches):
            years = f"{dates.min().year} to {dates.max().year}"
            warnings.warn(f"Two-digit years, as in {cells[0]!r}, were read as {years}.", stacklevel=2)
        return dates, order if other and not in_doubt else None
    return None
