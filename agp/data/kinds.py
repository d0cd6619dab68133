"""What a column of text really holds: dates, numbers with a few stray cells, or levels."""

import re
from collections.abc import Sequence

import pandas as pd

from agp.data.numbers import is_value

# A number with a bound or a unit, such as <0.5 or 12,5 mg; or a laboratory's word for one.
_MEASUREMENT = re.compile(
    r"[<>\u2264\u2265~]=?\s*(\d|[.,]\d|lo[dq]|[mr]?dl).*|[$\u20ac\u00a3]?[+-]?\d[\d.,' ]*\s*[^\d\s]{0,12}",
    re.IGNORECASE,
)
# Levels may be called 1, 2 and 3+, or 5 mg and 10 mg. More distinct values than this are measurements.
_FEW_VALUES = 8

_TIME = r"([ T]\d{1,2}:\d\d.*)?"
# The ways to write a date, each with the orders (day first or not) that it may stand for.
_DATES = {
    re.compile(r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}" + _TIME): [False],
    re.compile(r"\d{1,2}\.\d{1,2}\.(\d\d|\d{4})" + _TIME): [True],
    re.compile(r"\d{1,2}[ -]?[A-Za-z]{3,9}[ -]?(\d\d|\d{4})" + _TIME): [True],
    re.compile(r"[A-Za-z]{3,9}\.? \d{1,2}, \d{4}" + _TIME): [False],
    re.compile(r"\d{1,2}[/-]\d{1,2}[/-](\d\d|\d{4})" + _TIME): [True, False],
}


class BadCell(ValueError):
    """A cell that keeps its column from being read. The caller says where the column is."""

    def __init__(self, index: int, fault: str) -> None:
        super().__init__(fault)
        self.index = index


def refuse_strays(cells: Sequence[str]) -> None:
    """Raise for the first cell that is no number, if the column is plainly meant to hold numbers."""
    distinct = set(cells)
    numbers = set(filter(is_value, distinct))
    measurements = numbers | set(filter(_MEASUREMENT.fullmatch, distinct))
    bounds = any(cell.startswith(("<", ">")) for cell in measurements)
    if (
        2 * sum(cell in numbers for cell in cells) >= len(cells)
        or (numbers and bounds)
        or (len(measurements) > _FEW_VALUES and 2 * len(measurements) > len(distinct))
    ):
        for index, cell in enumerate(cells):
            if cell not in numbers:
                raise BadCell(index, "is not a number, in a column that looks numeric")


def _parse(cells: pd.Series, day_first: bool, ambiguous: bool) -> pd.Series:
    dates = pd.to_datetime(cells, format="mixed", dayfirst=day_first, errors="coerce", utc=True)
    if not ambiguous:
        return dates
    # pandas swaps the day and the month wherever it has to, which must count as a failure.
    return dates.where(
        (dates.dt.day if day_first else dates.dt.month) == pd.to_numeric(cells.str.extract(r"^(\d+)")[0])
    )


def read_dates(cells: Sequence[str]) -> pd.Series | None:
    """The cells as times in UTC, or None if most are no dates."""
    probe = cells[:: max(len(cells) // 20, 1)]
    for form, orders in _DATES.items():
        if 2 * sum(bool(form.fullmatch(cell)) for cell in probe) <= len(probe):
            continue
        text = pd.Series([cell if form.fullmatch(cell) else "" for cell in cells], dtype=object)
        first, *other = sorted(
            (_parse(text, order, len(orders) > 1) for order in orders), key=lambda d: d.isna().sum()
        )
        if 2 * first.isna().sum() >= len(cells):
            return None
        if first.isna().any():
            raise BadCell(int(first.isna().argmax()), "is not a date like the others")
        if other and other[0].notna().all() and not first.equals(other[0]):
            raise BadCell(
                int((first != other[0]).argmax()),
                "could have its day or its month first. Write dates as 2024-01-31",
            )
        return first
    return None
