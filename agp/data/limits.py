"""Values that are known only to lie beyond a limit, such as a laboratory's limit of detection."""

import re

import numpy as np

from agp.data.numbers import SIGN, is_value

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
