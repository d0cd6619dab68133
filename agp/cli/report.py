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
    from agp.plot._report import is_untouched_report

    with plain_messages(), announce_compiling():
        check_share("--level", level, 0.95)
        model = load(model_file)
        if out is None:
            out = model_file.with_suffix(".html")
            if out.exists() and not is_untouched_report(out):
                raise ValueError(
                    f"{out} is there already, and is not a report as agp left it. Give --out, with another "
                    "name, or with this one to replace it."
                )
        check_out("--out", out, model_file)
        plot.report(model, out, level=level)
        say(f"Wrote the report to {out}")
