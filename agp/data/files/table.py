"""A file's cells as named columns, which are parsed only when they are asked for."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from agp.data.codes import Codes
from agp.data.files.notation import Notation, Numbers, first_fault
from agp.data.files.remarks import Remarks
from agp.data.frames import level_name
from agp.data.kinds import BadCell, refuse_strays
from agp.data.limits import ABOVE, BELOW, EXACT, fill_below, split_limit
from agp.data.numbers import MISSING, UNCALCULATED, readings
from agp.data.times import read_dates

# As many column names as fit on a line or two of a message.
NAMES_SHOWN = 8
# Enough of a cell to recognise it by.
_CITED_LENGTH = 60
_CORRECT = "Correct it, or empty the cell"
_REMEDIES = (
    f"{_CORRECT}. --missing names a code for no value, --categorical reads a column as levels, "
    "and --drop leaves it out."
)
# Digits that would not survive as a number: with a leading zero, or too many.
IDENTIFIER = re.compile(r"0\d|\d{16}")
# A column of only (1), (2), ... or 1-, 2-, ... holds levels, and not an accountant's negatives.
_NUMBERED = re.compile(r"\(\d\d?\)|\d\d?-")
_WILDCARD = re.compile(r"[*?\[]")


class Table:
    """``lines`` has the line on which each row starts, and ``empty`` those that were skipped among them."""

    ROW = "line"  # what a message calls a row

    def __init__(
        self,
        path: Path,
        cells: Mapping[str, Any],
        lines: list[int],
        delimiter: str,
        codes: Codes,
        empty: Sequence[int] = (),
    ) -> None:
        self.path = path
        self.columns = list(cells)
        self.lines = lines
        self.empty = empty
        # The decimal mark, the order of dates, and the limits that cells do not state: as the model's file
        # had them, and then as this one does.
        self.assumed: dict[str, Any] = {}
        self._cells = cells
        self._codes = codes
        self._missing = MISSING | codes.words
        self._notation = Notation(self._filled_text, delimiter, self.assumed)
        self._remarks = Remarks(path, self.cite)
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

    def has(self, name: str) -> bool:
        return _fold(name) in self._folded

    def is_pattern(self, name: str) -> bool:
        """A column's own name never is."""
        return bool(_WILDCARD.search(name)) and not self.has(name)

    def match(self, name: str) -> list[str]:
        """Return the column of that name, or those that it matches as a shell's pattern, such as 'PCB*'."""
        if not self.is_pattern(name):
            return [self.find(name)]
        matches = [column for column in self.columns if fnmatchcase(column, name)]
        matches = matches or [column for column in self.columns if fnmatchcase(_fold(column), _fold(name))]
        return matches or [self.find(name)]  # which says that there is none

    def cite(self, column: str, index: int) -> str:
        cell = self._text(column)[index]
        shown = repr(cell[:_CITED_LENGTH]) + "..." * (len(cell) > _CITED_LENGTH)
        shown = {"": "the empty cell", UNCALCULATED: "the formula"}.get(cell, shown)
        return f"{self.path}, {self.ROW} {self.lines[index]}, column {column!r}: {shown}"

    def censored(self, column: str, remedy: str = f"{_CORRECT}.") -> Numbers:
        """A numeric response, with NaN where it is missing; and its censoring, as the estimator takes it.

        That is -1 where the response is at most the given value, 1 where it is at least that, and else 0.
        """
        found = self._measure(column) or self._refuse(column, remedy)
        for side in [BELOW, ABOVE]:
            self._remarks.of_limit(column, found, side, "censored at")
        return found

    def numbers(self, column: str, remedy: str = f"{_CORRECT}.") -> np.ndarray:
        """A column that has to be numeric, with NaN for its missing values, and filled beyond its limits."""
        return self._fill(column, self._measure(column) or self._refuse(column, remedy))

    def dates(self, column: str, required: bool = True) -> pd.Series | None:
        rows, cells = self._uncoded(column)
        with self._citing(column, rows):
            found = (
                read_dates(cells, self.assumed.get("day_first"))
                if cells
                else (pd.Series([], dtype="M8[s]"), None)
            )
        if found is None:
            if required:
                raise ValueError(f"{self.cite(column, rows[0])} is not a date. Write dates as 2024-01-31.")
            return None
        if found[1] is not None:
            self.assumed["day_first"] = found[1]
        self._remarks.of_failures(column, self._text(column), self._codes)
        return found[0].set_axis(rows).reindex(range(len(self.lines)))

    def levels(self, column: str, known: Collection[str | None] = ()) -> pd.Categorical:
        """Among numbers alone, a code is one level however it is written; unless it is ``known`` so."""
        cells = set(self._text(column))
        # Among levels, such as those of a treatment, "None" is one like any other; and so is "-" beside "+".
        missing = MISSING - {"none"} - ({"-", "--"} if "+" in cells else set())
        numbers = {
            cell: readings([cell])
            for cell in cells
            if cell in known or not (cell.lower() in missing or self._codes.match(cell))
        }
        are_codes = all(numbers.values())

        def name(cell: str) -> str | None:
            if cell in known:
                return cell
            if are_codes and not IDENTIFIER.match(cell):
                return level_name(next(iter(numbers[cell].values()))[0])
            return cell.replace("\xa0", " ")  # text from a web page has no-break spaces

        names = {cell: name(cell) for cell in numbers}
        self._remarks.of_failures(column, self._text(column), self._codes)
        return pd.Categorical([names.get(cell) for cell in self._text(column)])

    def detect(self, column: str) -> Any:
        """A column as whatever it holds: numbers, dates or levels."""
        cells = self._filled(column)[1]
        if cells and all(split_limit(cell) or _NUMBERED.fullmatch(cell) for cell in cells):
            return self.levels(column)  # such as "<50" and ">=50"
        if found := self._measure(column):
            return self._fill(column, found)
        if (dates := self.dates(column, required=False)) is not None:
            return dates
        cells = self._uncoded(column)[1]
        try:
            refuse_strays(cells)
        except BadCell:
            self._refuse(column, _REMEDIES)
        if all(readings([cell]) for cell in set(cells)):  # numbers, but with both decimal marks
            self._refuse(column, f"{_CORRECT}.")
        return self.levels(column)

    def _text(self, column: str) -> Sequence[str]:
        return self._cells[column]

    def _filled(self, column: str) -> tuple[Sequence[int], Sequence[str]]:
        cells = self._text(column)
        if self._missing.isdisjoint(map(str.lower, cells)):
            return range(len(cells)), cells
        rows = [index for index, cell in enumerate(cells) if cell.lower() not in self._missing]
        return rows, [cells[index] for index in rows]

    def _uncoded(self, column: str) -> tuple[Sequence[int], Sequence[str]]:
        """As `_filled`, less any other spelling of a numeric code. Among numbers that is found faster."""
        rows, cells = self._filled(column)
        coded = set(filter(self._codes.match, set(cells)))
        kept = [at for at, cell in enumerate(cells) if cell not in coded]
        return [rows[at] for at in kept], [cells[at] for at in kept]

    def _filled_text(self) -> Iterator[Sequence[str]]:
        return (self._filled(column)[1] for column in self.columns)

    @contextmanager
    def _citing(self, column: str, rows: Sequence[int]) -> Iterator[None]:
        """Say where a bad cell is, given its place among these rows."""
        try:
            yield
        except BadCell as error:
            raise ValueError(f"{self.cite(column, rows[error.index])} {error}.") from None

    def _refuse(self, column: str, remedy: str) -> NoReturn:
        rows, cells = self._filled(column)
        fault = first_fault(cells)
        raise ValueError(f"{self.cite(column, rows[fault.index])} {fault}. {remedy}")

    def _parse(self, column: str) -> Numbers | None:
        rows, cells = self._filled(column)

        def tell(how: str, index: int) -> None:
            self._remarks.of_guess(column, rows[index], how)

        with self._citing(column, rows):
            found = self._notation.read(cells, tell)
        if found is None or len(rows) == len(self.lines):
            return found
        whole = Numbers(np.full(len(self.lines), np.nan), np.zeros(len(self.lines), int))
        whole.values[rows], whole.sides[rows] = found
        self._remarks.of_failures(column, self._text(column), self._codes)
        return whole

    def _measure(self, column: str) -> Numbers | None:
        """The column's numbers, if it holds them, without the missing codes and with every limit known."""
        if (found := self._parse(column)) is None:
            return None
        values, sides = found
        values[np.isin(values, self._codes.numbers) & (sides == EXACT)] = np.nan
        self._remarks.of_codes(column, np.where(sides == EXACT, values, np.nan))
        for side in [BELOW, ABOVE]:
            if (unstated := np.isnan(values) & (sides == side)).any():
                values[unstated] = self._assume_limit(column, int(unstated.argmax()), side, values)
        return found

    def _assume_limit(self, column: str, row: int, side: int, values: np.ndarray) -> float:
        """The column's least or greatest value; in the model's file, if that had such cells too."""
        end, extreme = ("least", np.nanmin) if side == BELOW else ("greatest", np.nanmax)
        limits = self.assumed.setdefault(end, {})
        if _fold(column) not in limits:
            if np.isnan(values).all():
                raise ValueError(
                    f"{self.cite(column, row)} states no limit, and the column has no number to take one "
                    "from. Write the limit, as in <0.05."
                )
            limits[_fold(column)] = float(extreme(values))
        self._remarks.of_unstated(column, row, self._text(column)[row], end, limits[_fold(column)])
        return limits[_fold(column)]

    def _fill(self, column: str, found: Numbers) -> np.ndarray:
        values, sides = found
        below = sides == BELOW
        rule = "the limit over the square root of 2" if (values[below][:1] > 0).any() else "the limit itself"
        values[below] = fill_below(values[below])
        self._remarks.of_limit(column, found, BELOW, f"read as {rule}, which is")
        self._remarks.of_limit(column, found, ABOVE, "read as the limit itself, which is")
        return values


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
