"""Which of the user's columns a fit holds: all of them, unless X is too wide to copy."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from agp.data.arguments import find_column, find_columns, is_number
from agp.data.schema import default_names


class Shortlist(NamedTuple):
    """Some columns are on it for their own sake. The others are a sample, which stands for all the rest."""

    positions: np.ndarray  # (p,): in the user's X, rising
    counts: np.ndarray  # (p,): how many of the user's columns each stands for

    @classmethod
    def whole(cls, p: int) -> "Shortlist":
        return cls(np.arange(p), np.ones(p, np.int64))

    @property
    def width(self) -> int:
        """Of the user's X."""
        return int(self.counts.sum())

    @property
    def n_left_out(self) -> int:
        return self.width - len(self.positions)

    def widened(self, values: np.ndarray) -> np.ndarray:
        """With zero for the columns that are left out."""
        out = np.zeros(self.width, values.dtype)
        out[self.positions] = values
        return out

    def pair_matrix(self, pairs: np.ndarray, values: np.ndarray) -> sparse.csr_array:
        """Symmetric, over the user's columns."""
        upper = sparse.csr_array((values, tuple(self.positions[pairs].T)), shape=(self.width, self.width))
        return upper + upper.T

    def by_name(self, given: Any, asker: str) -> Any:
        """One of the user's columns, or several, in a form that means the same among the fit's."""
        if not self.n_left_out or given is None or isinstance(given, str):
            return given
        if isinstance(given, Mapping):
            return {self.by_name(column, asker): value for column, value in given.items()}
        names = default_names(self.width)
        if isinstance(given, Iterable):
            found = find_columns(given, names, asker)
        else:
            found = [find_column(given, names, asker)]
        for j in np.setdiff1d(found, self.positions)[:1]:
            raise ValueError(
                f"{asker} asks for column {j}, which showed no sign of an effect, and so was not fitted. "
                "To have it fitted, put it in one of the variable_groups."
            )
        return names[found[0]] if is_number(given, Integral) else [names[j] for j in found]
