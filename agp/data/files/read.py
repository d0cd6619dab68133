"""From a file of any format that we read, or standard input, to a `Table`."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from agp.data.codes import Codes
from agp.data.files.cells import CellTable
from agp.data.files.footer import count_data_rows
from agp.data.files.header import find_header
from agp.data.files.parquet import read_parquet
from agp.data.files.records import split_records
from agp.data.files.sizes import MOST_BYTES, check_expanded
from agp.data.files.statistical import FORMATS, read_statistical
from agp.data.files.table import Table
from agp.data.files.text import as_text
from agp.data.files.units import count_unit_rows
from agp.data.files.workbook import read_workbook
from agp.data.numbers import MISSING, UNCALCULATED
from agp.data.remarks import warn

STANDARD_INPUT = Path("-")
# Formats are told by their opening bytes, whatever the file is called.
_COMPRESSED: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
_PARQUET = rb"PAR1[\x00-\x08\x15]"  # PAR1 alone could be the name of a column


def _uncompressed(data: bytes, path: Path) -> bytes:
    for opening, expanding in _COMPRESSED.items():
        if re.match(opening, data):
            try:
                with expanding(io.BytesIO(data)) as file:
                    size = file.seek(MOST_BYTES + 1)  # which keeps nothing, and stops at the end
                    file.seek(0)
                    expanded = file.read() if size <= MOST_BYTES else b""
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"{path} is compressed, but is cut short or damaged ({error}).") from None
            check_expanded(size, path)
            return expanded
    return data


def read_table(
    path: Path,
    encoding: str | None = None,
    sheet: str | None = None,
    expected: Sequence[str] = (),
    missing: Sequence[str] = (),
) -> Table:
    """Read delimited text, a workbook, Parquet, or a file of SAS, Stata or SPSS, compressed or not.

    What is decided for the user is a warning. ``expected`` holds any names that should be in it.
    ``missing`` holds the user's own codes for a missing value.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "trial.csv").write_text("Site;Dose\\nOslo;0,5\\nRome;12\\n")
    ...     table = read_table(Path(folder, "trial.csv"))
    >>> table.typed(table.find("dose")).tolist()
    [0.5, 12.0]
    """
    data = sys.stdin.buffer.read() if path == STANDARD_INPUT else path.read_bytes()
    codes = Codes(missing)
    path = Path("Standard input") if path == STANDARD_INPUT else path
    data = _uncompressed(data, path)
    if re.match(_PARQUET, data):
        return read_parquet(data, path, codes)
    for kind in FORMATS:
        if re.match(kind.opening, data, re.DOTALL):
            return read_statistical(data, path, kind, codes, encoding)
    if re.match(_WORKBOOK, data):
        records = read_workbook(data, path, sheet)
    else:
        remedy = "Give its --encoding, or save the table as CSV in UTF-8, as Excel or as Parquet."
        records = split_records(as_text(data, path, remedy, encoding), path)
    if not records.rows:
        raise ValueError(f"{path} is empty. It needs a line of column names and rows of data.")
    header, names = find_header(records, path, expected, MISSING | codes.words)
    if UNCALCULATED in names:
        raise ValueError(
            f"{path}: the name of column {names.index(UNCALCULATED) + 1} is a formula with no stored value. "
            "Open the workbook in a spreadsheet program and save it."
        )
    if header >= 0:
        header += count_unit_rows(records, header, path, MISSING | codes.words)
    rows = records.rows[header + 1 :]
    lines = records.lines[header + 1 :]
    if not rows:
        raise ValueError(f"{path} has a header but no rows of data.")
    top = records.lines[header] if header >= 0 else lines[0]
    count = count_data_rows(rows, lines, len(names), path)
    cells = _name_columns(names, rows[:count], lines[:count], path)
    lines = lines[:count]
    empty = [line for line in records.empty if top < line < lines[-1]]
    return CellTable(path, cells, lines, records.delimiter, codes, empty)


def _name_columns(
    names: list[str], rows: list[list[str]], lines: list[int], path: Path
) -> dict[str, Sequence[str]]:
    """Pair the names with the columns, once every row is known to fit them."""
    if names[-1] and 2 * sum(any(row[len(names) :]) for row in rows) > len(rows):
        # R's write.table gives row names no field in the header. They are distinct, and not measurements.
        labels = {row[0] for row in rows if not re.fullmatch(r"-?\d*[.,]\d+", row[0])}
        if len(labels) == len(rows) and len(rows[0]) == len(names) + 1:
            names = ["", *names]
    width = max(at for at, name in enumerate(names) if name) + 1
    for line, row in zip(lines, rows, strict=True):
        if len(row) < width or any(row[width:]):
            raise ValueError(
                f"{path}, line {line} has {len(row)} field{'s' * (len(row) > 1)}, but the header has "
                f"{width}. Give every row one value for each name, and quote any that holds the delimiter."
            )
    for name, count in Counter(names).items():
        if name and count > 1:
            raise ValueError(f"{path} has {count} columns named {name!r}. Give each a name of its own.")
    cells: dict[str, Sequence[str]] = {}
    for at, (name, column) in enumerate(zip(names, zip(*rows, strict=False), strict=False)):
        if name:
            cells[name] = column
        elif any(column) and at == 0:
            note = f"the first column has no name, so it was left out as row names ({column[0]!r}, ...)"
            warn(f"{path}: {note}.", shared="The first column has no name, so it was left out as row names.")
        elif any(column):
            raise ValueError(f"{path}: column {at + 1} has values but no name. Name it in the header.")
    return cells
