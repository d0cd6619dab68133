"""What every reader hands over: a file's named columns, each with the type that the file gives it."""

import difflib
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

import pandas as pd

from agp.data.reading import Reading
from agp.data.words import folded

# As many column names as fit on a line or two of a message.
NAMES_SHOWN = 8
_WILDCARD = re.compile(r"[*?\[]")


class Table(ABC):
    """A column is typed only when it is asked for, so one that is not used can hold anything.

    In each, the file's missing values and the user's codes for them are NaN. What a column of text means is
    left to `agp.data.kinds`.
    """

    def __init__(self, columns: Sequence[str], reading: Reading, empty: Sequence[int] = ()) -> None:
        assert reading.path
        assert reading.lines
        self.columns = list(columns)
        self.reading = reading
        self.path = reading.path
        self.lines = reading.lines  # on which each row starts
        self.empty = empty  # the lines of the empty rows among them
        self._folded: dict[str, list[str]] = {}
        for name in columns:
            self._folded.setdefault(folded(name), []).append(name)

    @abstractmethod
    def values(self, column: str) -> pd.Series:
        """A column without any labels that the file has for its values."""

    def typed(self, column: str) -> pd.Series:
        """A column with those labels, if all its values have one."""
        return self.values(column)

    def refuse_labelled_codes(self, column: str) -> None:  # noqa: B027
        """Raise if a column that is taken as numbers has one whose label says that it is missing."""

    @abstractmethod
    def levels(self, column: str, known: Collection[str | None] = ()) -> pd.Series:
        """A column that is to be categorical, with its levels spelt as any ``known`` ones are."""

    def find(self, name: str) -> str:
        """Return the column called `name`, or the only one that is but for case, spaces or Unicode form."""
        matches = self._folded.get(folded(name), [])
        matches = [name] if name in matches else matches
        if not matches and name.isdecimal() and self.columns[int(name) - 1 : int(name)] == [f"V{name}"]:
            matches = [f"V{name}"]
        if len(matches) == 1:
            return matches[0]
        close = difflib.get_close_matches(folded(name), self._folded)
        matches = matches or [column for key in close for column in self._folded[key]]
        shown = ", ".join(map(repr, self.columns[:NAMES_SHOWN]))
        if len(self.columns) > NAMES_SHOWN:
            shown += f" and {len(self.columns) - NAMES_SHOWN} more"
        hint = f"did you mean {' or '.join(map(repr, matches))}?" if matches else f"its columns are {shown}."
        raise ValueError(f"{self.path} has no column {name!r}; {hint}")

    def has(self, name: str) -> bool:
        return folded(name) in self._folded

    def is_pattern(self, name: str) -> bool:
        """A column's own name never is."""
        return bool(_WILDCARD.search(name)) and not self.has(name)

    def match(self, name: str) -> list[str]:
        """Return the column of that name, or those that it matches as a shell's pattern, such as 'PCB*'."""
        if not self.is_pattern(name):
            return [self.find(name)]
        matches = [column for column in self.columns if fnmatchcase(column, name)]
        matches = matches or [column for column in self.columns if fnmatchcase(folded(column), folded(name))]
        return matches or [self.find(name)]  # which says that there is none
