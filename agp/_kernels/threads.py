"""The one way into a parallel kernel, safe from several threads and after a fork.

Numba's workqueue layer aborts the process when two threads enter it, and GNU OpenMP aborts a forked
child whose parent has used it. So every parallel kernel has a serial twin, its loop body, which gives
the same bits and takes over in both cases.
"""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numba
from threadpoolctl import ThreadpoolController

from agp._kernels.jit import Kernel

_threads: ContextVar[int] = ContextVar("threads", default=1)


def _inherited_a_pool() -> bool:
    """Whether Numba's threads may have been started by a parent, before this module was imported."""
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return multiprocessing.parent_process() is not None and multiprocessing.get_start_method() == "fork"


class _Shared:
    """What the threads of one process share."""

    def __init__(self, *, forked: bool) -> None:
        self.forked = forked
        self.pool = threading.Lock()  # held inside a parallel kernel
        self.blas = threading.Lock()  # guards the next two
        self.blas_users = 0
        self.blas_limit: Any = None


_shared = _Shared(forked=_inherited_a_pool())


def _after_fork() -> None:
    global _shared
    _shared = _Shared(forked=True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def cores(n_jobs: int | None) -> Iterator[None]:
    """Give the kernels ``n_jobs`` threads (None: all that Numba is allowed), and BLAS one.

    BLAS's idle threads would spin on the kernels' cores, and its sums can depend on their number.
    """
    shared = _shared
    allowed = 1 if shared.forked or n_jobs == 1 else numba.get_num_threads()
    wanted = allowed if n_jobs is None else n_jobs if n_jobs > 0 else allowed + 1 + n_jobs
    token = _threads.set(max(1, min(wanted, allowed)))
    with shared.blas:  # the limit is the whole process's: the first user sets it, the last lifts it
        if not shared.blas_users:
            shared.blas_limit = _blas().limit(limits=1)
        shared.blas_users += 1
    try:
        yield
    finally:
        _threads.reset(token)
        with shared.blas:
            shared.blas_users -= 1
            if not shared.blas_users:
                shared.blas_limit.restore_original_limits()


def run_tasks(one: Kernel, every: Kernel, count: int, *arguments: Any) -> None:
    """Run ``one(i, *arguments)`` for each i below ``count``.

    ``every(count, *arguments)`` is the same loop as a ``prange``, and is used if `cores` allows it.
    """
    shared = _shared
    if _threads.get() == 1 or shared.forked or not shared.pool.acquire(blocking=False):
        for i in range(count):
            one(i, *arguments)
        return
    users = numba.get_num_threads()
    try:
        numba.set_num_threads(max(1, min(_threads.get(), count)))
        every(count, *arguments)
    finally:
        numba.set_num_threads(users)
        shared.pool.release()
