"""The warnings about what was done with a table's cells."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from agp.data.checks import warn
from agp.data.codes import Codes, likely_codes, written
from agp.data.files.notation import Numbers
from agp.data.limits import BELOW
from agp.data.numbers import ERRORS, UNCALCULATED
from agp.data.words import listed, plural

# So many columns get a warning of each kind. More would bury the other warnings of a wide file.
_MOST_COLUMNS = 8
# The cells that a spreadsheet failed to fill: their spellings, their fault, and any remedy.
_FAILURES = {
    "errors of a spreadsheet": (ERRORS, "is a spreadsheet's error", ""),
    "formulas with no stored value": (
        {UNCALCULATED},
        "has no stored value",
        " To calculate them, open the workbook in a spreadsheet program and save it.",
    ),
}


class Remarks:
    """``cite`` names the cell in a column and a row."""

    def __init__(self, path: Path, cite: Callable[[str, int], str]) -> None:
        self._path = path
        self._cite = cite
        self._guessed: set[str] = set()
        self._columns: defaultdict[str, set[str]] = defaultdict(set)  # that have had each kind of warning

    def say(self, kind: str, column: str, message: str) -> None:
        """Once for a column, and only for the first few columns."""
        columns = self._columns[kind]
        if column not in columns and len(columns) <= _MOST_COLUMNS:
            columns.add(column)
            rest = f"{self._path}: column {column!r} also has {kind}. Further columns like it get no warning."
            warn(message if len(columns) <= _MOST_COLUMNS else rest)

    def of_guess(self, column: str, row: int, how: str) -> None:
        """Once for the file, whose columns are all written alike."""
        if how not in self._guessed:
            self._guessed.add(how)
            warn(f"{self._cite(column, row)} and cells like it were read {how}.")

    def of_unstated(self, column: str, row: int, cell: str, end: str, limit: float) -> None:
        self.say(
            f"limits that were taken as its {end} value",
            column,
            f"{self._cite(column, row)} states no limit, so the column's {end} value, {limit:g}, was taken "
            f"as the limit. If the cell means that there is no value, give --missing {shlex.quote(cell)}.",
        )

    def of_limit(self, column: str, found: Numbers, side: int, outcome: str) -> None:
        if len(rows := np.flatnonzero(found.sides == side)):
            beyond = f"{'below' if side == BELOW else 'above'} a limit"
            self.say(
                f"values {beyond}",
                column,
                f"{self._cite(column, rows[0])} is {beyond}, and was {outcome} {found.values[rows[0]]:g}. "
                f"The column has {plural(len(rows), 'such cell')}.",
            )

    def of_codes(self, column: str, values: np.ndarray) -> None:
        if codes := likely_codes(values):
            is_code = np.isin(values, codes)
            shown = list(map(written, codes))
            self.say(
                "likely codes for a missing value",
                column,
                f"{self._path}: column {column!r} has {listed(shown, 'or')} in "
                f"{plural(is_code.sum(), 'row')}, and otherwise runs from {np.nanmin(values[~is_code]):g} "
                f"to {np.nanmax(values[~is_code]):g}. If that is a code for a missing value, give "
                f"{' '.join(f'--missing {code}' for code in shown)}.",
            )

    def of_failures(self, column: str, cells: Sequence[str], codes: Codes) -> None:
        distinct = set(cells)
        for kind, (spellings, fault, remedy) in _FAILURES.items():
            if failed := {cell for cell in distinct if cell.lower() in spellings and not codes.match(cell)}:
                rows = [row for row, cell in enumerate(cells) if cell in failed]
                self.say(
                    kind,
                    column,
                    f"{self._cite(column, rows[0])} {fault}, and was read as a missing value. "
                    f"The column has {plural(len(rows), 'such cell')}.{remedy}",
                )
