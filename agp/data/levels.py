"""From a column's cells to its levels, one for all the ways in which each is spelt."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# The number of a level that the training rows do not have.
UNSEEN = -1.0

# A word has three letters in a row. But so do AAbb and AaBb, in which each letter is a gene's.
_WORD, _GENOTYPE = re.compile(r"[^\W\d_]{3}|^no$"), re.compile(r"((\w)\2+\W?)+")
# Columns of single letters that are initials, and not codes.
_INITIALS = [{"f", "m"}, {"n", "y"}]
# Text of up to this many characters is a code, if several of its spellings have capitals in odd places.
_SHORT = 4


class Levels(NamedTuple):
    names: list[str | None]  # None stands for a missing value
    codes: np.ndarray  # (n,): each row's place among them
    merged: list[list[str]]  # the spellings of each level that has several, its name first


def level_name(value: Any) -> str:
    """One text for a level however it is stored, so that 2, 2.0 and "2" are the same."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(int(value)) if float(value).is_integer() else repr(float(value))  # type: ignore[call-overload]
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value).strip()


def is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.cat.ordered)


def natural_order(levels: Sequence[str | None]) -> list[int]:
    """Numbers by their size, then text, then the missing level."""
    sizes = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").fillna(np.inf).tolist()
    return sorted(range(len(levels)), key=lambda at: (levels[at] is None, sizes[at], levels[at] or ""))


def _cells(column: pd.Series) -> tuple[np.ndarray, list[str | None]]:
    """Each row's place among the names of the distinct cells, and those names."""
    codes, values = pd.factorize(column.astype(object), use_na_sentinel=False)
    return codes, [None if pd.isna(value) else level_name(value) or None for value in values]


def _tidied(level: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", level).split())


def _folded(level: str) -> str:
    return _tidied(level).casefold().rstrip(".")


def _are_initials(levels: Iterable[str | None]) -> bool:
    return {_folded(level) for level in levels if level} in _INITIALS


def _are_one(spellings: Collection[str], are_initials: bool) -> bool:
    """Of spellings that fold alike. Male and male are one level, while AA, Aa and aa are three."""
    tidied = set(map(_tidied, spellings))
    folded = _folded(min(tidied))
    odd = [text for text in tidied if text not in (text.lower(), text.upper(), text.title())]
    is_odd = len(folded) <= _SHORT and len(odd) > 1
    is_code = is_odd or _GENOTYPE.fullmatch(folded) or not _WORD.search(folded)
    return len(tidied) == 1 or are_initials or not is_code


def _merged(counts: Counter[str | None]) -> list[list[str]]:
    """The spellings of each level that has several, the commonest first."""
    alike = defaultdict(list)
    for level, _ in counts.most_common():
        if level:
            alike[_folded(level)].append(level)
    are_initials = _are_initials(counts)
    return [group for group in alike.values() if len(group) > 1 and _are_one(group, are_initials)]


def learn_levels(column: pd.Series, in_order: bool = False, as_spelt: bool = False) -> Levels:
    """Levels are numbered as they first appear, so that renaming them changes nothing; or else in order."""
    codes, cells = _cells(column)
    counts = Counter[str | None]()
    for cell, count in zip(cells, np.bincount(codes), strict=True):
        counts[cell] += count
    merged = [] if as_spelt else _merged(counts)
    names: dict[str | None, str | None] = {cell: cell for cell in cells}
    names |= {spelling: group[0] for group in merged for spelling in group}
    levels = list(dict.fromkeys(names.values()))
    if in_order:
        levels = [levels[at] for at in natural_order(levels)]
    if is_ordered(column):
        ranks = {level_name(level): rank for rank, level in enumerate(column.cat.categories)}
        levels.sort(key=lambda level: ranks.get(level or "", len(ranks)))
    places = {level: at for at, level in enumerate(levels)}
    return Levels(levels, np.array([places[names[cell]] for cell in cells], int)[codes], merged)


def _loosely(level: str) -> str:
    """What is left of a level's name without the ways in which people, files and dtypes spell it."""
    if level.isdecimal() and len(level) > 7:  # long codes must match in every digit
        return level.lstrip("0")
    with suppress(ValueError):
        return f"{float(level):.7g}"
    return re.sub(r"[ t]00:00:00$", "", _folded(level))


def number_levels(
    column: pd.Series, levels: Sequence[str | None], groups: bool
) -> tuple[np.ndarray, list[str | None]]:
    """Each new row's place among a fit's levels; and the levels that the fit never saw.

    In a column that ``groups`` the rows, each of those gets a number of its own.
    """
    numbers = {level: float(at) for at, level in enumerate(levels) if level or not groups}
    by_spelling = defaultdict(list)
    for known in filter(None, levels):
        by_spelling[_loosely(known)].append(known)
    are_initials = _are_initials(levels)
    unseen = []

    def number(level: str | None) -> float:
        if level in numbers:
            return numbers[level]
        if level and len(alike := by_spelling[_loosely(level)]) == 1:
            is_retyped = _folded(level) != _folded(alike[0])  # as 1.0 is, for 1
            if is_retyped or _are_one([level, *alike], are_initials):
                return numbers[alike[0]]
        unseen.append(level)
        return UNSEEN * (len(unseen) if groups else 1)

    codes, cells = _cells(column)
    return np.array(list(map(number, cells)))[codes], unseen
