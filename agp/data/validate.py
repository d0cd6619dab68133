"""Checks on arrays and frames, with messages that name the column and the row."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

# Once a column's SD is this many interquartile ranges, its usual values are squeezed together so
# tightly that the prior on kappa cannot reach their effect.
_SQUEEZED = 50
# Quartiles of fewer rows than this say little.
_ENOUGH_ROWS = 10


def _label(columns: Sequence[Any] | None, j: int) -> str:
    return f"column {int(j) if columns is None else columns[j]!r}"


def _check_column(column: pd.Series, where: str) -> None:
    if column.dtype != object and not isinstance(column.dtype, pd.StringDtype):
        raise ValueError(f"{where} has type {column.dtype}, and must be numeric. Encode it, or leave it out.")
    for row in np.flatnonzero(pd.to_numeric(column, errors="coerce").isna()):
        if isinstance(cell := column.iloc[row], str) or cell is pd.NA:
            raise ValueError(f"{where} holds {cell!r} in row {row} (counting from 0), and must be numeric.")


def require_numbers(values: Any, name: str) -> None:
    """Refuse text, categories, dates and masked cells.

    Left to NumPy, category codes, dates and what lies under a mask would pass as numbers, and text
    would fail unnamed.
    """
    if np.ma.is_masked(values) and values.dtype.kind in "biuf":
        require_finite(values.astype(float).filled(np.nan), name)
    if isinstance(values, np.ndarray) and values.dtype.kind in "OUMm" and values.ndim in (1, 2):
        values = pd.Series(values) if values.ndim == 1 else pd.DataFrame(values)
    if isinstance(values, pd.Series) and not is_numeric_dtype(values.dtype):
        _check_column(values, name)
    elif isinstance(values, pd.DataFrame):
        for j, dtype in enumerate(values.dtypes):
            if not is_numeric_dtype(dtype):
                _check_column(values.iloc[:, j], f"Column {values.columns[j]!r} of {name}")


def require_finite(values: np.ndarray, name: str, columns: Sequence[Any] | None = None) -> None:
    """Refuse NaN and infinity, saying where the first is."""
    bad = ~np.isfinite(values)
    if not bad.any():
        return
    first = np.argwhere(bad)[0]
    place = f"row {first[0]} (counting from 0)"
    if values.ndim == 2:
        place = f"{_label(columns, first[1])}, {place}"
    others = f", and {bad.sum() - 1} more values that are not finite" if bad.sum() > 1 else ""
    raise ValueError(
        f"{name} contains {'NaN' if np.isnan(values[tuple(first)]) else 'infinity'} in {place}{others}. "
        "Fill in such values, or drop their rows."
    )


def warn_of_far_values(X: np.ndarray, sds: np.ndarray, columns: Sequence[Any] | None) -> None:
    """Warn where a few values, such as a code for "missing", dwarf the rest of their column."""
    if len(X) < _ENOUGH_ROWS:
        return
    low, high = np.sort(X, axis=0)[[len(X) // 4, -1 - len(X) // 4]]
    squeezed = np.flatnonzero((high > low) & (sds / _SQUEEZED > high - low) & np.isfinite(sds))
    if len(squeezed):
        j = squeezed[0]
        row = np.abs(X[:, j] - low[j]).argmax()
        others = f" Columns like it: {len(squeezed) - 1} more." if len(squeezed) > 1 else ""
        warnings.warn(
            f"In {_label(columns, j)}, row {row} (counting from 0) holds {X[row, j]:g}, while half of the "
            f"rows lie from {low[j]:.3g} to {high[j]:.3g}. That can hide the column's effect: correct such "
            f"values, or transform the column, say by its logarithm.{others}",
            stacklevel=3,
        )
