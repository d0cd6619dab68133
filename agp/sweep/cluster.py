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


def run_on_cluster(tasks: Iterator[Task], client: Any, say: Callable[[str], None]) -> Generator[Outcome]:
    """Each task's outcome, as it comes. Dask runs a dead worker's tasks again elsewhere."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        say(f"Waiting for a worker. Start one with: dask worker {client.scheduler.address} --nthreads 1")
        client.wait_for_workers(1)
    running = as_completed(loop=client.loop)
    keys = dict[str, str]()
    for finished in itertools.count():
        if finished % _RECOUNT == 0:
            room = _AHEAD * max(sum(client.nthreads().values()), 1)
        for task in itertools.islice(tasks, max(room - len(keys), 0)):
            future = client.submit(partial(run_fit, task), pure=False)
            keys[future.key] = task.key
            running.add(future)
        if not keys:
            return
        future = next(running)
        key = keys.pop(future.key)
        try:
            outcome = future.result()
        except CancelledError:
            raise ConnectionError("The Dask scheduler was lost. Run the sweep again to resume.") from None
        except Exception as error:  # run_fit raises nothing, so the task never ran to its end
            outcome = failure(key, DIED if isinstance(error, KilledWorker) else error)
        future.release()
        yield outcome
