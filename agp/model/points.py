"""Where a function is wanted."""

from typing import NamedTuple

import numpy as np

from agp._kernels.state import Rows


class Points(NamedTuple):
    """The first m of some rows. Columns that are not ``moved`` are averaged over the rows that follow."""

    rows: Rows
    m: int
    n_background: int
    moved: np.ndarray  # (p,): a mask


def whole_rows(rows: Rows, m: int) -> Points:
    return Points(rows, m, 0, np.ones(len(rows.columns), bool))
