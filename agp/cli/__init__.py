"""The ``agp`` command. Each subcommand imports what it needs, so that ``--help`` is instant."""

import io
import sys
from typing import Annotated

import typer

from agp import __version__
from agp.cli import demo, fit, predict, report, sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(demo.demo)
app.command()(fit.fit)
app.command()(predict.predict)
app.command()(report.report)
app.command()(sweep.sweep)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"agp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Find which variables matter, which interact, and how sure that is."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show ends no run
    app(prog_name="agp")
