"""What the subcommands share: messages, exit statuses, and the options for reading a file."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from agp.data.files.output import check_writable

# The exit status for a user's mistake, the same as for a wrong flag.
MISTAKE = 2
# For a sweep in which a fit failed, and for a run stopped by Ctrl-C, as shells report that.
FAILED, INTERRUPTED = 1, 130

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model that `agp fit --out` saved.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1251.")]
Missing = Annotated[
    list[str] | None,
    typer.Option(metavar="CODE", help="A code for a missing value, such as -999. Repeatable."),
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read.")]
Level = Annotated[
    float | None,
    typer.Option(
        metavar="L", help="Of intervals and credible sets, such as 0.95. They default to 0.9 and 0.95."
    ),
]


def check_share(flag: str, value: float | None, example: float) -> None:
    if value is not None and not 0 < value < 1:
        raise ValueError(f"{flag} must be between 0 and 1, such as {example}, not {value:g}.")


def say(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show warnings and the user's mistakes as one message each, with no traceback."""

    def show(message: Warning | str, *_: object) -> None:
        say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        except BrokenPipeError:
            raise  # as under `| head`; Typer ends quietly
        except (ValueError, OSError, MemoryError) as error:
            if isinstance(error, OSError) and error.filename:
                say(f"Error: {error.filename}: {error.strerror}.")
            else:
                say(f"Error: {error}")
            raise typer.Exit(MISTAKE) from None


def check_out(flag: str, out: Path | None, *inputs: Path) -> None:
    if out is not None:
        check_writable(out)
        if out.is_file() and any(path.exists() and out.samefile(path) for path in inputs):
            raise ValueError(f"{flag} {out} would overwrite an input. Give another name.")
