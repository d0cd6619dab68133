"""Running a sweep's fits on this machine, in one process for each core."""

import itertools
import os
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress

import psutil
from joblib import Parallel, delayed, parallel_config

from agp._kernels.runtime.threads import count_jobs, usable_cores
from agp.sweep.fits import Outcome, failure, run_fit
from agp.sweep.plan import Task

DIED = "The worker's process died. It may have run out of memory."
# How often a worker looks for its parent, in seconds.
_WATCH = 0.5


def _end_with(parent: int) -> None:
    """Make a worker exit with its parent, which after SIGKILL cannot tell it to.

    `os.getppid` would not do. On Windows it outlives the parent, and may be that of Python's launcher.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(tasks: Iterable[Task], n_jobs: int) -> Iterator[Outcome]:
    with parallel_config("loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)):
        # Batches of one, or a finished fit would wait for the rest of its batch to be recorded.
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    return parallel(delayed(run_fit)(task) for task in tasks)


def _singly(tasks: Iterable[Task]) -> Iterator[Outcome]:
    """One at a time, in a worker. joblib starts none for fewer than two jobs."""
    for task in tasks:
        try:
            yield from _in_processes([task], 2)
        except BrokenProcessPool:
            yield failure(task.key, DIED)


def run_locally(tasks: Iterator[Task], n_jobs: int | None) -> Generator[Outcome]:
    """Each task's outcome, as it comes. A fit never runs in this process, which must outlive it."""
    n_jobs = count_jobs(n_jobs, usable_cores())
    unfinished = dict[str, Task]()
    if n_jobs == 1:
        yield from _singly(tasks)
        return

    def noted(task: Task) -> Task:
        unfinished[task.key] = task
        return task

    while first := next(tasks, None):
        try:
            for outcome in _in_processes(map(noted, itertools.chain([first], tasks)), n_jobs):
                del unfinished[outcome["fit"]]
                yield outcome
        except BrokenProcessPool:  # one death ends the whole pool, so run its tasks singly to find the cause
            yield from _singly(list(unfinished.values()))
            unfinished.clear()
