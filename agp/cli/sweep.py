"""``agp sweep``."""

from pathlib import Path
from typing import Annotated

import typer

from agp.cli.common import FAILED, INTERRUPTED, plain_messages, say


def sweep(
    spec: Annotated[Path, typer.Argument(metavar="SPEC.toml", help="The scenarios, sizes and methods.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results' folder. Give it again to resume.")],
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Fits to run at once here. The default is all cores.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the fits on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Fit every combination of a file's settings to simulated data, and score each against the truth."""
    from agp.sweep.run import run_sweep
    from agp.sweep.tables import means_table

    with plain_messages():
        if jobs == 0:
            raise ValueError("--jobs must not be 0. Leave it out to use all the cores.")
        try:
            results = run_sweep(spec, out, n_jobs=jobs, scheduler=scheduler, verbose=True)
        except KeyboardInterrupt:
            say(f"Stopped. The finished fits are in {out}, and the same command resumes.")
            raise typer.Exit(INTERRUPTED) from None
        say(f"The results are in {out / 'results.csv'}")
        print(means_table(results))
    if results["error"].notna().any():
        raise typer.Exit(FAILED)
