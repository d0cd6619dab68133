"""A table from a file that records the type of each column, which is kept."""

from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from agp.data.codes import NO_ANSWER, Codes, code_remedies
from agp.data.files.sizes import LONGEST_CELL, long_cell
from agp.data.files.table import Table
from agp.data.kinds import CORRECT, is_plain
from agp.data.levels import is_ordered, level_name
from agp.data.numbers import as_cell
from agp.data.reading import Reading
from agp.data.words import listed


class StoredTable(Table):
    """``labels`` has the value labels of any column that has some: the name of each code."""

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
        super().__init__(names, Reading(path, range(1, len(frame) + 1), "row"))
        self._frame = frame.set_axis(names, axis=1).reset_index(drop=True)
        self._codes = codes
        self._labels = labels or {}

    def values(self, column: str) -> pd.Series:
        values = self._frame[column].infer_objects()  # ReadStat gives whole numbers with gaps as objects
        if is_plain(values.dtype):
            numbers = values.to_numpy(float, na_value=np.nan)
            self.reading.refuse(values, np.isinf(numbers), f"is infinite. {CORRECT}.")
            gaps = np.isin(numbers, self._codes.numbers)
        elif values.dtype == object and any(map(types.is_list_like, values)):
            raise ValueError(f"{self.reading.where(column)} holds lists or records. --drop leaves it out.")
        else:
            cells = {value: as_cell(value).removesuffix("T00:00:00") for value in values.dropna().unique()}
            for value in (value for value, cell in cells.items() if len(cell) > LONGEST_CELL):
                raise long_cell(f"{self.path}, row {values.tolist().index(value) + 1}, column {column!r}")
            gaps = values.isin(
                [value for value, cell in cells.items() if not cell or self._codes.match(cell)]
            )
        # A missing code may be given by its label.
        coded = [
            code for code, label in self._labels.get(column, {}).items() if self._codes.match(label.strip())
        ]
        return values.mask(gaps | values.isin(coded))

    def typed(self, column: str) -> pd.Series:
        values = self.values(column)
        labels = self._labels.get(column)
        if labels and (set(values.dropna()) <= labels.keys() or not is_plain(values.dtype)):
            return self.levels(column)
        return values

    def refuse_labelled_codes(self, column: str) -> None:
        labels = self._labels.get(column, {})
        codes = [
            code for code in labels if NO_ANSWER.search(labels[code]) and self.values(column).eq(code).any()
        ]
        if codes:
            shown = listed([f"{level_name(code)} as {labels[code]!r}" for code in codes])
            raise ValueError(
                f"{self.reading.where(column)} holds numbers, and labels {shown}, so that looks like a code "
                f"for a missing value. {code_remedies(codes, column, self.reading)}"
            )

    def levels(self, column: str, known: Collection[str | None] = ()) -> pd.Series:
        """Named by their labels, in the order of their codes; unless only their codes are ``known``."""
        values = self.values(column)
        labels = _distinct(self._labels.get(column, {}))
        if not labels or (known and not any(label in known for label in labels.values())):
            return values if is_ordered(values) else values.astype("category")
        places, codes = pd.factorize(values, sort=True)
        names = pd.Index([labels.get(code) or level_name(code) for code in codes.tolist()])
        levels = pd.Categorical(names.take(places, fill_value=np.nan), names.unique(), ordered=True)
        return pd.Series(levels, name=column)


def _distinct(labels: Mapping[Any, str]) -> dict[Any, str]:
    """Codes that share a label are still different levels."""
    counts = Counter(label.strip() for label in labels.values())
    return {
        code: label.strip() + f" ({level_name(code)})" * (counts[label.strip()] > 1)
        for code, label in labels.items()
    }
