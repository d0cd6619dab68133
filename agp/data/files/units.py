"""The rows under a header that give the columns' units or labels, and are not data."""

import re
from collections.abc import Collection
from pathlib import Path

from agp.data.files.header import QUOTED_LENGTH
from agp.data.files.records import Records, sample
from agp.data.numbers import SIGN, is_value, split_limit, with_minus
from agp.data.remarks import warn

# There may be a row of labels, one of units, and one of types.
_MOST_ROWS = 3
# A slip among numbers, such as "12,5 mg" or "inf". A unit such as "10^9/L" or "1/s" does not look like this.
_SLIP = re.compile(r"[~+-]?([\d.,]++[^\d^/*]*|inf(inity)?)", re.IGNORECASE)
# The unit of a pure number.
_ONE = {"1", "(1)"}
# What is written where there is no unit.
_DASHES = {"-", "--", "\u2013", "\u2014"}


def _is_measured(cell: str) -> bool:
    return is_value(with_minus(SIGN.sub("", cell).strip())) or split_limit(cell) is not None


def _describes(row: list[str], below: list[list[str]], missing: Collection[str]) -> bool:
    """Whether a row has words where those below it have numbers, and nothing that looks like their data."""
    if len(row) > 1 and _DASHES.issuperset(filter(None, row)):
        return True
    cells = {at: cell for at, cell in enumerate(row) if cell.lower() not in missing and cell not in _ONE}
    if any(map(_is_measured, cells.values())):
        return False
    words = 0
    for at, cell in cells.items():
        column = [other[at] for other in below if at < len(other) and other[at].lower() not in missing]
        if 2 * sum(map(_is_measured, column)) > len(column):
            words += not _SLIP.fullmatch(cell)
        elif cell in column[_MOST_ROWS:]:  # one of the column's levels
            return False
    return words > sum(cell in _ONE for cell in row)


def count_unit_rows(records: Records, header: int, path: Path, missing: Collection[str]) -> int:
    """How many there are under the row at this index. Each gets a warning."""
    rows = sample(records.rows[header + 1 :])
    count = 0
    while count < min(_MOST_ROWS, len(rows) - 1) and _describes(rows[count], rows[count + 1 :], missing):
        start = " ".join(filter(None, rows[count]))[:QUOTED_LENGTH]
        count += 1
        note = f"the row under the header ({start!r}) was left out as units or labels"
        warn(
            f"{path}, line {records.lines[header + count]}: {note}.",
            shared="A row under the header was left out as units or labels.",
        )
    return count
