"""A sweep's progress, on standard error."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

# Where standard error is a log and no terminal, the bar is printed this often, in seconds.
_LOG_EVERY = 60


@contextmanager
def sweep_progress(console: Console, done: int, total: int) -> Iterator[Callable[[bool], None]]:
    """Gives a function to call as each fit ends, with whether it failed."""
    progress = Progress(
        TextColumn("fits"),
        BarColumn(24),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("left{task.fields[failures]}"),
        console=console,
        redirect_stdout=False,
        speed_estimate_period=math.inf,  # fits differ in cost, so judge the pace by many
    )
    bar = progress.add_task("", total=total, completed=done, failures="")
    failures = 0
    logged = time.monotonic()

    def advance(failed: bool) -> None:
        nonlocal failures, logged
        failures += failed
        progress.update(bar, advance=1, failures=f", {failures} failed" if failures else "")
        if not console.is_terminal and time.monotonic() - logged > _LOG_EVERY:
            logged = time.monotonic()
            console.print(progress.get_renderable())

    with progress:
        yield advance
