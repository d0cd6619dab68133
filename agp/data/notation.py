"""How one table writes its numbers: the decimal mark, signs, negatives and limits."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agp.data.numbers import BOOLEANS, EXACT, SIGN, BadCell, readings, split_limit, with_minus
from agp.data.times import read_durations

# Gets each guess at how cells are written, and the first such cell.
Tell = Callable[[str, int], None]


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


class Notation:
    """``columns`` gives the filled cells of every column of a text file, which may settle the decimal mark.

    The methods' ``conventions`` hold the mark of the model's table, or get the first that this one shows.
    """

    def __init__(self, columns: Callable[[], Iterable[Sequence[str]]] = tuple, delimiter: str = "") -> None:
        self._columns = columns
        self._delimiter = delimiter

    def read_plain(self, cells: Sequence[str], conventions: dict[str, Any], tell: Tell) -> np.ndarray | None:
        """The numbers in filled cells, if each holds a number and nothing else."""
        if not cells:
            return np.zeros(0)
        return self._choose_mark(found, cells, conventions, tell) if (found := readings(cells)) else None

    def read(self, cells: Sequence[str], conventions: dict[str, Any], tell: Tell) -> Numbers | None:
        """The numbers in filled cells, if each stands for one."""
        sides = np.full(len(cells), EXACT)
        if (values := self.read_plain(cells, conventions, tell)) is not None:
            return Numbers(values, sides)
        if all(cell.lower() in BOOLEANS for cell in cells):
            return Numbers(np.array([BOOLEANS[cell.lower()] for cell in cells]), sides)
        if durations := read_durations(cells):
            return Numbers(np.array(durations), sides)
        bare = _lay_bare(cells)
        if (values := self.read_plain(bare.cells, conventions, tell)) is None:
            return None
        for how, index in bare.guesses.items():
            tell(how, index)
        values[bare.unstated] = np.nan
        return Numbers(values, np.array(bare.sides))

    def _choose_mark(
        self, found: dict[str, list[float]], cells: Sequence[str], conventions: dict[str, Any], tell: Tell
    ) -> np.ndarray:
        if len(found) == 1:
            conventions.setdefault("mark", next(iter(found)))
        if len(found) == 1 or found["."] == found[","]:
            return np.array(found.popitem()[1])
        # Every mark in the column has three digits after it, so the rest of the file has to decide.
        index = next(at for at, value in enumerate(found["."]) if value != found[","][at])
        written = "," if "," in cells[index] else "."
        marks = self._marks or set(conventions.get("mark", ""))
        if len(marks) == 1:
            (mark,) = marks
            if mark != written:
                tell("with a thousands separator, going by the other numbers' decimals", index)
            return np.array(found[mark])
        may_group = bool(self._marks) or self._delimiter == ";"  # semicolons come from places that use points
        # If every cell has the point, a wrong guess changes only the column's unit.
        if written == "," or (may_group and any(a == b != 0 for a, b in zip(*found.values(), strict=True))):
            small, large = sorted((each[index] for each in found.values()), key=abs)
            raise BadCell(
                index,
                f"could be {small} or {large:.0f}. "
                "Save the file with decimal points and no thousands separators",
            )
        if may_group:
            tell("with a decimal point, not a thousands separator", index)
        return np.array(found["."])

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of those columns that can be read in one way only."""
        each = (readings(cells) or readings(bare_cells(cells)) for cells in self._columns() if cells)
        return {mark for found in each if len(found) == 1 for mark in found}
