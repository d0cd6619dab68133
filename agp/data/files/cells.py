"""A table of cells that have no types, as delimited text and workbooks give them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from agp.data.codes import Codes
from agp.data.files.table import Table
from agp.data.levels import level_name
from agp.data.notation import Notation
from agp.data.numbers import DIGITS_ONLY, ERRORS, MISSING, UNCALCULATED, readings
from agp.data.reading import Reading
from agp.data.words import plural


class CellTable(Table):
    """A column whose cells are all plain numbers holds numbers, and any other holds text."""

    def __init__(
        self,
        path: Path,
        cells: Mapping[str, Sequence[str]],
        lines: list[int],
        delimiter: str,
        codes: Codes,
        empty: Sequence[int],
    ) -> None:
        notation = Notation(self._every_column, delimiter)
        super().__init__(list(cells), Reading(path, lines, notation=notation), empty)
        self._cells = cells
        self._codes = codes
        self._missing = MISSING | codes.words

    def values(self, column: str) -> pd.Series:
        text = pd.Series(self._cells[column], dtype=object, name=column)
        rows, cells = self._filled(column)
        if len(rows) < len(text):
            self._check_failures(text)

        def tell(how: str, at: int) -> None:
            self.reading.tell(text, rows[at], how)

        with self.reading.citing(text, rows):
            numbers = self.reading.notation.read_plain(cells, self.reading.conventions, tell)
        if numbers is None:
            return self._without_gaps(text)
        values = np.full(len(text), np.nan)
        values[rows] = np.where(np.isin(numbers, self._codes.numbers), np.nan, numbers)
        return pd.Series(values, name=column)

    def levels(self, column: str, known: Collection[str | None] = ()) -> pd.Series:
        """Among numbers alone, a code is one level however it is written; unless it is ``known`` so."""
        text = pd.Series(self._cells[column], dtype=object, name=column)
        self._check_failures(text)
        text = self._without_gaps(text, known)
        numbers = {cell: readings([cell]) for cell in text.dropna().unique()}
        if all(numbers.values()):
            plain = {cell for cell in numbers if cell not in known and not DIGITS_ONLY.fullmatch(cell)}
            text = text.map(
                {
                    cell: level_name(found.popitem()[1][0]) if cell in plain else cell
                    for cell, found in numbers.items()
                }
            )
        return text.astype("category")

    def _filled(self, column: str) -> tuple[Sequence[int], Sequence[str]]:
        cells = self._cells[column]
        if self._missing.isdisjoint(map(str.lower, cells)):
            return range(len(cells)), cells
        rows = [row for row, cell in enumerate(cells) if cell.lower() not in self._missing]
        return rows, [cells[row] for row in rows]

    def _every_column(self) -> Iterator[Sequence[str]]:
        return (self._filled(column)[1] for column in self.columns)

    def _without_gaps(self, text: pd.Series, known: Collection[str | None] = ()) -> pd.Series:
        cells = set(text)
        # Among levels, such as those of a treatment, "None" is one like any other; and so is "-" beside "+".
        missing = MISSING - {"none"} - ({"-", "--"} if "+" in cells else set())
        gaps = {cell for cell in cells if cell.lower() in missing or self._codes.match(cell)}
        return text.mask(text.isin(gaps.difference(known)))

    def _check_failures(self, text: pd.Series) -> None:
        """The cells that a spreadsheet did not fill."""
        cells = set(text)
        if UNCALCULATED in cells:
            raise ValueError(
                f"{self.path}, line {self.lines[text.tolist().index(UNCALCULATED)]}, column {text.name!r}: "
                "the formula has no stored value. To calculate it, open the workbook in a spreadsheet "
                f"program and save it. To leave the column out, {self.reading.dropping(text.name)}."
            )
        if errors := {cell for cell in cells if cell.lower() in ERRORS and not self._codes.match(cell)}:
            rows = np.flatnonzero(text.isin(errors))
            self.reading.say(
                "errors of a spreadsheet",
                text.name,
                f"{self.reading.cite(text, rows[0])} is a spreadsheet's error, and was read as a missing "
                f"value. The column has {plural(len(rows), 'such cell')}.",
                f"has a spreadsheet's error in {plural(len(rows), 'cell')}, read as a missing value.",
            )
