"""Codes that stand for a missing value: those that the user names, and those that a column seems to hold."""

import re
from collections.abc import Iterable

import numpy as np

from agp.data.numbers import readings

# The usual codes: -9, 99, -999, 999.9, 9998, 7777, 888 and so on.
_USUAL = re.compile(r"-[789]|-?(9+[789]|77+|88+)(\.9+)?")
# In widths of the range of the other values, a code lies this far beyond them; or less far, if it is in so
# many rows that chance would not have put them all on that very number.
_FAR, _FAR_IF_REPEATED, _REPEATED = 2.0, 0.25, 3
# The range of fewer values than this says little.
_ENOUGH_ROWS = 5


class Codes:
    """A code that is a number matches as a number, however it is written. Any other matches in any case."""

    def __init__(self, codes: Iterable[str] = ()) -> None:
        self.words = {code.strip().lower() for code in codes}
        numbers = [next(iter(found.values()))[0] for word in self.words if (found := readings([word]))]
        # Stata and Parquet often hold single precision, in which -99.9 is another number.
        self.numbers = numbers + [float(np.float32(number)) for number in numbers if number % 1]

    def match(self, cell: str) -> bool:
        if cell.lower() in self.words:
            return True
        return bool(self.numbers) and next(iter(readings([cell]).values()), [None])[0] in self.numbers


def written(code: float) -> str:
    """As it was typed, even if it was then stored in single precision."""
    return f"{code:.7g}" if code % 1 else f"{code:.0f}"


def _is_usual(value: float) -> bool:
    return bool(_USUAL.fullmatch(written(value)))


def likely_codes(values: np.ndarray) -> list[float]:
    """Return the values at the ends of a column that look like codes, and that lie apart from the others.

    >>> likely_codes(np.array([3, 1, 7777, 4, 1, 5, 9999, np.nan])), likely_codes(np.arange(100.0))
    ([7777.0, 9999.0], [])
    """
    values = values[~np.isnan(values)]
    if len(values) <= _ENOUGH_ROWS or not (_is_usual(values.min()) or _is_usual(values.max())):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    plain = [at for at, value in enumerate(distinct) if not _is_usual(value)]
    if len(plain) < 2 or counts[plain].sum() < _ENOUGH_ROWS:
        return []
    low = distinct[plain[0]]
    high = distinct[plain[-1]]
    gaps = np.maximum(low - distinct, distinct - high) / (high - low)
    is_far = gaps > np.where(counts >= _REPEATED, _FAR_IF_REPEATED, _FAR)
    return distinct[is_far | ((distinct < 0) & (low >= 0))].tolist()
