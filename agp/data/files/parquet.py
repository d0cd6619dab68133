"""Parquet files."""

import base64
from pathlib import Path
from typing import Any

import pandas as pd

from agp.data.codes import Codes
from agp.data.files.sizes import check_expanded
from agp.data.files.stored import StoredTable
from agp.data.kinds import is_levelled


def _categorical(file: Any) -> dict[str, bool]:
    """The columns that were written as categories, and whether they had an order.

    Arrow gives those that are not text back as plain values, but their writers leave a note.
    """
    import pyarrow

    found = {}
    if written := (file.metadata.metadata or {}).get(b"ARROW:schema"):
        schema = pyarrow.ipc.read_schema(pyarrow.py_buffer(base64.b64decode(written)))
        found = {
            field.name: field.type.ordered for field in schema if pyarrow.types.is_dictionary(field.type)
        }
    for column in (file.schema_arrow.pandas_metadata or {}).get("columns", []):
        if column["pandas_type"] == "categorical":
            found[column["name"]] = bool((column["metadata"] or {}).get("ordered"))
    return found


def _as_frame(file: Any) -> pd.DataFrame:
    import pyarrow

    table = file.read()
    for at, field in enumerate(table.schema):
        if pyarrow.types.is_dictionary(field.type):  # polars has unsigned indices, which older Arrows refuse
            signed = pyarrow.dictionary(pyarrow.int32(), field.type.value_type, field.type.ordered)
            table = table.set_column(at, field.with_type(signed), table.column(at).cast(signed))
    frame = table.to_pandas(date_as_object=False)
    if all(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    categorical = _categorical(file)
    for at, (name, dtype) in enumerate(frame.dtypes.items()):
        if str(name) in categorical and not is_levelled(dtype):
            frame.isetitem(at, pd.Categorical(frame.iloc[:, at], ordered=categorical[str(name)]))
    return frame


def read_parquet(data: bytes, path: Path, codes: Codes) -> StoredTable:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        about = file.metadata
        pages = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_expanded(max(pages, 8 * about.num_rows * about.num_columns), path)
        frame = _as_frame(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{path} is a Parquet file, but is cut short or damaged ({error}).") from None
    return StoredTable(path, frame, codes)
