"""Checks on arrays and frames, with errors that name the column and the row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype


def require_numbers(values: Any, name: str) -> None:
    """Refuse a frame or series with a column of text, categories or dates.

    Left to NumPy, category codes and dates would pass as numbers, and text would fail unnamed.
    """
    if isinstance(values, pd.Series):
        columns = [(name, values)]
    elif isinstance(values, pd.DataFrame):
        suspects = [j for j, dtype in enumerate(values.dtypes) if not is_numeric_dtype(dtype)]
        columns = [(f"Column {values.columns[j]!r} of {name}", values.iloc[:, j]) for j in suspects]
    else:
        return
    for label, column in columns:
        if is_numeric_dtype(column.dtype):
            continue
        if column.dtype != object and not isinstance(column.dtype, pd.StringDtype):
            raise ValueError(
                f"{label} has type {column.dtype}, and must be numeric. Encode it, or leave it out."
            )
        text = np.flatnonzero(column.notna() & pd.to_numeric(column, errors="coerce").isna())
        if len(text):
            raise ValueError(
                f"{label} holds {column.iloc[text[0]]!r} in row {text[0]} (counting from 0), and must be "
                "numeric. Encode it, or leave it out."
            )


def require_finite(values: np.ndarray, name: str, columns: Sequence[str] | None = None) -> None:
    """Refuse NaN and infinity, saying where the first is."""
    bad = ~np.isfinite(values)
    if not bad.any():
        return
    first = np.unravel_index(bad.argmax(), bad.shape)
    place = f"row {first[0]} (counting from 0)"
    if values.ndim == 2:
        place = f"column {int(first[1]) if columns is None else columns[first[1]]!r}, {place}"
    others = f", and {bad.sum() - 1} more values that are not finite" if bad.sum() > 1 else ""
    raise ValueError(
        f"{name} contains {'NaN' if np.isnan(values[first]) else 'infinity'} in {place}{others}. "
        "Fill in such values, or drop their rows."
    )
