"""The ``agp`` command. Each subcommand imports what it needs, so that ``--help`` is instant."""

import io
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agp import __version__
from agp.data.output import check_writable, replacing

if TYPE_CHECKING:
    import pandas as pd

    from agp.data.table import Table
    from agp.estimator import AGPRegressor

# The exit status for a user's mistake, the same as for a wrong flag.
_MISTAKE = 2
# For a sweep in which a fit failed, and for one stopped by Ctrl-C, as shells report that.
_FAILED, _INTERRUPTED = 1, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _say(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def _plain_messages() -> Iterator[None]:
    """Show warnings and the user's mistakes as one message each, with no traceback."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _say(f"Warning: {message}")
        try:
            yield
        except BrokenPipeError:
            raise  # as under `| head`; Typer ends quietly
        except (ValueError, OSError, MemoryError) as error:
            if isinstance(error, OSError) and error.filename:
                _say(f"Error: {error.filename}: {error.strerror}.")
            else:
                _say(f"Error: {error}")
            raise typer.Exit(_MISTAKE) from None


def _check_out(out: Path | None, *inputs: Path) -> None:
    if out is not None:
        check_writable(out)
        if out.is_file() and any(path.exists() and out.samefile(path) for path in inputs):
            raise ValueError(f"--out {out} would overwrite an input. Give another name.")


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


@app.command()
def demo() -> None:
    """Simulate a problem, fit it, and print what was found beside the truth."""
    import numpy as np

    from agp.data.scenarios import simulate
    from agp.estimator import AGPRegressor

    n, p, n_new = 100, 1000, 500
    problem = simulate("paper5_interactions", n + n_new, p, random_state=0)
    print(f"Simulated {n} rows of {p:,} uniform columns, with")
    print("y = x0 + x1^2 + x2 + x3^2 + x4 + x0 x1 + x1 x2 + x2 x3 + noise\n", flush=True)
    with _plain_messages():
        model = AGPRegressor(verbose=True, random_state=0).fit(problem.X[:n], problem.y[:n])
    print(model.summary(), end="\n\n")

    variables, pairs = problem.variables or [], problem.pairs or []
    print("Truth:", *(f"x{j}" for j in variables), *(f"x{i}:x{j}" for i, j in pairs))
    print("Found:", *(f"x{j}" for j in model.get_support(True)), *map(":".join, model.get_interactions()))
    truth = problem.truth[n:]
    error = np.sqrt(np.mean((model.predict(problem.X[n:]) - truth) ** 2))
    print(f"On {n_new} new rows the RMSE is {error:.3f}, where the true function's SD is {truth.std():.3f}.")


def _findings(model: "AGPRegressor", n_rows: int, target: str, fdr: float | None) -> dict[str, Any]:
    names, pairs = model.feature_names_in_, model.summary().interactions
    return {
        "target": target,
        "n_rows": n_rows,
        "selected": names[model.get_support(fdr=fdr)].tolist(),
        "interactions": model.get_interactions(fdr=fdr),
        "inclusion_probabilities": dict(zip(names, model.inclusion_probabilities_.tolist(), strict=True)),
        "interaction_probabilities": pairs[["first", "second", "probability"]].to_numpy().tolist(),
        "problems": model.diagnostics_.problems,
    }


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or other text table, with a header.")],
    target: Annotated[str, typer.Option(metavar="COL", help="The response's column.")],
    drop: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="A column to leave out. Repeatable.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same fit.")] = 0,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Save the model here.")] = None,
    n_iter: Annotated[
        int | None, typer.Option("--n-iter", metavar="N", min=1, help="Sweeps in each chain, with burn-in.")
    ] = None,
    n_components: Annotated[
        int, typer.Option(metavar="K", min=1, help="The most components in the sum.")
    ] = 10,
    fdr: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Select at this false discovery rate, such as 0.1.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as one JSON object.")] = False,
) -> None:
    """Fit one column of a table from all the others, and print what matters."""
    from agp.data.table import read_table

    with _plain_messages():
        _check_out(out, file)
        if fdr is not None and not 0 < fdr < 1:
            raise ValueError(f"--fdr must be between 0 and 1, such as 0.1, not {fdr:g}.")
        table = read_table(file)
        target, dropped = table.find(target), {table.find(name) for name in drop or []}
        if target in dropped:
            raise ValueError(f"{target!r} is the target, so it cannot be dropped.")
        predictors = [name for name in table.columns if name != target and name not in dropped]
        if not predictors:
            raise ValueError(f"{file} has no column left to predict {target!r} from.")
        frame = table.numeric([*predictors, target])
        if len(frame) < 2:
            raise ValueError(f"{file} has one row of data, and a fit needs at least two.")

        from agp.estimator import AGPRegressor

        model = AGPRegressor(n_components, n_iter=n_iter, verbose=True, random_state=seed)
        model.fit(frame[predictors], frame[target])
        try:  # first the file, which a closed pipe must not cost; and the findings, whatever becomes of it
            if out is not None:
                model.set_params(verbose=False).save(out)
                _say(f"Saved the model to {out}")
        finally:
            print(
                json.dumps(_findings(model, len(frame), target, fdr)) if as_json else model.summary(fdr=fdr)
            )


def _model_columns(model: "AGPRegressor", table: "Table") -> "pd.DataFrame | Any":
    if hasattr(model, "feature_names_in_"):
        return table.numeric(model.feature_names_in_.tolist())
    if len(table.columns) != model.n_features_in_:
        raise ValueError(
            f"The model was fitted without column names, so {table.path} must have just its "
            f"{model.n_features_in_} columns, in order. It has {len(table.columns)}."
        )
    warnings.warn(
        "The model was fitted without column names, so the file's are taken in order.", stacklevel=1
    )
    return table.numeric(table.columns).to_numpy()


@app.command()
def predict(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A model that `agp fit --out` saved.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table with the model's columns, in any order.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write here, not to standard output.")
    ] = None,
) -> None:
    """Predict each row of a table, with a 90% interval for a new observation."""
    import pandas as pd

    from agp.data.table import read_table
    from agp.estimator import load
    from agp.progress import announce_compiling

    with _plain_messages(), announce_compiling():
        _check_out(out, model_file, file)
        model = load(model_file)
        X = _model_columns(model, read_table(file))
        lower, upper = model.predict_interval(X).T
        rows = pd.DataFrame({"prediction": model.predict(X), "lower": lower, "upper": upper})
        text = rows.to_csv(index=False, lineterminator="\n")
        if out is None:
            print(text, end="")
            return
        with replacing(out) as written:
            written.write(text.encode())
        _say(f"Wrote {len(rows):,} prediction{'s' * (len(rows) > 1)} to {out}")


@app.command()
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

    with _plain_messages():
        if jobs == 0:
            raise ValueError("--jobs must not be 0. Leave it out to use all the cores.")
        try:
            results = run_sweep(spec, out, n_jobs=jobs, scheduler=scheduler, verbose=True)
        except KeyboardInterrupt:
            _say(f"Stopped. The finished fits are in {out}, and the same command resumes.")
            raise typer.Exit(_INTERRUPTED) from None
        _say(f"The results are in {out / 'results.csv'}")
        print(means_table(results))
    if results["error"].notna().any():
        raise typer.Exit(_FAILED)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show ends no run
    app(prog_name="agp")
