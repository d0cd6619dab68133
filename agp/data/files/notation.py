"""How one file writes its numbers: the decimal mark, signs, negatives and limits."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agp.data.kinds import BadCell
from agp.data.limits import EXACT, split_limit
from agp.data.numbers import BOOLEANS, SIGN, diagnose, readings, with_minus
from agp.data.times import read_durations


class Numbers(NamedTuple):
    values: np.ndarray  # (n,) with a limit in the place of a value beyond it, or NaN if it is not stated
    sides: np.ndarray  # (n,) of the limit: BELOW, EXACT or ABOVE


class _Bare(NamedTuple):
    """Cells without what was written around their digits."""

    cells: list[str]  # "0" for a limit that is not stated
    sides: list[int]
    unstated: list[int]
    guesses: dict[str, int]  # each way in which cells were read, and the first such cell


def _lay_bare(cells: Sequence[str]) -> _Bare:
    limits = {cell: split_limit(cell) or (EXACT, cell) for cell in set(cells)}
    texts = [limits[cell][1] for cell in cells]
    unstated = [at for at, text in enumerate(texts) if not text]
    first = next((at for at, text in enumerate(texts) if text), 0)
    guesses = {}
    if (sign := SIGN.search(texts[first])) and all(text.count(sign[0]) == 1 for text in texts if text):
        texts = [text.replace(sign[0], "").strip() for text in texts]
        guesses[f"without the sign {sign[0]}"] = first
    bare = list(map(with_minus, texts))
    if negative := [at for at, text in enumerate(texts) if text != bare[at]]:
        guesses["as negative, as accountants write them"] = negative[0]
    for at in unstated:
        bare[at] = "0"
    return _Bare(bare, [limits[cell][0] for cell in cells], unstated, guesses)


def bare_cells(cells: Sequence[str]) -> list[str]:
    """The cells, with a plain number for each that stands for one."""
    return _lay_bare(cells).cells


def first_fault(cells: Sequence[str]) -> BadCell:
    """What keeps `Notation.read` from reading these cells."""
    return BadCell(*diagnose(bare_cells(cells)))


class Notation:
    """``columns`` gives the filled cells of every column of text, which may be needed to settle the mark.

    ``assumed`` holds the mark of the model's file, or else the first that this one shows.
    """

    def __init__(
        self, columns: Callable[[], Iterable[Sequence[str]]], delimiter: str, assumed: dict[str, Any]
    ) -> None:
        self._columns = columns
        self._delimiter = delimiter
        self._assumed = assumed

    def read(self, cells: Sequence[str], tell: Callable[[str, int], None]) -> Numbers | None:
        """The numbers in filled cells, if all hold one. ``tell`` gets each guess, and its first cell."""
        sides = np.zeros(len(cells), int)
        if not cells:
            return Numbers(np.zeros(0), sides)
        if found := readings(cells):
            return Numbers(self._choose_mark(found, cells, tell), sides)
        if all(cell.lower() in BOOLEANS for cell in cells):
            return Numbers(np.array([BOOLEANS[cell.lower()] for cell in cells]), sides)
        if durations := read_durations(cells):
            return Numbers(np.array(durations), sides)
        bare = _lay_bare(cells)
        if not (found := readings(bare.cells)):
            return None
        for how, index in bare.guesses.items():
            tell(how, index)
        values = self._choose_mark(found, bare.cells, tell)
        values[bare.unstated] = np.nan
        return Numbers(values, np.array(bare.sides))

    def _choose_mark(
        self, found: dict[str, list[float]], cells: Sequence[str], tell: Callable[[str, int], None]
    ) -> np.ndarray:
        if len(found) == 1 and not self._assumed.get("mark"):
            self._assumed["mark"] = next(iter(found))
        if len(found) == 1 or found["."] == found[","]:
            return np.array(found.popitem()[1])
        # Every mark in the column has three digits after it, so the rest of the file has to decide.
        index = next(at for at, value in enumerate(found["."]) if value != found[","][at])
        written = "," if "," in cells[index] else "."
        marks = self._marks or set(self._assumed.get("mark", ""))
        if len(marks) == 1:
            (mark,) = marks
            if mark != written:
                tell("with a thousands separator, going by the other numbers' decimals", index)
            return np.array(found[mark])
        if written == ",":
            raise BadCell(
                index,
                f"could be {found[','][index]} or {found['.'][index]:.0f}. "
                "Save the file with decimal points and no thousands separators",
            )
        if self._marks or self._delimiter == ";":  # semicolons come from places that group with points
            tell("with a decimal point, not a thousands separator", index)
        return np.array(found["."])

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of those columns that can be read in one way only."""
        each = (readings(cells) or readings(bare_cells(cells)) for cells in self._columns() if cells)
        return {mark for found in each if len(found) == 1 for mark in found}
