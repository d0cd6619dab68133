"""The rows below a table's data: totals, and notes."""

import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from agp.data.numbers import MISSING, UNCALCULATED, is_value, readings, with_minus

_LABEL = re.compile(
    r"((grand )?totals?|sum|mean|average|median|sd|std\.?( ?dev\.?)?|min|max|count):?", re.IGNORECASE
)
# An unlabelled row is taken for totals only below this many others, or chance could make it one.
_ENOUGH_ROWS = 10


def _sums_up(above: Sequence[str], cell: str, as_mean: bool) -> bool:
    """Whether a cell is the sum, or perhaps the mean, of those above it, as far as rounding allows."""
    if not is_value(with_minus(cell)):
        return (
            as_mean and cell == UNCALCULATED and UNCALCULATED not in above
        )  # a formula that only this row has
    found = readings([with_minus(each) for each in [*above, cell] if each.lower() not in MISSING])
    return any(
        last != 0 and math.isclose(last, sum(rest) / count, rel_tol=1e-3)
        for *rest, last in found.values()
        for count in ([1, *[len(rest)] * as_mean] if len(set(rest) - {0}) > 1 else [])
    )


def _columns_summed(rows: list[list[str]], end: int, at: int, as_mean: bool) -> int:
    """Of the first few, which are as telling as all."""
    columns = zip(rows[at][:_ENOUGH_ROWS], zip(*rows[:end], strict=False), strict=False)
    return sum(_sums_up(above, cell, as_mean) for cell, above in columns)


def count_data_rows(rows: list[list[str]], lines: list[int], width: int, path: Path) -> int:
    """How many of the rows under a header of this width are data. Any others get a warning."""
    end = len(rows)
    while width > 2 and end > 1 and not any(rows[end - 1][1:]) and re.match(r"#|`|\D+[: ]", rows[end - 1][0]):
        end -= 1
    notes = end

    def label(at: int) -> str | None:
        cells = [(place, cell) for place, cell in enumerate(rows[at]) if _LABEL.fullmatch(cell)]
        return next(
            (cell for place, cell in cells if sum(row[place : place + 1] == [cell] for row in rows) == 1),
            None,
        )

    while end > 1 and label(end - 1):
        end -= 1
    if end < notes and not any(_columns_summed(rows, end, at, as_mean=True) for at in range(end, notes)):
        note = f"the row labelled {label(end)!r} was read as data. Delete it if it sums up the others"
        warnings.warn(f"{path}, line {lines[end]}: {note}.", stacklevel=2)
        end = notes
    elif end == notes > _ENOUGH_ROWS and _columns_summed(rows, end - 1, end - 1, as_mean=False) > 1:
        end -= 1
    if end < len(rows):
        start = " ".join(rows[end]).strip()[:40]
        warnings.warn(
            f"{path}: from line {lines[end]} ({start!r}), totals and notes were left out.", stacklevel=2
        )
    return end
