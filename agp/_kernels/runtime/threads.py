"""Who may use Numba's threads, so that it is safe from several threads and after a fork.

Numba's workqueue layer aborts the process when two threads enter it, and GNU OpenMP aborts a forked
child whose parent has used it. In both cases the tasks run in turn instead, and give the same bits.
"""

import math
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import joblib
import numba

from agp._kernels.runtime.blas import one_blas_thread
from agp._kernels.runtime.cgroups import cpu_quota

_threads: ContextVar[int] = ContextVar("threads", default=1)
# What the threads of `in_threads` may hold between them, if they are more than two.
_MOST_BYTES = 2e9
# An idle thread of Numba's looks for work so many times before it sleeps.
_SPINS = 3000
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def _inherited_a_pool() -> bool:
    """Whether Numba's threads may have been started by a parent, before this module was imported."""
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return multiprocessing.parent_process() is not None and multiprocessing.get_start_method() == "fork"


_forked = _inherited_a_pool()
_pool = threading.Lock()  # held inside a parallel kernel; a forked child never takes it


def _after_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@cache
def usable_cores() -> int:
    """Those that this process may run on, within any quota of its container or its cluster's job."""
    return math.ceil(min(joblib.cpu_count(), cpu_quota()))


def count_jobs(n_jobs: int | None, every: int) -> int:
    """As in scikit-learn, -1 is ``every`` and -2 one less. None is joblib's setting, or else -1."""
    n_jobs = n_jobs or joblib.parallel.get_active_backend()[1] or -1
    return n_jobs if n_jobs > 0 else max(every + 1 + n_jobs, 1)


def _default_threads(allowed: int) -> int:
    """Schedulers set OMP_NUM_THREADS to a process's share of the cores. Numba's own setting comes first."""
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # it may list nested levels
    if "NUMBA_NUM_THREADS" in os.environ:
        return allowed
    limit = int(share) if share.isdecimal() else 0
    return min(limit or allowed, allowed, usable_cores())


@cache
def _start_threads() -> None:
    """GNU OpenMP reads its settings once. By default its idle threads take the chains' cores for a while."""
    if {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"}.isdisjoint(os.environ):
        os.environ["GOMP_SPINCOUNT"] = str(_SPINS)
        try:
            numba.get_num_threads()
        finally:
            os.environ.pop("GOMP_SPINCOUNT", None)


@contextmanager
def cores(n_jobs: int | None) -> Iterator[None]:
    """Give the kernels ``n_jobs`` threads, but no more than Numba is allowed; and BLAS one."""
    allowed = 1
    if not _forked and n_jobs != 1:
        _start_threads()
        allowed = numba.get_num_threads()
    token = _threads.set(min(count_jobs(n_jobs, _default_threads(allowed)), allowed))
    try:
        with one_blas_thread():
            yield
    finally:
        _threads.reset(token)


def allowed_threads() -> int:
    """By `cores`, for this thread's work."""
    return _threads.get()


@contextmanager
def thread_pool(count: int) -> Iterator[bool]:
    """Take Numba's threads for this many tasks, if `cores` allows it and they are free; and say whether."""
    threads = min(_threads.get(), count)
    if threads < 2 or _forked or not _pool.acquire(blocking=False):
        yield False
        return
    users = numba.get_num_threads()
    try:
        numba.set_num_threads(threads)
        yield True
    finally:
        numba.set_num_threads(users)
        _pool.release()


def in_threads(
    function: Callable[[_Item], _Result], items: Iterable[_Item], bytes_each: float = 1
) -> list[_Result]:
    """`map`, on as many threads as `cores` allows, for work that is mostly in NumPy or in kernels.

    Each item has one thread, so the results do not depend on their number. Items that need much memory
    get fewer threads.
    """

    def alone(item: _Item) -> _Result:
        with one_blas_thread():
            return function(item)

    items = list(items)
    threads = min(_threads.get(), len(items), max(int(_MOST_BYTES / bytes_each), 2))
    if threads < 2 or not threading.main_thread().is_alive():  # after which Python starts no pool
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads, "agp")
    try:
        return list(pool.map(alone, items))
    finally:
        pool.shutdown(cancel_futures=True)  # after Ctrl-C, only the items in hand are finished
