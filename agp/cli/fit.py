"""``agp fit``."""

import json
import sys
from enum import StrEnum
from itertools import chain, combinations
from pathlib import Path
from typing import Annotated, Any

import typer

from agp.cli.common import INTERRUPTED, Encoding, Sheet, check_out, plain_messages, say
from agp.data.files.output import is_standard_output


class Family(StrEnum):
    continuous = "continuous"
    binary = "binary"
    count_ = "count"  # str has a method of that name
    survival = "survival"


class NoiseModel(StrEnum):
    auto = "auto"
    robust = "robust"
    normal = "normal"


def _columns(help_text: str) -> Any:
    return typer.Option(metavar="COL", help=f"{help_text} Repeatable.")


def _check_roles(roles: dict[str, list[Any]]) -> None:
    """Each column has one role, but any of the last may also be categorical."""
    for (first, names), (second, others) in combinations(roles.items(), 2):
        if second != "categorical" or first not in ["a covariate", "a random intercept"]:
            for name in filter(None, set(names) & set(others)):
                raise ValueError(f"{name!r} is {first}, so it cannot be {second}.")


def fit(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A table: text, Excel, Parquet, SAS, Stata or SPSS; or - for standard input."
        ),
    ],
    target: Annotated[str, typer.Option(metavar="COL", help="The response's column.")],
    family: Annotated[
        Family | None,
        typer.Option(
            help="The kind of response. By default: survival with --event, binary for two words, else "
            "continuous."
        ),
    ] = None,
    event: Annotated[
        str | None,
        typer.Option(metavar="COL", help="For survival times: 1 if the event was seen, 0 if censored."),
    ] = None,
    exposure: Annotated[
        str | None, typer.Option(metavar="COL", help="For counts: the time or size that each is over.")
    ] = None,
    random_intercept: Annotated[
        list[str] | None, _columns("A column, such as a subject, whose levels each have an intercept.")
    ] = None,
    drop: Annotated[list[str] | None, _columns("A column to leave out.")] = None,
    covariate: Annotated[list[str] | None, _columns("A confounder: linear, and always in the model.")] = None,
    categorical: Annotated[list[str] | None, _columns("A column whose numbers are codes for levels.")] = None,
    missing: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE", help="A code for a missing value, such as -999. Repeatable."),
    ] = None,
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
        lists = [drop or [], covariate or [], random_intercept or [], categorical or []]
        singles = [target, weight, event, exposure]
        table = read_table(file, encoding, sheet, [*filter(None, singles), *chain(*lists)], missing or [])

        from agp.cli.response import Roles, choose_family, read_given

        roles = Roles._make(None if name is None else table.find(name) for name in singles)
        drop, covariate, grouping, categorical = ([table.find(name) for name in names] for names in lists)
        _check_roles(
            {f"the {role}": [name] for role, name in roles._asdict().items()}
            | {
                "dropped": drop,
                "a covariate": covariate,
                "a random intercept": grouping,
                "categorical": categorical,
            }
        )
        columns = [name for name in table.columns if name not in {*roles, *drop}]
        if not set(columns) - {*covariate, *grouping}:
            raise ValueError(f"{table.path} has no column left to predict {roles.target!r} from.")
        given = read_given(table, roles, choose_family(table, roles, family and family.value))
        levelled = {*categorical, *grouping}
        X = pd.DataFrame(
            {name: table.levels(name) if name in levelled else table.detect(name) for name in columns}
        )
        for name in grouping:
            if (lacking := given.answered & X[name].isna().to_numpy()).any():
                raise ValueError(
                    f"{table.cite(name, int(lacking.argmax()))} is no level, and a random intercept needs "
                    "every row's."
                )
        source = Source(
            tuple(said), table.assumed | ({"missing": missing} if missing else {}), np.array(table.lines)
        )

        from agp.estimators.base import fit_from, fit_of, selection_of
        from agp.estimators.loading import estimator_for
        from agp.reporting.as_json import findings_as_json

        parameters = {
            "n_components": n_components,
            "n_iter": n_iter,
            "noise_model": noise_model.value,
            "covariates": covariate or None,
            "categorical_features": categorical or None,
            "random_intercepts": grouping or None,
            "max_rank": max_rank,
            "verbose": True,
            "random_state": seed,
        }
        model = fit_from(estimator_for(given.family, parameters), X, given, source).set_params(verbose=False)
        try:  # first the file, which a closed pipe must not cost; and the findings, whatever becomes of it
            if out is not None:
                model.save(out)
                say(f"Saved the model to {out}")
        finally:
            print(
                json.dumps(findings_as_json(fit_of(model), selection_of(model, fdr)))
                if as_json
                else model.summary(fdr=fdr),
                file=sys.stderr if any(map(is_standard_output, filter(None, [out, report]))) else None,
                flush=True,
            )
        if fit_of(model).draws.interrupted:
            raise typer.Exit(INTERRUPTED)
        if report is not None:
            from agp import plot

            plot.report(model, report, fdr=fdr)
            say(f"Wrote the report to {report}")
