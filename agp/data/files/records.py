"""From text to rows of cells."""

import csv
import re
from collections.abc import Iterable, Sized
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from agp.data.files.sizes import LONGEST_CELL, long_cell
from agp.data.numbers import is_value

# Ties go to the earlier one, which is less likely inside a cell. The space stands for runs of whitespace.
DELIMITERS = "\t;|, "
# The delimiter of a one-column file: decoded text holds no zero byte.
NO_DELIMITER = "\0"
# The layout is judged on this many characters or cells, which is quick and reaches past any title ...
SAMPLE_SIZE = 30_000
# ... or, in a wide file, on this many full rows, so that the data outvote the header.
SAMPLE_ROWS = 5

Row = TypeVar("Row", bound=Sized)


class Records(NamedTuple):
    """The rows of a file that are not empty."""

    rows: list[list[str]]  # trimmed cells
    lines: list[int]  # the line of the file on which each row starts, from 1
    delimiter: str
    empty: list[int]  # the lines of the others


def sample(rows: Iterable[Row]) -> list[Row]:
    """Return enough of the first rows to judge the layout by."""
    taken = []
    total = 0
    longest = 0
    for row in rows:
        taken.append(row)
        total = total + len(row)
        longest = max(longest, len(row))
        if total >= max(SAMPLE_SIZE, SAMPLE_ROWS * longest):
            break
    return taken


def split_records(text: str, path: Path) -> Records:
    """Find the delimiter and split the text with it."""
    lines = text.split("\n")
    if hint := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        delimiter = hint[1]
        lines[0] = ""
    else:
        delimiter = _find_delimiter(lines)
    records = Records([], [], delimiter, [])
    reader = _reader(lines, delimiter)
    start = 0
    try:
        for row in reader:
            if reader.line_num > start + 1:
                # A stray quote swallows the rows below it, so a cell that spans lines is held to the rules.
                spanned = lines[start : reader.line_num]
                list(_reader(spanned, delimiter, strict=True))
                if _are_rows(spanned, delimiter, len(row)):
                    raise ValueError(
                        f"{path}, line {start + 1}: a quote opens here and closes on line {reader.line_num}, "
                        "which would make one row of them all. If it is a ditto mark, write out the value "
                        "that it stands for. Otherwise remove it."
                    )
            if any(cells := list(map(str.strip, row))):
                records.rows.append(cells)
                records.lines.append(start + 1)
            else:
                records.empty.append(start + 1)
            start = reader.line_num
    except csv.Error:
        if reader.line_num == start + 1 and len(lines[start]) > LONGEST_CELL:
            raise long_cell(f"{path}, line {start + 1}") from None
        raise ValueError(f"{path}, line {start + 1}: a quote is not closed. Close it or remove it.") from None
    return records


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines that one quoted cell spans are rows of their own, and not the lines of a note."""
    rows = [
        [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
        for line in lines
        if line.strip()
    ]
    first = rows[0]

    def is_like_the_first(row: list[str]) -> bool:
        pairs = zip(first, row, strict=False)
        return len(row) >= width and any(a == b == '"' or (is_value(a) and is_value(b)) for a, b in pairs)

    return len(rows) > 1 and (
        ('"' in first and is_like_the_first(rows[-1]))
        or 2 * sum(map(is_like_the_first, rows[1:])) > len(rows)
    )


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits the rows and uncovers the most digits."""
    lines = sample(line for line in lines if line.strip())
    # A header between commas has a comma that is not part of a number.
    decimal_commas = all(is_value(word.strip('"')) for line in lines for word in line.split() if "," in word)

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        try:
            rows = [row for row in _reader(lines, delimiter) if row]
        except csv.Error:
            rows = []
        rows = [row for row in rows if not row[0].startswith("#")] or rows
        split = [row for row in rows if len(row) > 1]
        if not split or (len(rows[-1]) == 1 and 2 * len(split) <= len(rows)):
            return False, False, -1
        digits = sum(len(cell) for row in split for cell in map(str.strip, row) if is_value(cell))
        return digits > 0, delimiter != " ", digits  # spaces also occur in names and labels

    merits = {each: merit(each) for each in DELIMITERS if each != "," or not decimal_commas}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][-1] >= 0 else NO_DELIMITER
