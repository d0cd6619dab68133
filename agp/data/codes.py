"""Codes that stand for a missing value: those that the user names, and those that a column seems to hold."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from agp.data.numbers import SIGN, readings, with_minus
from agp.data.reading import Reading
from agp.data.words import listed, plural

# A code lies this many times as far from the middle of the other values as the farthest of those does. The
# second number is enough if it is in so many rows that they did not all fall on that very number by chance.
_FAR, _FAR_IF_REPEATED, _REPEATED = 4.0, 1.5, 3
# These are also ordinary counts, ages or scores, as of a subject with several rows, so repeats prove nothing.
_ORDINARY = {9, 77, 88, 97, 98}
# In a column that is otherwise never negative, a code from this one down needs no other evidence.
_SURE_NEGATIVE = -99
# The gap before a code is more than this many of the other values' typical steps.
_STEPS = 3
# About this many numbers of each length look like codes.
_OF_A_LENGTH = 5
# A code in fewer rows counts only if long tails would give such a value, in any column, less often than this.
_UNLIKELY = 0.05
# The range of fewer values than this says little.
_ENOUGH_ROWS = 5


def _number(cell: str) -> float | None:
    found = readings([with_minus(SIGN.sub("", cell).strip())])
    return next(iter(found.values()))[0] if found else None


def _in_either_precision(numbers: Iterable[float]) -> list[float]:
    """Stata and Parquet often hold single precision, in which -99.9 is another number."""
    numbers = list(numbers)
    return numbers + [float(np.float32(number)) for number in numbers if number % 1]


class Codes:
    """A code that is a number matches as a number, however it is written. Any other matches in any case."""

    def __init__(self, codes: Iterable[str] = ()) -> None:
        self.words = {code.strip().lower() for code in codes}
        self.numbers = _in_either_precision(n for n in map(_number, self.words) if n is not None)

    def match(self, cell: str) -> bool:
        return cell.lower() in self.words or (bool(self.numbers) and _number(cell) in self.numbers)


def _usual_codes() -> np.ndarray:
    """9, -1, -9, 99, -999, 999.9, 9998, 7777, 888 and so on."""
    ends = [("9", "7"), ("9", "8"), ("9", "9"), ("7", "7"), ("8", "8")]
    wholes = [digit * count + last for digit, last in ends for count in range(1, 10)]
    sizes = list(map(float, wholes))
    sizes += [
        float(whole + tail) for whole in wholes for tail in [".9", ".99", ".999"] if len(whole + tail) < 9
    ]
    return np.array(
        _in_either_precision([9, -1, -7, -8, -9, -9.9, -9.99, *sizes, *(-size for size in sizes)])
    )


_USUAL = _usual_codes()


def written(code: float) -> str:
    """As it was typed, even if it was then stored in single precision."""
    return f"{code:.7g}" if code % 1 else f"{code:.0f}"


def may_hold_codes(X: np.ndarray) -> np.ndarray:
    """A mask of the columns that have such a number at either end, which is quick to find however many."""
    return np.isin(np.fmin.reduce(X), _USUAL) | np.isin(np.fmax.reduce(X), _USUAL)


def _is_apart(code: float, count: int, rest: np.ndarray, counts: np.ndarray, n_columns: int) -> bool:
    """``rest`` has the other distinct values, which end with the nearest, and ``counts`` their rows."""
    if counts.sum() < _ENOUGH_ROWS or (code == 9 and count < _REPEATED):
        return False
    if len(rest) == 1:
        return code <= _SURE_NEGATIVE
    if 2 * sum(written(value).endswith("9") for value in rest[-20:]) > len(rest[-20:]):  # as prices do
        return False
    middle = np.median(rest)
    distance = (code - middle) / (rest[-1] - middle)
    is_repeated = count >= _REPEATED and code not in _ORDINARY
    has_gap = abs(code - rest[-1]) > _STEPS * np.median(np.abs(np.diff(rest)))
    if code < -1 and rest.min() >= 0:  # the one value that has a sign
        beyond = 0 if code <= _SURE_NEGATIVE else 1 / max(counts.sum(), distance)
    elif has_gap and distance > (_FAR_IF_REPEATED if is_repeated else _FAR):
        beyond = 1 / (distance * counts[-1])  # as in a Cauchy tail
    else:
        return False
    resolution = 0.1 if (rest % 1).any() else 1
    on_a_code = min(_OF_A_LENGTH * resolution / abs(code), 0.5)
    return is_repeated or n_columns * beyond * on_a_code**count < _UNLIKELY


def likely_codes(values: np.ndarray, n_columns: int = 1) -> list[float]:
    """Return the values at the ends of a column that look like codes, and that lie apart from the others.

    >>> likely_codes(np.array([3, 1, 7777, 4, 1, 5, 9999, np.nan])), likely_codes(np.arange(100.0))
    ([7777.0, 9999.0], [])
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    found: list[float] = []
    for _ in ["highest", "lowest"]:
        run = int(np.logical_and.accumulate(np.isin(distinct, _USUAL)[::-1]).sum())
        for at in range(len(distinct) - run, len(distinct)):
            if _is_apart(distinct[at], counts[at:].max(), distinct[:at], counts[:at], n_columns):
                found += distinct[at:].tolist()
                distinct = distinct[:at]
                counts = counts[:at]
                break
        distinct = distinct[::-1]
        counts = counts[::-1]
    return sorted(found)


def code_remedies(codes: Iterable[float], column: Any, reading: Reading, missing: str = "make it NaN") -> str:
    """``missing`` is what to do with a missing value in Python."""
    if reading.path:
        missing = "give " + " ".join(f"--missing {written(code)}" for code in codes)
    keep = reading.option("keep", column)
    return f"If so, {missing}. If it is a real value, give {'' if reading.path else 'the estimator '}{keep}."


def refuse_codes(
    values: np.ndarray,
    column: Any,
    reading: Reading,
    n_columns: int = 1,
    fitted: np.ndarray | None = None,
    missing: str = "make it NaN",
) -> None:
    """Raise if a column seems to hold a code. New rows are judged beside the ``fitted`` ones."""
    seen = values if fitted is None else np.append(fitted, values)
    codes = [code for code in likely_codes(seen, n_columns) if fitted is None or code not in fitted]
    if codes:
        others = seen[~np.isin(seen, codes)]
        raise ValueError(
            f"{reading.where(column)} has {listed(list(map(written, codes)), 'or')} in "
            f"{plural(np.isin(values, codes).sum(), 'row')}, and otherwise runs from {np.nanmin(others):g} "
            f"to {np.nanmax(others):g}, so that looks like a code for a missing value. "
            + code_remedies(codes, column, reading, missing)
        )


# What a survey calls the codes that stand for no answer.
NO_ANSWER = re.compile(
    r"refus|missing|unknown|skip|declin|no (answer|response|data|opinion)|^(n/?a|dk|iap)$|n.?t know"
    r"|not (applicable|asked|answered|available|ascertained|recorded|reported|stated|known|done|sure)|inap",
    re.IGNORECASE,
)
