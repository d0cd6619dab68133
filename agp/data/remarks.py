"""Warnings that point at their caller, and that a fit records."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from agp.data.source import Remark

_RECORD = ContextVar[list[Remark] | None]("record", default=None)


@contextmanager
def recording() -> Iterator[list[Remark]]:
    """Gives what `warn` has said in this thread since the outermost such block began, shown or not."""
    record = _RECORD.get()
    record = [] if record is None else record
    token = _RECORD.set(record)
    try:
        yield record
    finally:
        _RECORD.reset(token)


def warn(message: str, category: type[Warning] = UserWarning, *, shared: str | None = None) -> None:
    """A warning that points at the first line outside this package, however deep in it this is called.

    A warning about the data reaches the report only in the words of ``shared``.
    """
    if (record := _RECORD.get()) is not None and message not in (remark.text for remark in record):
        record.append(Remark(message, shared))
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("agp."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
