"""The keys of a sweep's settings, and the shapes that their values can have."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from agp.data.arguments import known
from agp.sweep.references import canonical, describe

REQUIRED = ["scenario", "n", "p"]
DEFAULTS = {"noise": None, "correlation": 0, "replicates": 1, "seed": 0}
KEYS = [*REQUIRED, *DEFAULTS, "model", "rivals", "scenarios"]


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where a mistake is. The user's own code runs in here, and may raise anything."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from error
    except (Exception, SystemExit) as error:
        raise ValueError(f"{place}: {type(error).__name__}: {error}") from error


def table(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a table of names and values, not {value!r}.")
    return value


def axis(name: str, value: Any, check: Callable[[Any], Any] = lambda item: item) -> list[Any]:
    """The values to try: those in a list, or a single one."""
    given = value.tolist() if isinstance(value, np.ndarray) else value
    items = [check(item) for item in (given if isinstance(given, list | tuple | range) else [given])]
    if not items:
        raise ValueError(f"{name} is an empty list, which leaves nothing to run.")
    plain = [canonical(describe(item)) for item in items]
    for place, item in enumerate(plain):
        if item in plain[:place]:
            raise ValueError(f"{name} lists {item} twice.")
    return items


def argument(name: str, options: Collection[str]) -> None:
    """Check the name of an estimator's argument."""
    if name in KEYS and name not in options:
        raise ValueError(f"{name} belongs above the first [table].")
    known("argument", name, options)
