"""``agp report``."""

from pathlib import Path
from typing import Annotated

import typer

from agp.cli.common import Level, ModelFile, check_out, check_share, plain_messages, say


def report(
    model_file: ModelFile,
    out: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write here. The default is MODEL's name with .html.")
    ] = None,
    level: Level = None,
) -> None:
    """Write one page, which needs no network, with a fit's findings, figures and checks."""
    from agp import plot
    from agp.estimators.loading import load
    from agp.estimators.progress import announce_compiling

    with plain_messages(), announce_compiling():
        check_share("--level", level, 0.95)
        model = load(model_file)
        out = out or model_file.with_suffix(".html")
        check_out("--out", out, model_file)
        plot.report(model, out, level=level)
        say(f"Wrote the report to {out}")
