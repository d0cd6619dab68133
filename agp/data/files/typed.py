"""Workbooks and Parquet files. Their cells become text, so that the same rules read every format."""

import datetime
import io
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from agp.data.checks import known
from agp.data.files.records import NO_DELIMITER, Records
from agp.data.files.table import Table


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" * bool(re.search(r"\.\d{3}$", text))  # or it could pass for thousands
    if isinstance(cell, datetime.timedelta):
        return _text(cell / datetime.timedelta(days=1))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()


def read_workbook(data: bytes, path: Path, sheet: str | None) -> Records:
    """The named sheet, or else the one with the most cells."""
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
    except python_calamine.CalamineError as error:
        advice = "If it is a zip archive, unpack it."
        raise ValueError(f"{path} is not a workbook, or is damaged or locked ({error}). {advice}") from None
    sizes = {name: sum(cell != "" for row in rows for cell in row) for name, rows in sheets.items()}
    if sheet is None:
        sheet = max(sizes, key=sizes.__getitem__)
        if sum(map(bool, sizes.values())) > 1:
            warnings.warn(
                f"{path} has several sheets; {sheet!r}, the largest, was read. --sheet picks another.",
                stacklevel=2,
            )
    rows = {line: list(map(_text, row)) for line, row in enumerate(sheets[known("sheet", sheet, sheets)], 1)}
    lines = [line for line, row in rows.items() if any(row)]
    return Records([rows[line] for line in lines], lines, NO_DELIMITER, sorted(rows.keys() - lines))


def read_parquet(data: bytes, path: Path) -> Table:
    import pyarrow.parquet

    try:
        frame = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{path} is a Parquet file, but is cut short or damaged ({error}).") from None
    if frame.empty:
        raise ValueError(f"{path} has no rows of data.")
    if all(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    names = [str(name).strip() for name in frame.columns]
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{path} has {count} columns named {name!r}. Give each a name of its own.")
    cells = {}
    levelled = {}
    for name, (_, column) in zip(names, frame.items(), strict=True):
        cells[name] = [
            "" if is_missing else _text(cell)
            for cell, is_missing in zip(column.tolist(), column.isna(), strict=True)
        ]
        if isinstance(column.dtype, pd.CategoricalDtype):
            levelled[name] = list(map(_text, column.cat.categories.tolist())) if column.cat.ordered else []
    return Table(path, cells, list(range(1, len(frame) + 1)), NO_DELIMITER, levelled)
