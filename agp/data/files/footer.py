"""The rows below a table's data: totals and other statistics, and notes."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agp.data.numbers import SIGN, UNCALCULATED, readings, with_minus
from agp.data.remarks import warn

# A row whose label has one of these words is no data. The shorter labels may also be a person's or a state's.
_SURE_LABEL = re.compile(
    r"\b((sub)?totals?|sums?|means?|averages?|medians?|overall|variance|std\.? ?dev|standard (dev|err)\w*)\b",
    re.IGNORECASE,
)
_LABEL = re.compile(
    r"(all|avg|s\.?[de]\.?|sem|st\.?d\.?(ev)?|var|cv|iqr|q[13]|mode|range|m(in|ax)(imum)?|count|n):?",
    re.IGNORECASE,
)


def _standard_error(values: np.ndarray) -> float:
    return values.std(ddof=1) / np.sqrt(len(values))


# Chance seldom makes a row of data equal to one of these statistics of the rows above it ...
_TELLING: list[Callable[..., Any]] = [np.sum, np.mean, np.median, np.std, partial(np.std, ddof=1)]
# ... while it often does to these, which count only under a label.
_OTHERS: list[Callable[..., Any]] = [np.min, np.max, len, np.var, partial(np.var, ddof=1), _standard_error]
# A footer has at most this many rows, and is known by this many of the columns, which are as telling as all.
_MOST_ROWS, _MOST_COLUMNS = 12, 10
# Once some of its rows are known, so many others may have any label, as quartiles and skewness do.
_MOST_UNKNOWN = 3
# Only a row with a sure label can sum up fewer rows than this. One with no label is known only by cells whose
# rounding is under this share of their column's SD.
_ENOUGH_ROWS, _PRECISE = 10, 0.05
# The error, as a share of a statistic, that rounding the cells above it may cause.
_ROUNDED = 1e-4


class _Numbers(NamedTuple):
    """A column of numbers."""

    values: np.ndarray  # NaN where a cell is none
    cells: list[str]


def _numeric_columns(rows: list[list[str]], width: int) -> Iterator[_Numbers]:
    """Those in which any of the last rows has a number, each under the decimal mark that reads most of it."""
    for at in range(width):
        cells = [row[at] if at < len(row) else "" for row in rows]
        if UNCALCULATED in cells[-_MOST_ROWS:] or any(map(_read, cells[-_MOST_ROWS:])):
            head = cells[:-_MOST_ROWS]
            found = readings(head) if head else {}
            rest = [_read(cell) for cell in cells[len(head) * bool(found) :]]
            mark = max(found or ".,", key=lambda mark: sum(mark in each for each in rest))
            values = [*found.get(mark, []), *(each.get(mark, [np.nan])[0] for each in rest)]
            yield _Numbers(np.array(values), cells)


def _read(cell: str) -> dict[str, list[float]]:
    return readings([with_minus(SIGN.sub("", cell).strip())])


def _sums_up(columns: list[_Numbers], end: int, row: int, label: str | None) -> bool:
    """Whether a row holds one statistic of the rows before ``end``. With a sure label, half of it must."""
    is_sure = bool(label and _SURE_LABEL.search(label))
    if end < _ENOUGH_ROWS and not is_sure:
        return False
    if label and any(own.cells[row] == UNCALCULATED not in own.cells[:end] for own in columns):
        return True  # a formula that only this row has
    statistics = _TELLING + _OTHERS * bool(label)
    matches = []
    telling = []
    for values, cells in columns:
        above = values[:end][~np.isnan(values[:end])]
        if not np.isnan(values[row]) and len(above) > 1:
            decimals = re.search(r"[.,](\d+)", cells[row])
            rounding = 0.5 * 10.0 ** -len(decimals[1] if decimals else "")
            found = np.array([statistic(above) for statistic in statistics])
            matches.append(np.abs(values[row] - found) <= rounding + _ROUNDED * np.abs(found))
            is_precise = rounding < _PRECISE * above.std() or values[row] > 2 * above.max() > 0
            telling.append(is_precise and values[row] != 0 and np.sum(above == values[row]) < 2)
    agreeing = np.mean(matches, axis=0).max() if matches else 0
    return bool(agreeing >= 0.5 if is_sure else agreeing == 1 and (label or sum(telling) > 1))


def _label(rows: list[list[str]], row: int) -> str | None:
    """A row's first text, if that names a statistic and is not one of its column's levels."""
    for at, cell in enumerate(rows[row]):
        if cell and not _read(cell):
            is_like = (_SURE_LABEL.search(cell) and len(cell.split()) <= 4) or _LABEL.fullmatch(cell)
            return cell if is_like and sum(other[at : at + 1] == [cell] for other in rows) == 1 else None
    return None


def _is_footer(columns: list[_Numbers], labels: dict[int, str | None], end: int) -> bool:
    """Whether the rows from ``end`` are statistics, or are labelled so; and some row is one."""
    is_shown = False
    unknown = 0
    for row in range(end, max(labels) + 1):
        sums_up = _sums_up(columns, end, row, labels[row])
        unknown += not (sums_up or labels[row])
        if unknown > (_MOST_UNKNOWN if is_shown and labels[end] and end >= _ENOUGH_ROWS else 0):
            return False
        is_shown |= sums_up
    return is_shown


def _count_above_statistics(rows: list[list[str]], lines: list[int], width: int, path: Path) -> int:
    labels = {row: _label(rows, row) for row in range(max(len(rows) - _MOST_ROWS, 1), len(rows))}
    columns = list(islice(_numeric_columns(rows, width), _MOST_COLUMNS))
    with np.errstate(all="ignore"):
        end = next((row for row in labels if _is_footer(columns, labels, row)), len(rows))
    label = labels.get(end - 1)
    if label and end > _ENOUGH_ROWS and _SURE_LABEL.search(label) and len(label.split()) <= 2:
        raise ValueError(
            f"{path}, line {lines[end - 1]}: the table ends in a row labelled {label!r}, which does not sum "
            "up the rows above it. Delete it, with any subtotals. If it is data, move it up."
        )
    return end


def count_data_rows(rows: list[list[str]], lines: list[int], width: int, path: Path) -> int:
    """How many of the rows under a header of this width are data. Any others get a warning."""
    end = len(rows)
    while width > 2 and end > 1 and not any(rows[end - 1][1:]) and re.match(r"#|`|\D+[: ]", rows[end - 1][0]):
        end -= 1
    end = _count_above_statistics(rows[:end], lines[:end], width, path)
    if end < len(rows):
        start = " ".join(rows[end]).strip()[:40]
        warn(
            f"{path}: from line {lines[end]} ({start!r}), totals and notes were left out.",
            shared="Totals or notes below the table were left out.",
        )
    return end
