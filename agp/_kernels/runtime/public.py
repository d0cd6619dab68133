"""The kernels on Numba's public interface alone. They compile and run more slowly, and tasks take turns."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba.extending import register_jitable

from agp._kernels.runtime.sources import digest
from agp._kernels.runtime.switch import FLAGS, compiling

_task: Any = None  # each copy of `_in_turn` has its own
_digest = cache(digest)


def is_cached(task: Callable[..., Any]) -> None:
    """That cannot be known."""


def _compiled(function: Callable[..., Any], name: str, **names: Any) -> Any:
    copy = FunctionType(function.__code__, function.__globals__ | names if names else function.__globals__)
    copy.__qualname__ = f"{name}_{_digest()}"  # which names its file in the cache
    with compiling():
        dispatcher = numba.njit(**FLAGS)(copy)
    with suppress(RuntimeError):  # Numba found nowhere to write
        dispatcher.enable_caching()
    return dispatcher


def entry(function: Callable[..., Any]) -> Any:
    return _compiled(function, function.__name__)


def part(function: Callable[..., Any], *, allocates: bool, **options: Any) -> Any:
    return register_jitable(**FLAGS, **options)(function)


def _in_turn(count: int, arguments: tuple[Any, ...]) -> None:
    for i in range(count):
        _task(i, *arguments)


def launcher(task: Callable[..., Any]) -> Callable[[int, tuple[Any, ...]], None]:
    linked = part(task, allocates=True)
    return _compiled(_in_turn, f"{task.__module__}.{task.__name__}", _task=linked)
