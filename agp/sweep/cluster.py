"""Running a sweep's fits on a Dask cluster. The workers need agp, but no shared disk."""

import itertools
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from agp.sweep.fits import Outcome, failure, run_fit
from agp.sweep.local import DIED
from agp.sweep.plan import Task

# Seconds to wait for the scheduler to answer.
_TIMEOUT = 10
# Tasks handed over for each thread of the cluster: enough that none idles, and never the whole sweep.
_AHEAD = 4
# The cluster's size is asked for again after this many fits, since workers come and go.
_RECOUNT = 16


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError("A scheduler needs agp's dask extra. Run: pip install distributed") from error
    try:
        return Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {address} ({error}).") from error


def _run(
    tasks: Iterator[Task], client: Any, say: Callable[[str], None]
) -> Iterator[tuple[Task, Outcome | None]]:
    """Each task as it ends, with no outcome if Dask gave it up because its workers kept dying."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        say(f"Waiting for a worker. Start one with: dask worker {client.scheduler.address} --nthreads 1")
        client.wait_for_workers(1)
    running = as_completed(loop=client.loop)
    handed = dict[str, Task]()
    for finished in itertools.count():
        if finished % _RECOUNT == 0:
            room = _AHEAD * max(sum(client.nthreads().values()), 1)
        for task in itertools.islice(tasks, max(room - len(handed), 0)):
            future = client.submit(partial(run_fit, task), pure=False)
            handed[future.key] = task
            running.add(future)
        if not handed:
            return
        future = next(running)
        task = handed.pop(future.key)
        try:
            outcome = future.result()
        except CancelledError:
            raise ConnectionError("The Dask scheduler was lost. Run the sweep again to resume.") from None
        except KilledWorker:
            outcome = None
        except Exception as error:  # run_fit raises nothing, so the task never ran to its end
            outcome = failure(task.key, error)
        future.release()
        yield task, outcome


def run_on_cluster(tasks: Iterator[Task], client: Any, say: Callable[[str], None]) -> Generator[Outcome]:
    """Each task's outcome, as it comes. Dask runs a dead worker's tasks again elsewhere.

    It blames a death on every task that the worker held, even those that had not started. So the tasks that
    it gives up are run again at the end, one at a time, and only one that kills a worker then has failed.
    """
    suspects = []
    for task, outcome in _run(tasks, client, say):
        if outcome is None:
            suspects.append(task)
        else:
            yield outcome
    for suspect in suspects:
        for task, outcome in _run(iter([suspect]), client, say):
            yield outcome or failure(task.key, DIED)
