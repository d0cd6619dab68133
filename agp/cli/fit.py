"""``agp fit``."""

import json
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agp.cli.common import INTERRUPTED, Encoding, Sheet, check_out, plain_messages, say

if TYPE_CHECKING:
    from agp.data.files.table import Table


class NoiseModel(StrEnum):
    auto = "auto"
    robust = "robust"
    normal = "normal"


def _columns(help_text: str) -> Any:
    return typer.Option(metavar="COL", help=f"{help_text} Repeatable.")


def _check_roles(
    target: str, weight: str | None, drop: list[str], covariates: list[str], categorical: list[str]
) -> None:
    roles: dict[str, list[Any]] = {
        "the target": [target],
        "the weight": [weight],
        "dropped": drop,
        "a covariate": covariates,
        "categorical": categorical,
    }
    for first in ["the target", "the weight", "dropped"]:
        names = roles.pop(first)
        for role, others in roles.items():
            for name in filter(None, set(names) & set(others)):
                raise ValueError(f"{name!r} is {first}, so it cannot be {role}.")


def _read_response(table: "Table", target: str, weight: str | None) -> tuple[Any, Any]:
    """y, and the weights. A row with no response gets weight zero, so that the others keep their numbers."""
    import numpy as np

    from agp.data.words import plural

    y = table.numbers(target, "The response must be numeric: this is a regression model.")
    answered = ~np.isnan(y)
    weights = None if weight is None else table.numbers(weight)
    if weight and weights is not None and (bad := answered & ~(weights >= 0)).any():
        raise ValueError(
            f"{table.cite(weight, int(bad.argmax()))} is no weight. Give a number of at least zero."
        )
    if answered.sum() < 2:
        count = "one row" if answered.any() else "no row"
        raise ValueError(
            f"{table.path} has {count} with a value of {target!r}, and a fit needs at least two."
        )
    if not answered.all():
        warnings.warn(
            f"Left out {plural(np.sum(~answered), 'row')} with no value of {target!r}.", stacklevel=1
        )
    return y, np.where(answered, 1.0 if weights is None else weights, 0)


def fit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table: text, Excel or Parquet; or - for standard input.")
    ],
    target: Annotated[str, typer.Option(metavar="COL", help="The response's column.")],
    drop: Annotated[list[str] | None, _columns("A column to leave out.")] = None,
    covariate: Annotated[list[str] | None, _columns("A confounder: linear, and always in the model.")] = None,
    categorical: Annotated[list[str] | None, _columns("A column whose numbers are codes for levels.")] = None,
    weight: Annotated[str | None, typer.Option(metavar="COL", help="The rows' precisions.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same fit.")] = 0,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Save the model here.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a report here.")] = None,
    n_iter: Annotated[
        int | None, typer.Option("--n-iter", metavar="N", min=1, help="Sweeps in each chain, with burn-in.")
    ] = None,
    n_components: Annotated[
        int, typer.Option(metavar="K", min=1, help="The most components in the sum.")
    ] = 10,
    max_rank: Annotated[
        int, typer.Option(metavar="R", min=8, help="A component's most rank, with many rows.")
    ] = 256,
    fdr: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Select at this false discovery rate, such as 0.1.")
    ] = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    noise_model: Annotated[
        NoiseModel,
        typer.Option(help="Robust noise may have outliers, long tails and a changing size; auto is robust."),
    ] = NoiseModel.auto,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as one JSON object.")] = False,
) -> None:
    """Fit one column of a table from all the others, and print what matters."""
    import numpy as np
    import pandas as pd

    from agp.data.files.read import read_table
    from agp.data.source import Source

    with plain_messages() as said:
        check_out("--out", out, file)
        check_out("--report", report, file)
        if out and report and out.resolve() == report.resolve():
            raise ValueError("--out and --report need different names.")
        if fdr is not None and not 0 < fdr < 1:
            raise ValueError(f"--fdr must be between 0 and 1, such as 0.1, not {fdr:g}.")
        lists = [drop or [], covariate or [], categorical or []]
        table = read_table(file, encoding, sheet, [target, weight or "", *lists[0], *lists[1], *lists[2]])
        target = table.find(target)
        weight = None if weight is None else table.find(weight)
        drop, covariate, categorical = ([table.find(name) for name in names] for names in lists)
        _check_roles(target, weight, drop, covariate, categorical)
        columns = [name for name in table.columns if name not in {target, weight, *drop}]
        if not set(columns) - set(covariate):
            raise ValueError(f"{table.path} has no column left to predict {target!r} from.")
        y, weights = _read_response(table, target, weight)
        X = pd.DataFrame(
            {name: table.levels(name) if name in categorical else table.detect(name) for name in columns}
        )
        source = Source(tuple(said), table.assumed, np.array(table.lines))

        from agp.estimators.base import fit_from, fit_of, selection_of
        from agp.estimators.regressor import AGPRegressor
        from agp.reporting.as_json import findings_as_json

        model = AGPRegressor(
            n_components,
            n_iter=n_iter,
            noise_model=noise_model.value,
            covariates=covariate or None,
            categorical_features=categorical or None,
            max_rank=max_rank,
            verbose=True,
            random_state=seed,
        )
        fit_from(model, X, pd.Series(y, name=target), weights, source).set_params(verbose=False)
        try:  # first the file, which a closed pipe must not cost; and the findings, whatever becomes of it
            if out is not None:
                model.save(out)
                say(f"Saved the model to {out}")
        finally:
            print(
                json.dumps(findings_as_json(fit_of(model), selection_of(model, fdr)))
                if as_json
                else model.summary(fdr=fdr),
                flush=True,
            )
        if fit_of(model).draws.interrupted:
            raise typer.Exit(INTERRUPTED)
        if report is not None:
            from agp import plot

            plot.report(model, report, fdr=fdr)
            say(f"Wrote the report to {report}")
