"""Holds BLAS at one thread for as long as any of the process's threads is at work.

BLAS's idle threads would spin on the kernels' cores, and its sums can depend on their number.

In some builds, such as MKL, the limit is each thread's own, so each sets it. In others, such as NumPy's
OpenBLAS, it is the whole process's, and threadpoolctl lets only the thread that set it lift it. No caller
knows that it will be the last to finish, so a thread that does nothing else holds that limit for them all.

threadpoolctl does not know Apple's Accelerate. From macOS 15 that has a switch for each thread, which is used
here. Before then only VECLIB_MAXIMUM_THREADS limits it, and must be set before Python starts.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # in Accelerate's enumeration BLAS_THREADING


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _accelerate() -> Any:
    """The library, if it is here and has the switch; or None."""
    if sys.platform == "darwin":
        with suppress(OSError):
            library = ctypes.CDLL(_ACCELERATE)
            return library if hasattr(library, "BLASSetThreading") else None
    return None


@contextmanager
def _one_accelerate_thread() -> Iterator[None]:
    if (library := _accelerate()) is None:
        yield
        return
    users = library.BLASGetThreading()
    try:
        library.BLASSetThreading(_SINGLE_THREADED)
        yield
    finally:
        library.BLASSetThreading(users)


class _Holder(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="agp-blas-limit", daemon=True)
        self.holding = threading.Event()
        self.released = threading.Event()

    def run(self) -> None:
        try:
            with _libraries().limit(limits=1):
                self.holding.set()
                self.released.wait()
        finally:
            self.holding.set()  # lest an error here leave the caller waiting


class _Limit:
    """The process's limit: the first user to come starts its holder, and the last to go ends it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._users: set[object] = set()  # not a count, so that Ctrl-C may stop `join` anywhere
        self._holder: _Holder | None = None

    def join(self, user: object) -> None:
        with self._lock:
            self._users.add(user)
            if self._holder is None:
                self._holder = _Holder()
                self._holder.start()
            self._holder.holding.wait()

    def leave(self, user: object) -> None:
        with self._lock:
            self._users.discard(user)
            if not self._users and (holder := self._holder):
                self._holder = None
                holder.released.set()
                if holder.is_alive():
                    holder.join()


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.reset)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    user = object()
    try:
        _limit.join(user)
        with _libraries().limit(limits=1), _one_accelerate_thread():
            yield
    finally:
        _limit.leave(user)
