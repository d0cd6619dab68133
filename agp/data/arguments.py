"""Checks on single arguments, with messages that name them."""

import difflib
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np


def is_number(value: Any, kind: type) -> bool:
    """Whether a value is of a numeric kind. True and False are not."""
    return isinstance(value, kind) and not isinstance(value, bool)


def shown(value: Any) -> str:
    """A value that should have been a number, for a message."""
    return f"the text {value!r}" if isinstance(value, str) else repr(value)


def count(name: str, value: Any, least: int) -> int:
    if not is_number(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {shown(value)}.")
    return int(value)


def _nearest(name: Any, options: Iterable[str]) -> str:
    folded = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(name.strip().casefold(), folded, n=1) if isinstance(name, str) else []
    return f"did you mean {folded[close[0]]!r}?" if close else ""


def known(what: str, name: Any, options: Iterable[str]) -> str:
    """The name, if it is one of the options. Otherwise the error offers the nearest."""
    options = list(options)
    if isinstance(name, str) and name in options:
        return name
    hint = _nearest(name, options) or f"the choices are {', '.join(options)}."
    raise ValueError(f"There is no {what} {name!r}; {hint}")


def find_column(column: Any, names: Sequence[str], asker: str) -> int:
    """The position of a column that is given by its name or its position."""
    if is_number(column, Integral) and -len(names) <= column < len(names):
        return int(column) % len(names)
    if column in names:
        return names.index(column)
    hint = _nearest(column, names) or f"X has {len(names):,}, from {names[0]!r} to {names[-1]!r}."
    raise ValueError(f"{asker} asks for the column {column!r}, which is not there; {hint}")


def find_columns(given: Any, names: Sequence[str], argument: str) -> list[int]:
    """Columns given by name, by position, or as a mask."""
    if given is None:
        return []
    items = [given] if isinstance(given, str | Integral) or not isinstance(given, Iterable) else list(given)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(names):
            raise ValueError(f"{argument} is a mask of {len(items)} columns, but X has {len(names)}.")
        return [j for j, chosen in enumerate(items) if chosen]
    if not all(isinstance(item, str) or is_number(item, Integral) for item in items):
        raise ValueError(f"{argument} must list columns by name or by position, or be a mask; not {given!r}.")
    return sorted({find_column(item, names, argument) for item in items})


def check_jobs(n_jobs: Any) -> int | None:
    if n_jobs is not None and (not is_number(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, or a whole number other than 0, not {n_jobs!r}.")
    return None if n_jobs is None else int(n_jobs)


def seed_from(random_state: Any) -> int:
    """An integer is its own seed. Otherwise one is drawn; for None, from NumPy's global generator."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(2**32, dtype=np.int64))
    if not is_number(random_state, Integral) or random_state < 0:
        raise ValueError(
            f"random_state must be None, a whole number from 0, or a NumPy generator, not {random_state!r}."
        )
    return int(random_state)
