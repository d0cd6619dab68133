"""A file's cells as named columns, which are parsed only when they are asked for."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agp.data.frames import level_name
from agp.data.kinds import BadCell, refuse_strays
from agp.data.numbers import BOOLEANS, MISSING, diagnose, readings
from agp.data.times import read_dates, read_durations

# As many column names as fit on a line or two of a message.
NAMES_SHOWN = 8
# Among levels, such as those of a treatment, "None" is one like any other.
_NO_LEVEL = MISSING - {"none"}
# A spreadsheet writes a number as it is formatted.
_SIGN = re.compile(r"[%$\u20ac\u00a3\u00a5]")
_CORRECT = "Correct it, or empty the cell"


class Table:
    """``lines`` has the line on which each row starts, and ``empty`` those that were skipped among them.

    ``levelled`` columns are categorical by their type. Each has its levels, if that gives them an order.
    """

    def __init__(
        self,
        path: Path,
        cells: Mapping[str, Sequence[str]],
        lines: list[int],
        delimiter: str,
        levelled: Mapping[str, list[str]] | None = None,
        empty: Sequence[int] = (),
    ) -> None:
        self.path = path
        self.columns = list(cells)
        self.lines = lines
        self.empty = empty
        self._cells = cells
        self._delimiter = delimiter
        self._levelled = levelled or {}
        # The decimal mark and the order of dates: as the model's file had them, and then as this one does.
        self.assumed: dict[str, Any] = {}
        self._guessed: set[str] = set()  # so that a wide file warns once of each kind of guess
        self._folded: dict[str, list[str]] = {}
        for name in cells:
            self._folded.setdefault(_fold(name), []).append(name)

    def find(self, name: str) -> str:
        """Return the column called `name`, or the only one that is but for case, spaces or Unicode form."""
        matches = [name] if name in self._cells else self._folded.get(_fold(name), [])
        if not matches and name.isdecimal() and self.columns[int(name) - 1 : int(name)] == [f"V{name}"]:
            matches = [f"V{name}"]
        if len(matches) == 1:
            return matches[0]
        close = difflib.get_close_matches(_fold(name), self._folded)
        matches = matches or [column for key in close for column in self._folded[key]]
        shown = ", ".join(map(repr, self.columns[:NAMES_SHOWN]))
        if len(self.columns) > NAMES_SHOWN:
            shown += f" and {len(self.columns) - NAMES_SHOWN} more"
        hint = f"did you mean {' or '.join(map(repr, matches))}?" if matches else f"its columns are {shown}."
        raise ValueError(f"{self.path} has no column {name!r}; {hint}")

    def cite(self, column: str, index: int) -> str:
        cell = self._cells[column][index]
        shown = repr(cell) if cell else "the empty cell"
        return f"{self.path}, line {self.lines[index]}, column {column!r}: {shown}"

    def _filled(self, column: str) -> tuple[Sequence[int], Sequence[str]]:
        cells = self._cells[column]
        if MISSING.isdisjoint(map(str.lower, cells)):
            return range(len(cells)), cells
        rows = [index for index, cell in enumerate(cells) if cell.lower() not in MISSING]
        return rows, [cells[index] for index in rows]

    def _numbers(self, column: str) -> np.ndarray | None:
        rows, cells = self._filled(column)
        values = np.full(len(self.lines), np.nan)
        if not cells:
            return values
        found = readings(cells)
        if not found and (sign := _SIGN.search(cells[0])) and all(cell.count(sign[0]) == 1 for cell in cells):
            found = readings([cell.replace(sign[0], "").strip() for cell in cells])
            if found:
                self._guess(f"without the sign {sign[0]}", self.cite(column, rows[0]))
        if len(found) == 1 and not self.assumed.get("mark"):
            self.assumed["mark"] = next(iter(found))
        if found:
            values[rows] = self._choose_mark(found, column, rows)
        elif all(cell.lower() in BOOLEANS for cell in cells):
            values[rows] = [BOOLEANS[cell.lower()] for cell in cells]
        elif durations := read_durations(cells):
            values[rows] = durations
        else:
            return None
        return values

    def numbers(self, column: str, remedy: str = f"{_CORRECT}.") -> np.ndarray:
        """A column that has to be numeric, with NaN for its missing values."""
        if (values := self._numbers(column)) is None:
            rows, cells = self._filled(column)
            index, fault = diagnose(cells)
            raise ValueError(f"{self.cite(column, rows[index])} {fault}. {remedy}")
        return values

    def dates(self, column: str, required: bool = True) -> pd.Series | None:
        rows, cells = self._filled(column)
        try:
            found = (
                read_dates(cells, self.assumed.get("day_first"))
                if cells
                else (pd.Series([], dtype="M8[s]"), None)
            )
        except BadCell as error:
            raise ValueError(f"{self.cite(column, rows[error.index])} {error}.") from None
        if found is None:
            if required:
                raise ValueError(f"{self.cite(column, rows[0])} is not a date. Write dates as 2024-01-31.")
            return None
        if found[1] is not None:
            self.assumed["day_first"] = found[1]
        return found[0].set_axis(rows).reindex(range(len(self.lines)))

    def levels(self, column: str, known: Collection[str | None] = ()) -> pd.Categorical:
        """Among numbers alone, a code is one level however it is written; unless it is ``known`` so."""
        cells = set(self._cells[column])
        is_typed = column in self._levelled
        missing = {""} if is_typed else _NO_LEVEL - ({"-", "--"} if "+" in cells else set())
        numbers = {cell: readings([cell]) for cell in cells if cell in known or cell.lower() not in missing}
        are_codes = not is_typed and all(numbers.values())
        names = {
            cell: level_name(next(iter(found.values()))[0])
            if are_codes and cell not in known and not re.match(r"0\d|\d{16}", cell)
            else cell
            for cell, found in numbers.items()
        }
        order = list(dict.fromkeys(self._levelled.get(column, [])))
        return pd.Categorical([names.get(cell) for cell in self._cells[column]], order or None, bool(order))

    def detect(self, column: str) -> Any:
        """A column as whatever it holds: numbers, dates or levels."""
        if column in self._levelled:
            return self.levels(column)
        if (values := self._numbers(column)) is not None:
            return values
        if (dates := self.dates(column, required=False)) is not None:
            return dates
        cells = self._filled(column)[1]
        try:
            refuse_strays(cells)
        except BadCell:
            self.numbers(
                column, f"{_CORRECT}. --categorical reads a column as levels, and --drop leaves it out."
            )
        if all(readings([cell]) for cell in set(cells)):  # numbers, but with both decimal marks
            self.numbers(column)
        return self.levels(column)

    def _guess(self, how: str, cell: str) -> None:
        if how not in self._guessed:
            self._guessed.add(how)
            warnings.warn(f"{cell} and cells like it were read {how}.", stacklevel=2)

    def _choose_mark(self, found: dict[str, list[float]], column: str, rows: Sequence[int]) -> list[float]:
        if len(found) == 1 or found["."] == found[","]:
            return found.popitem()[1]
        # Every mark in the column has three digits after it, so the rest of the file has to decide.
        index = next(at for at, value in enumerate(found["."]) if value != found[","][at])
        cell = self.cite(column, rows[index])
        written = "," if "," in self._cells[column][rows[index]] else "."
        marks = self._marks or set(self.assumed.get("mark", ""))
        if len(marks) == 1:
            (mark,) = marks
            if mark != written:
                self._guess("with a thousands separator, going by the other numbers' decimals", cell)
            return found[mark]
        if written == ",":
            raise ValueError(
                f"{cell} could be {found[','][index]} or {found['.'][index]:.0f}. "
                "Save the file with decimal points and no thousands separators."
            )
        if self._marks or self._delimiter == ";":  # semicolons come from places that group with points
            self._guess("with a decimal point, not a thousands separator", cell)
        return found["."]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of those columns that can be read in one way only."""
        each = (readings(self._filled(column)[1]) for column in self.columns)
        return {mark for found in each if len(found) == 1 for mark in found}


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
