"""Limits on what a file may expand to, so that a small file cannot take all the memory."""

from pathlib import Path

# Of a compressed file, a workbook's sheet or a Parquet file. Reading text takes some ten times its size.
MOST_BYTES = 1_000_000_000
# In the rectangle around a sheet's values. The library keeps 40 bytes for each, whether or not it is empty.
MOST_SHEET_CELLS = MOST_BYTES // 40
# In characters. It is the limit of Python's csv module, and four times Excel's.
LONGEST_CELL = 131_072
# What is expanded at a time, where a file is only being measured.
CHUNK = 1 << 20


def check_expanded(size: int, path: Path) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"{path} expands to more than {MOST_BYTES / 1e9:g} GB, which is the limit. "
            "Save only the rows and columns that you need, or load it in Python and fit it there."
        )


def long_cell(where: str) -> ValueError:
    return ValueError(
        f"{where}: a cell has more than {LONGEST_CELL:,} characters, which is the limit. Shorten it."
    )
