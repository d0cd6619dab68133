"""Values that are known only to lie beyond a limit, such as a laboratory's limit of detection."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from agp.data.numbers import SIGN, is_value
from agp.data.words import plural

# A row's side of its limit, as ``censoring`` has it.
BELOW, EXACT, ABOVE = -1, 0, 1
# A value below a limit is filled with this share of it, as in NHANES. It is the median of a density that
# rises in a straight line from zero to the limit.
SHARE = 2**-0.5

_SIDES = {"<": BELOW, "\u2264": BELOW, "\uff1c": BELOW, ">": ABOVE, "\u2265": ABOVE, "\uff1e": ABOVE}
_NAME = r"[lu]?lo[dqr]|l?lld|[mi]?dl|[mp]?ql|m?rl|(detection |reporting )?limit( of \w+)?"
_NAMED = re.compile(_NAME, re.IGNORECASE)
_UNDETECTED = re.compile(
    rf"n\.? ?d\.?|b\.?[dq]\.?l\.?|bl[dq]|b?l?lo[dq]|below (the )?({_NAME}|detection)"
    r"|(no[nt][ -]?|un)detect(ed|able)?",
    re.IGNORECASE,
)


def split_limit(cell: str) -> tuple[int, str] | None:
    """Return a cell's side of its limit, and the limit if it is stated; or None if the cell is no such thing.

    >>> split_limit("< 0.05"), split_limit(">ULOQ"), split_limit("n.d."), split_limit("<none>")
    ((-1, '0.05'), (1, ''), (-1, ''), None)
    """
    if side := _SIDES.get(cell[:1]):
        limit = cell[1:].removeprefix("=").strip()
        if _NAMED.fullmatch(limit):
            return side, ""
        return (side, limit) if is_value(SIGN.sub("", limit).strip()) else None
    return (BELOW, "") if _UNDETECTED.fullmatch(cell) else None


def fill_below(limits: np.ndarray) -> np.ndarray:
    """Return the values that stand in for those below these limits. A share of a negative one is above it."""
    return np.minimum(limits, SHARE * limits)


class Filled(NamedTuple):
    filled: pd.Series
    extremes: list[float]  # the limits that were assumed where a cell states none: below, and above
    remark: str


def fill_limits(column: pd.Series, extremes: list[float] | None, is_numeric: bool) -> Filled | None:
    """Return a frame's column with its limits filled; or None, if it has none, or may hold levels.

    ``is_numeric`` says that the column is known to hold numbers, though these rows may have none.
    """
    limits = {
        cell: found for cell in set(map(str, column)) if (found := split_limit(cell.strip())) is not None
    }
    if not limits:
        return None
    cells = column.astype(object).map(str)
    sides = cells.map(lambda cell: limits.get(cell, (EXACT, ""))[0]).to_numpy()
    stated = cells.map(lambda cell: limits[cell][1] if cell in limits else cell)
    values = pd.to_numeric(stated, errors="coerce").to_numpy(float, copy=True)
    is_unstated = (stated == "").to_numpy() & (sides != EXACT)
    has_numbers = np.isfinite(values if is_numeric else values[sides == EXACT]).any()
    if np.isnan(values[(sides != EXACT) & ~is_unstated]).any() or not (extremes or has_numbers):
        return None
    extremes = extremes or [float(np.nanmin(values)), float(np.nanmax(values))]
    values[is_unstated] = np.where(sides[is_unstated] == BELOW, *extremes)
    values[sides == BELOW] = fill_below(values[sides == BELOW])
    remark = (
        f"has {plural(int(np.sum(sides != EXACT)), 'cell')} beyond a limit, such as "
        f"{cells[sides != EXACT].iloc[0]!r}. A value below a positive limit is read as the limit over the "
        "square root of 2, and any other as the limit itself."
    )
    remark += " Where none is stated, the limit is the least or greatest value." * bool(is_unstated.any())
    return Filled(column.astype(object).where(sides == EXACT, values), extremes, remark)
