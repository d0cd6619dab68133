"""Where the rows came from, so that a message can name them as the user knows them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Remark(NamedTuple):
    """A warning about the data."""

    text: str
    shared: str | None  # as the report has it: with no cell, row or folder. None keeps it out of the report


@dataclass(frozen=True, eq=False)
class Source:
    """The default is for arrays and frames, which come from no file."""

    remarks: tuple[Remark, ...] = ()  # the file's own first
    conventions: dict[str, Any] = field(default_factory=dict)  # how it wrote numbers and dates
    lines: np.ndarray | None = None  # its own number for each row, as an editor or a spreadsheet shows it
    name: str | None = None  # without its folder

    @property
    def logged_response(self) -> str | None:
        """The column whose logarithm is the response, if one is."""
        return self.conventions.get("logged_response")

    def numbers(self, rows: Sequence[int] | np.ndarray) -> list[int]:
        """Of some of the given rows."""
        return np.asarray(rows if self.lines is None else self.lines[rows], int).tolist()

    @property
    def numbering(self) -> str:
        """What follows such numbers in a sentence."""
        return "(counting from 0)" if self.lines is None else "of the file"
