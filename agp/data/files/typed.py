"""A table from a file that records the type of each column, which is kept."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from agp.data.codes import Codes
from agp.data.files.notation import Numbers, bare_cells
from agp.data.files.records import NO_DELIMITER, as_cell
from agp.data.files.sizes import LONGEST_CELL, long_cell
from agp.data.files.table import IDENTIFIER, Table
from agp.data.frames import is_levelled, level_name
from agp.data.limits import split_limit
from agp.data.numbers import readings
from agp.data.times import read_durations
from agp.data.words import listed

# What pandas finds in a column of numbers, whether or not they are stored as Python's objects.
_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
# Numbers that are stored as text are levels, if they have no more distinct values than this.
_MOST_LEVELS = 20


class TypedTable(Table):
    """``labels`` has the value labels of any column that has some: the name of each code."""

    ROW = "row"

    def __init__(
        self,
        path: Path,
        frame: pd.DataFrame,
        codes: Codes,
        labels: Mapping[str, Mapping[Any, str]] | None = None,
    ) -> None:
        if frame.empty:
            raise ValueError(f"{path} has no rows of data.")
        names = [str(name).strip() for name in frame.columns]
        for name, count in Counter(names).items():
            if count > 1:
                raise ValueError(f"{path} has {count} columns named {name!r}. Give each a name of its own.")
        columns = {name: column for name, (_, column) in zip(names, frame.items(), strict=True)}
        super().__init__(path, columns, list(range(1, len(frame) + 1)), NO_DELIMITER, codes)
        self._texts: dict[str, list[str]] = {}
        self._labels = {name: _distinct(named) for name, named in (labels or {}).items()}
        for name, named in (labels or {}).items():  # a missing code may be given by its label
            coded = [
                code
                for code, label in named.items()
                if codes.match(label.strip()) or codes.match(as_cell(code))
            ]
            columns[name] = columns[name].mask(columns[name].isin(coded))

    def dates(self, column: str, required: bool = True) -> pd.Series | None:
        values = self._cells[column].reset_index(drop=True)
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.to_timestamp()
        if types.infer_dtype(values) not in {"datetime64", "datetime", "date"}:
            return super().dates(column, required)
        dates = pd.to_datetime(values, utc=True)
        return (
            dates.mask(dates.dt.strftime("%Y-%m-%d").isin(self._codes.words)) if self._codes.words else dates
        )

    def levels(self, column: str, known: Collection[str | None] = ()) -> pd.Categorical:
        """Named by their labels, unless only their codes are ``known``."""
        values = self._cells[column]
        labels = self._labels.get(column, {})
        if known and not any(label in known for label in labels.values()):
            labels = {}
        if is_levelled(values.dtype):
            places, distinct = values.cat.codes.to_numpy(), values.cat.categories
        elif labels or self._is_numeric(column):
            places, distinct = pd.factorize(values, sort=True)
        else:
            places, distinct = pd.factorize(np.array(self._text(column), object))
        names = [labels.get(value) or level_name(value) for value in distinct.tolist()]
        order = [name for name in dict.fromkeys(names) if name and not self._codes.match(name)]
        positions = np.append(pd.Index(order).get_indexer(names), -1)  # the last is for the missing values
        is_ordered = bool(labels) or (is_levelled(values.dtype) and values.cat.ordered)
        return pd.Categorical.from_codes(positions[places], order, is_ordered)

    def detect(self, column: str) -> Any:
        values = self._cells[column]
        if is_levelled(values.dtype):
            return self.levels(column)
        if labels := self._labels.get(column):
            found = {value for value in values.dropna().unique() if not self._codes.match(level_name(value))}
            if found <= labels.keys() or not self._is_numeric(column):
                return self.levels(column)
        if self._is_numeric(column) or types.is_timedelta64_dtype(values.dtype):
            return self.numbers(column)
        if (dates := self.dates(column, required=False)) is not None:
            return dates
        return self.numbers(column) if self._holds_measurements(column) else self.levels(column)

    def _is_numeric(self, column: str) -> bool:
        values = self._cells[column]
        return not is_levelled(values.dtype) and types.infer_dtype(values) in _NUMERIC

    def _holds_measurements(self, column: str) -> bool:
        """Whether a column of text holds durations; or numbers, that lie beyond limits or are many."""
        cells = list(set(self._filled(column)[1]))
        if not cells or not (found := readings(bare_cells(cells))):
            return bool(read_durations(cells))
        if limits := sum(split_limit(cell) is not None for cell in cells):
            return limits < len(cells)
        if len(cells) <= _MOST_LEVELS:
            return False
        numbers = np.array(found.popitem()[1])
        are_codes = (
            len(set(numbers)) < len(cells)  # such as 1.1 and 1.10
            or any(map(IDENTIFIER.match, cells))
            or (not (numbers % 1).any() and 2 * len(cells) <= len(self.lines))
        )
        outcome = (
            "levels. If they are measurements, store them as numbers"
            if are_codes
            else "numbers. --categorical reads them as levels"
        )
        note = f"column {column!r} holds numbers as text, which were read as {outcome}"
        self._remarks.say("numbers stored as text", column, f"{self.path}: {note}.")
        return not are_codes

    def _text(self, column: str) -> Sequence[str]:
        if column not in self._texts:
            values = self._cells[column]
            if values.dtype == object and any(map(types.is_list_like, values)):
                raise ValueError(
                    f"{self.path}: column {column!r} holds lists or records. --drop leaves it out."
                )
            cells = [
                "" if is_missing else as_cell(value)
                for value, is_missing in zip(values.tolist(), values.isna(), strict=True)
            ]
            if len(longest := max(cells, key=len)) > LONGEST_CELL:
                raise long_cell(f"{self.path}, row {cells.index(longest) + 1}, column {column!r}")
            self._texts[column] = cells
        return self._texts[column]

    def _filled_text(self) -> Iterator[Sequence[str]]:
        """Only columns that were read as text: stored numbers have no decimal mark."""
        return (self._filled(column)[1] for column in list(self._texts) if not self._is_numeric(column))

    def _parse(self, column: str) -> Numbers | None:
        stored = self._cells[column]
        if types.is_timedelta64_dtype(stored.dtype):
            stored = stored / pd.Timedelta(days=1)
        elif not self._is_numeric(column):
            return super()._parse(column)
        values = stored.to_numpy(float, copy=True, na_value=np.nan)
        if np.isinf(values).any():
            return None
        self._warn_of_labels(column, values)
        return Numbers(values, np.zeros(len(values), int))

    def _warn_of_labels(self, column: str, values: np.ndarray) -> None:
        """Of those among plain numbers, which often stand for no answer."""
        labels = self._labels.get(column, {})
        found = [code for code in labels if not isinstance(code, str) and code in values]
        if found:
            shown = listed([f"{level_name(code)} as {labels[code]!r}" for code in found])
            self._remarks.say(
                "value labels",
                column,
                f"{self.path}: column {column!r} was read as numbers, though it labels {shown}. "
                "--missing takes a code or a label that stands for no value.",
            )


def _distinct(labels: Mapping[Any, str]) -> dict[Any, str]:
    """Codes that share a label are still different levels."""
    counts = Counter(label.strip() for label in labels.values())
    return {
        code: label.strip() + f" ({level_name(code)})" * (counts[label.strip()] > 1)
        for code, label in labels.items()
    }
