"""Whether a column of text holds levels, or numbers with some stray cells."""

import re
from collections.abc import Sequence

from agp.data.numbers import is_value

# A bound, such as <0.5, or a laboratory's word for one.
_BOUND = re.compile(r"[<>\u2264\u2265].*|n\.?d\.?|bdl|b?lo[dq]|trace", re.IGNORECASE)
# A number with something about it, such as 12,5 mg, 20 kg/m2, ~3 or (1.5).
_MEASUREMENT = re.compile(r"[~($\u20ac\u00a3]?\s*[+-]?\d[\d.,' ]*\s*([^\d\s]\S{0,11})?")
# Levels may be called 1, 2 and 3+, or 5 mg and 10 mg. More distinct values than this are measurements.
_FEW_VALUES = 8


class BadCell(ValueError):
    """A cell that keeps its column from being read. The caller says where the column is."""

    def __init__(self, index: int, fault: str) -> None:
        super().__init__(fault)
        self.index = index


def refuse_strays(cells: Sequence[str]) -> None:
    """Raise for the first cell that is no number, if the column is plainly meant to hold numbers."""
    distinct = set(cells)
    numbers = set(filter(is_value, distinct))
    bounds = set(filter(_BOUND.fullmatch, distinct))
    measured = {
        cell for cell in distinct if _MEASUREMENT.fullmatch(cell) and re.search(r"[\s.,]|^\d+\D{1,3}$", cell)
    }
    if (
        2 * sum(cell in numbers for cell in cells) >= len(cells)
        or (numbers and bounds)
        or len(numbers | measured) > max(_FEW_VALUES, len(distinct) / 2)
    ):
        for index, cell in enumerate(cells):
            if cell not in numbers:
                raise BadCell(index, "is not a number, in a column that looks numeric")
