"""What a verbose fit shows on standard error: a bar for each chain, and a word when it compiles."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from agp.data.words import rounded
from agp.sampling.settings import Report, Settings, Status


class _CompileNotice(event.Listener):
    """Numba sends this event only when it has missed the disk cache."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._said = False

    def on_start(self, started: event.Event) -> None:
        if not self._said and started.data["dispatcher"].py_func.__module__.startswith("agp."):
            self._said = True
            self._console.print("Compiling for this machine. That happens once, and takes under a minute.")

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def announce_compiling(console: Console | None = None) -> Iterator[None]:
    """Say so, once, if a kernel is compiled inside the block."""
    with event.install_listener("numba:compile", _CompileNotice(console or Console(stderr=True))):
        yield


@contextmanager
def chain_progress(settings: Settings, y_scale: float | None, label: str) -> Iterator[Report]:
    """Gives the sampler's ``report``. Where standard error is no terminal, only the last state is shown.

    With a ``y_scale``, the bars also show the noise.
    """
    columns = TextColumn("{task.description}"), BarColumn(16), MofNCompleteColumn()
    progress = Progress(
        *columns,
        TimeRemainingColumn(compact=True, elapsed_when_finished=True),
        TextColumn("{task.fields[status]}"),
        console=Console(stderr=True),
        redirect_stdout=False,
    )
    bars = [
        progress.add_task(f"{label} {c + 1}", total=settings.n_iter, status="")
        for c in range(settings.n_chains)
    ]

    def report(now: Status) -> None:
        stage = ["burn-in"] * (now.done < settings.burn_in)
        if now.shortfall is not None:
            stage = [f"{int(100 / now.shortfall)}% settled"]
        for bar, noise in zip(bars, now.noise, strict=True):
            size = [f"noise SD {rounded(y_scale * noise**0.5)}"] if y_scale else []
            status = ", ".join([*size, *stage])
            progress.update(bar, completed=now.done, total=now.planned, status=status)

    with progress, announce_compiling(progress.console):
        yield report
