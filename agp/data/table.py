"""A delimited text file as named columns, which are parsed only when they are asked for."""

import difflib
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from agp.data.header import find_header
from agp.data.numbers import BOOLEANS, diagnose, readings
from agp.data.records import split_records
from agp.data.text import read_text

# As many column names as fit on a line or two of a message.
NAMES_SHOWN = 8
# Labels of a spreadsheet's closing row, which would pass for data once their column is dropped.
SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


class Table:
    """The cells of a file, by column.

    Attributes
    ----------
    path : Path
        The file that was read.
    columns : list of str
        The names in the header, trimmed.
    lines : list of int
        The line of the file on which each data row starts, counting from 1.
    """

    def __init__(self, path: Path, cells: dict[str, Sequence[str]], lines: list[int], delimiter: str) -> None:
        self.path, self.columns, self.lines = path, list(cells), lines
        self._cells, self._delimiter = cells, delimiter
        self._folded: dict[str, list[str]] = {}
        for name in cells:
            self._folded.setdefault(_fold(name), []).append(name)

    def find(self, name: str) -> str:
        """Return the column called `name`, or the only one that is but for case, spaces or Unicode form."""
        matches = [name] if name in self._cells else self._folded.get(_fold(name), [])
        if len(matches) == 1:
            return matches[0]
        close = difflib.get_close_matches(_fold(name), self._folded)
        matches = matches or [column for key in close for column in self._folded[key]]
        shown = ", ".join(map(repr, self.columns[:NAMES_SHOWN]))
        if len(self.columns) > NAMES_SHOWN:
            shown += f" and {len(self.columns) - NAMES_SHOWN} more"
        hint = f"did you mean {' or '.join(map(repr, matches))}?" if matches else f"its columns are {shown}."
        raise ValueError(f"{self.path} has no column {name!r}; {hint}")

    def numeric(self, columns: list[str]) -> pd.DataFrame:
        """Return these columns as float64, under the names given, or a ValueError for the first bad cell."""
        values = np.empty((len(self.lines), len(columns)))
        asked: dict[str, str] = {}
        guesses: dict[str, str] = {}  # the first cell of each kind, so that a wide file warns once
        for at, name in enumerate(columns):
            column = self.find(name)
            if asked.setdefault(column, name) != name:
                raise ValueError(f"{self.path} has one column for both {asked[column]!r} and {name!r}.")
            values[:, at] = self._parse(column, guesses)
        for guess, cell in guesses.items():
            warnings.warn(f"{cell} and cells like it were read with {guess}.", stacklevel=2)
        return pd.DataFrame(values, columns=columns)

    def _parse(self, column: str, guesses: dict[str, str]) -> list[float]:
        cells = self._cells[column]
        found = readings(cells)
        if not found:
            if all(cell.lower() in BOOLEANS for cell in cells):
                return [BOOLEANS[cell.lower()] for cell in cells]
            index, fault = diagnose(cells)
            raise ValueError(f"{self._cite(column, index)} {fault}")
        if len(found) == 1 or found["."] == found[","]:
            return found.popitem()[1]
        # Every mark in the column has three digits after it, so the rest of the file has to decide.
        index = next(at for at, value in enumerate(found["."]) if value != found[","][at])
        cell, written = self._cite(column, index), "," if "," in cells[index] else "."
        if len(self._marks) == 1:
            (mark,) = self._marks
            if mark != written:
                guesses.setdefault("a thousands separator, going by the other columns' decimals", cell)
            return found[mark]
        if written == ",":
            raise ValueError(
                f"{cell} could be {found[','][index]} or {found['.'][index]:.0f}. "
                "Save the file with decimal points and no thousands separators."
            )
        if self._marks or self._delimiter == ";":  # semicolons come from places that group with points
            guesses.setdefault("a decimal point, not a thousands separator", cell)
        return found["."]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of those columns that can be read in one way only."""
        return {mark for found in map(readings, self._cells.values()) if len(found) == 1 for mark in found}

    def _cite(self, column: str, index: int) -> str:
        cell = self._cells[column][index]
        shown = repr(cell) if cell else "the empty cell"
        return f"{self.path}, line {self.lines[index]}, column {column!r}: {shown}"


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def read_table(path: Path) -> Table:
    """Read a delimited text file that has a header.

    Parameters
    ----------
    path : Path
        The file. Its encoding, delimiter and decimal mark are detected.

    Raises
    ------
    ValueError
        If the file is not such a table. What is decided on the user's behalf is a warning.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "trial.csv").write_text("Site;Dose\\nOslo;0,5\\nRome;12\\n")
    ...     table = read_table(Path(folder, "trial.csv"))
    >>> table.numeric([table.find("dose")])
       Dose
    0   0.5
    1  12.0
    """
    records = split_records(read_text(path), path)
    if not records.rows:
        raise ValueError(f"{path} is empty. It needs a line of column names and rows of data.")
    header, names = find_header(records, path)
    rows, lines = records.rows[header + 1 :], records.lines[header + 1 :]
    if not rows:
        raise ValueError(f"{path} has a header but no rows of data.")
    cells = _name_columns(names, rows, lines, path)
    if len(cells) == 1 and lines[-1] - lines[0] >= len(lines):
        note = "empty lines between the rows were skipped; in a single column they may be missing values"
        warnings.warn(f"{path}: {note}.", stacklevel=2)
    for column in cells.values():
        if SUMMARY.fullmatch(column[-1]) and column.count(column[-1]) == 1:
            note = f"the row labelled {column[-1]!r} was read as data. Delete it if it sums up the others"
            warnings.warn(f"{path}, line {lines[-1]}: {note}.", stacklevel=2)
    return Table(path, cells, lines, records.delimiter)


def _name_columns(
    names: list[str], rows: list[list[str]], lines: list[int], path: Path
) -> dict[str, Sequence[str]]:
    """Pair the names with the columns, once every row is known to fit them."""
    if names[-1] and 2 * sum(any(row[len(names) :]) for row in rows) > len(rows):
        # R's write.table gives row names no field in the header. They are distinct, and not measurements.
        labels = {row[0] for row in rows if not re.fullmatch(r"-?\d*[.,]\d+", row[0])}
        if len(labels) == len(rows) and len(rows[0]) == len(names) + 1:
            names = ["", *names]
    width = max(at for at, name in enumerate(names) if name) + 1
    for line, row in zip(lines, rows, strict=True):
        if len(row) < width or any(row[width:]):
            raise ValueError(
                f"{path}, line {line} has {len(row)} field{'s' * (len(row) > 1)}, but the header has "
                f"{width}. Give every row one value for each name, and quote any that holds the delimiter."
            )
    for name, count in Counter(names).items():
        if name and count > 1:
            raise ValueError(f"{path} has {count} columns named {name!r}. Give each a name of its own.")
    cells: dict[str, Sequence[str]] = {}
    for at, (name, column) in enumerate(zip(names, zip(*rows, strict=False), strict=False)):
        if name:
            cells[name] = column
        elif any(column) and at == 0:
            note = f"the first column has no name, so it was left out as row names ({column[0]!r}, ...)"
            warnings.warn(f"{path}: {note}.", stacklevel=3)
        elif any(column):
            raise ValueError(f"{path}: column {at + 1} has values but no name. Name it in the header.")
    return cells
