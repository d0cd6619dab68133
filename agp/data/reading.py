"""One table as it is being read: how it writes its values, and how messages point into it."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agp.data.notation import Notation
from agp.data.numbers import BadCell, as_cell
from agp.data.remarks import warn
from agp.data.source import Remark, Source

# So many columns get a warning of each kind. More would bury the other warnings of a wide table.
_MOST_COLUMNS = 8
# Enough of a cell to recognise it by.
_CITED_LENGTH = 60


@dataclass(eq=False)
class Reading:
    """The default is for the X that an estimator is given."""

    path: Path | None = None
    lines: Sequence[int] | None = None  # the file's own number for each row ...
    row_word: str = "line"  # ... and what such a number is called
    notation: Notation = field(default_factory=Notation)
    # The decimal mark, the order of dates, the limits that cells do not state, and the command's options: as
    # the model's table had them, and then as this one does.
    conventions: dict[str, Any] = field(default_factory=dict)
    called: str | None = None  # the name in messages of a lone column, such as y
    _warned: defaultdict[str, set[Any]] = field(default_factory=lambda: defaultdict(set))

    def source(self, remarks: Sequence[Remark] = ()) -> Source:
        """What a fit keeps of all this."""
        lines = None if self.lines is None else np.array(self.lines)
        return Source(tuple(remarks), self.conventions, lines, self.path.name if self.path else None)

    def where(self, column: Any) -> str:
        """To start a sentence about a column, given its name or its position."""
        return self.called or (f"{self.path}: column {column!r}" if self.path else f"Column {column!r} of X")

    def cite(self, column: pd.Series, row: int) -> str:
        """To start a sentence about a cell."""
        cell = "" if pd.isna(value := column.iloc[row]) else as_cell(value)
        shown = repr(cell[:_CITED_LENGTH]) + "..." * (len(cell) > _CITED_LENGTH) if cell else "the empty cell"
        if self.lines is None:
            return f"{self.where(column.name)}, row {row} (counting from 0): {shown}"
        return f"{self.path}, {self.row_word} {self.lines[row]}, column {column.name!r}: {shown}"

    @contextmanager
    def citing(self, column: pd.Series, rows: Sequence[int] | np.ndarray) -> Iterator[None]:
        """Say where a bad cell is, given its place among these rows."""
        try:
            yield
        except BadCell as error:
            raise ValueError(f"{self.cite(column, rows[error.index])} {error}.") from None

    def refuse(self, column: pd.Series, bad: np.ndarray, fault: str) -> None:
        """Raise for the first cell of a mask, if it has any."""
        if bad.any():
            raise ValueError(f"{self.cite(column, int(bad.argmax()))} {fault}")

    def option(self, argument: str, column: Any, flag: str | None = None) -> str:
        """What the user passes to give a column a role: in Python, or else to the command."""
        return f"{flag or f'--{argument}'} {shlex.quote(column)}" if self.path else f"{argument}=[{column!r}]"

    def dropping(self, column: Any) -> str:
        """How the user leaves a column out."""
        return f"give {self.option('drop', column)}" if self.path else "drop it from X"

    def say(self, kind: str, column: Any, message: str, shared: str) -> None:
        """Warn once for a column, and only for the first few columns. ``shared`` follows its name."""
        columns = self._warned[kind]
        if column in columns or len(columns) > _MOST_COLUMNS:
            return
        columns.add(column)
        if len(columns) > _MOST_COLUMNS:
            shared = f"also has {kind}. Further columns like it get no warning."
            message = f"{self.where(column)} {shared}"
        warn(message, shared=f"Column {column!r} {shared}")

    def tell(self, column: pd.Series, row: int, how: str) -> None:
        """Warn of a guess at how numbers are written: once for the table, whose columns are all alike."""
        if not self._warned[how]:
            self._warned[how].add(column.name)
            warn(
                f"{self.cite(column, row)} and cells like it were read {how}.",
                shared=f"Some cells of column {column.name!r} were read {how}.",
            )
