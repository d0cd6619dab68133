"""The response as `fit` is given it, and the checks that any of its arrays gets."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_array, column_or_1d

from agp.data.frames import as_vector
from agp.data.validate import refuse

NO_RESPONSE = "Leave out the rows that have no response."
# Raises for the first of a file's cells that a mask holds, saying where it is and then what is wrong.
Citing = Callable[[np.ndarray, str], None]


class Given(NamedTuple):
    """The arguments of `fit` that describe the response."""

    family: str
    y: Any
    sample_weight: Any = None
    exposure: Any = None
    censoring: Any = None
    answered: np.ndarray | None = None  # a mask of the rows to keep, so that a file's rows keep their numbers
    cells: Mapping[str, Citing] | None = None  # for each of those arguments that came from a file

    def refuse(
        self, argument: str, bad: np.ndarray, values: np.ndarray, noun: str, remedy: str, name: str = ""
    ) -> None:
        """Raise if a mask holds any of an argument's values, which is then no such thing as the noun."""
        if self.cells and argument in self.cells:
            self.cells[argument](bad, f"is no {noun}. {remedy}")
        refuse(bad, values, name or argument, remedy)


def name_of(values: Any) -> str | None:
    name = values.columns[0] if hasattr(values, "columns") else getattr(values, "name", None)
    return name if isinstance(name, str) and name else None


def require_length(values: np.ndarray, name: str, n: int) -> None:
    if values.shape != (n,):
        raise ValueError(f"X has {n} rows, but {name} has {' x '.join(map(str, values.shape))} values.")


def vector(values: Any, name: str, n: int) -> np.ndarray:
    if isinstance(values, str):
        raise ValueError(f"{name} must hold the values, as frame[{values!r}] does, and not a name.")
    values = check_array(
        as_vector(values, name), ensure_2d=False, input_name=name, dtype=np.float64, ensure_all_finite=False
    )
    if name == "y":
        values = column_or_1d(values, warn=True)
    require_length(values, name, n)
    return values


def for_each_row(values: Any, name: str, n: int) -> np.ndarray:
    """One number stands for all the rows."""
    is_one = np.isscalar(values) and not isinstance(values, str)
    return vector(np.full(n, values) if is_one else values, name, n)


def finite(values: Any, name: str, kept: np.ndarray) -> np.ndarray:
    numbers = vector(values, name, len(kept))
    refuse(kept & ~np.isfinite(numbers), numbers, name, NO_RESPONSE)
    return numbers
