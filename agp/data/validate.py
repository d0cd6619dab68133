"""Checks on numeric arrays, with messages that name the column and the row."""

from collections.abc import Sequence

import numpy as np

from agp.data.remarks import warn
from agp.data.source import Source

# Once a column's SD is this many interquartile ranges, its usual values are squeezed together so
# tightly that the prior on kappa cannot reach their effect.
_SQUEEZED = 50
# Quartiles of fewer rows than this say little.
_ENOUGH_ROWS = 10


def _label(columns: Sequence[str] | None, j: int) -> str:
    return f"column {int(j) if columns is None else columns[j]!r}"


def refuse(
    bad: np.ndarray, values: np.ndarray, name: str, remedy: str, columns: Sequence[str] | None = None
) -> None:
    """Raise if a mask holds anything, saying what the first value is, and where."""
    if not bad.any():
        return
    first = np.argwhere(bad)[0]
    value = values[tuple(first)]
    place = f"row {first[0]} (counting from 0)"
    if values.ndim == 2:
        place = f"{_label(columns, first[1])}, {place}"
    others = f", and {bad.sum() - 1} more like it" if bad.sum() > 1 else ""
    shown = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value:g}"
    raise ValueError(f"{name} contains {shown} in {place}{others}. {remedy}")


def warn_of_far_values(
    X: np.ndarray, sds: np.ndarray, columns: Sequence[str] | None, effect: str, source: Source
) -> None:
    """Warn where a few values dwarf the rest."""
    ordered = np.sort(X, axis=0)  # with the missing values last
    counts = len(X) - np.isnan(ordered).sum(axis=0)
    each = np.arange(X.shape[1])
    low = ordered[counts // 4, each]
    high = ordered[counts - 1 - counts // 4, each]
    squeezed = np.flatnonzero(
        (counts >= _ENOUGH_ROWS) & (high > low) & (sds / _SQUEEZED > high - low) & np.isfinite(sds)
    )
    if len(squeezed):
        j = squeezed[0]
        row = int(np.nanargmax(np.abs(X[:, j] - low[j])))
        others = f" Columns like it: {len(squeezed) - 1} more." if len(squeezed) > 1 else ""
        warn(
            f"In {_label(columns, j)}, row {source.numbers([row])[0]} {source.numbering} holds "
            f"{X[row, j]:g}, while half of the rows lie from {low[j]:g} to {high[j]:g}. {effect}: correct "
            f"such values, or transform the column, say by its logarithm.{others}",
            shared=f"In {_label(columns, j)}, a few values lie very far from the rest. {effect}.{others}",
        )
