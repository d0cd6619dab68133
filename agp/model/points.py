"""Where a function is wanted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agp._kernels.state import Rows


class Points(NamedTuple):
    """The first m of some rows. Columns that are not ``moved`` are averaged over the rows that follow."""

    rows: Rows
    m: int
    n_background: int
    moved: np.ndarray  # (p,): a mask


class Moved(NamedTuple):
    """Values, at each of some points, for some of the standardised columns and some of the fixed ones."""

    columns: dict[int, np.ndarray]
    fixed: dict[int, np.ndarray]

    def changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Moved":
        return Moved._make({j: change(values) for j, values in part.items()} for part in self)

    def write(self, rows: Rows, at: slice) -> None:
        for j, values in self.columns.items():
            rows.columns[j, at] = values
            rows.missing_sds[j : j + 1] = 0
        for place, values in self.fixed.items():
            rows.fixed[place, at] = values


def whole_rows(rows: Rows, m: int) -> Points:
    return Points(rows, m, 0, np.ones(len(rows.columns), bool))
