"""``agp fit``."""

import json
import sys
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from agp.cli.common import (
    INTERRUPTED,
    Encoding,
    Level,
    Missing,
    Sheet,
    check_out,
    check_share,
    plain_messages,
    say,
)
from agp.data.files.output import is_standard_output


class Family(StrEnum):
    continuous = "continuous"
    binary = "binary"
    count_ = "count"  # str has a method of that name
    survival = "survival"
    ordinal = "ordinal"


class NoiseModel(StrEnum):
    auto = "auto"
    robust = "robust"
    normal = "normal"


def _columns(help_text: str) -> Any:
    return typer.Option(metavar="COL", help=f"{help_text} Repeatable, and may be a pattern such as 'PCB*'.")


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
            help="The kind of response. By default: survival with --event, binary for two values, count for "
            "small whole numbers from zero, and else continuous."
        ),
    ] = None,
    event: Annotated[
        str | None,
        typer.Option(metavar="COL", help="For survival times: 1 if the event was seen, 0 if censored."),
    ] = None,
    censored: Annotated[
        str | None, typer.Option(metavar="COL", help="As --event, for a column that is 1 if censored.")
    ] = None,
    exposure: Annotated[
        str | None, typer.Option(metavar="COL", help="For counts: the time or size that each is over.")
    ] = None,
    random_intercept: Annotated[
        list[str] | None, _columns("A column, such as a subject, whose levels each have an intercept.")
    ] = None,
    random_slope: Annotated[
        list[str] | None,
        typer.Option(metavar="GROUP=COL", help="Give each level of GROUP its own slope in COL. Repeatable."),
    ] = None,
    levels: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COL=FIRST,...,LAST",
            help="The order of a column's levels, or the response's. Repeatable.",
        ),
    ] = None,
    drop: Annotated[list[str] | None, _columns("A column to leave out.")] = None,
    keep: Annotated[
        list[str] | None,
        _columns("A column to take as it stands, though it looks like an identifier or has codes."),
    ] = None,
    covariate: Annotated[list[str] | None, _columns("A confounder, which is always in the model.")] = None,
    modifier: Annotated[
        list[str] | None, _columns("A column, such as sex, that is always adjusted for, and may interact.")
    ] = None,
    treatment: Annotated[
        str | None, typer.Option(metavar="COL", help="The column whose effect is the question.")
    ] = None,
    group: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PATTERN",
            help="A group of columns, with its own probability and overall effect. Commas join patterns. "
            "Repeatable.",
        ),
    ] = None,
    log: Annotated[list[str] | None, _columns("A column to take the natural logarithm of.")] = None,
    complete_rows: Annotated[
        bool, typer.Option("--complete-rows", help="Leave out the rows that have any missing value.")
    ] = False,
    categorical: Annotated[list[str] | None, _columns("A column whose numbers are codes for levels.")] = None,
    missing: Missing = None,
    weight: Annotated[str | None, typer.Option(metavar="COL", help="The rows' precisions.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same fit.")] = 0,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Save the model here.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a report here.")] = None,
    n_iter: Annotated[
        int | None,
        typer.Option("--n-iter", metavar="N", min=1, help="Iterations in each chain, with burn-in."),
    ] = None,
    n_components: Annotated[
        int, typer.Option(metavar="K", min=1, help="The largest number of components.")
    ] = 10,
    max_rank: Annotated[
        int, typer.Option(metavar="R", min=8, help="The largest rank of a component, with many rows.")
    ] = 256,
    fdr: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Select at this false discovery rate, such as 0.1.")
    ] = None,
    level: Level = None,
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

    from agp.data.files.read import read_table
    from agp.data.remarks import recording

    with plain_messages(), recording():
        check_out("--out", out, file)
        check_out("--report", report, file)
        if out and report and out.resolve() == report.resolve():
            raise ValueError("--out and --report need different names.")
        check_share("--fdr", fdr, 0.1)
        check_share("--level", level, 0.95)
        lists = [
            names or [] for names in (drop, covariate, modifier, random_intercept, categorical, log, keep)
        ]
        if event and censored:
            raise ValueError("--event and --censored say the same in opposite ways. Give one of them.")
        singles = [target, weight, event or censored, exposure]
        table = read_table(
            file, encoding, sheet, [*filter(None, [*singles, treatment]), *chain(*lists)], missing or []
        )

        from agp.cli import columns
        from agp.cli.response import Options, Roles, describe_choice, read_given

        roles = Roles._make(None if name is None else columns.find_one(table, name) for name in singles)
        slopes = columns.resolve_slopes(table, random_slope or [])
        typed = columns.Asked(*lists)
        asked = columns.resolve(
            table, roles, typed._replace(random_intercept=[*typed.random_intercept, *slopes])
        )
        ordered = columns.ordered_columns(table, levels or [])
        used = [name for name in table.columns if name not in {*roles, *asked.drop}]
        for name in {*chain(*slopes.values()), *ordered.keys() - {roles.target}}.difference(used):
            raise ValueError(
                f"{name!r} is dropped or describes the response, so it can have no slopes or levels."
            )
        treated = treatment and columns.find_one(table, treatment)
        if treated and treated not in used:
            raise ValueError(f"{treated!r} cannot be the treatment, since it is dropped or has another role.")
        selectable = set(used) - {*asked.covariate, *asked.modifier, *asked.random_intercept, treated}
        if not (selectable or treated):
            raise ValueError(f"{table.path} has no column left to predict {roles.target!r} from.")
        groups = columns.resolve_groups(table, group or [], selectable)
        X = columns.read_predictors(table, used, asked, ordered)
        wanted = columns.complete_rows(table, X, roles) if complete_rows else np.ones(len(X), bool)
        options = Options(
            family and family.value,
            roles.target in asked.log,
            bool(censored),
            noise_model != NoiseModel.auto,
            asked.keep,
            ordered.get(roles.target),
        )
        given = read_given(table, roles, options, wanted)
        conventions = {
            "missing": missing,
            "logs": [name for name in used if name in asked.log],
            "logged_response": roles.target if roles.target in asked.log else None,
            "complete_rows": complete_rows,
            "weight": roles.weight,
        }
        table.reading.conventions |= {name: value for name, value in conventions.items() if value}

        from agp.estimators.base import evidence_of, fit_from, fit_of
        from agp.estimators.loading import estimator_for
        from agp.reporting.as_json import findings_as_json
        from agp.reporting.summary import Summary

        parameters = {
            "n_components": n_components,
            "n_iter": n_iter,
            "noise_model": noise_model.value,
            "covariates": asked.covariate or None,
            "categorical_features": asked.categorical or None,
            "random_intercepts": asked.random_intercept or None,
            "random_slopes": slopes or None,
            "modifiers": asked.modifier or None,
            "treatment": treated,
            "variable_groups": groups or None,
            "keep": [name for name in used if name in asked.keep] or None,
            "max_rank": max_rank,
            "verbose": True,
            "random_state": seed,
        }
        model = fit_from(estimator_for(given.family, parameters), X, given, table.reading)
        model.set_params(verbose=False)
        if not (family or roles.event):
            say(describe_choice(fit_of(model).training.family, roles))
        try:  # first the file, which a closed pipe must not cost; and the findings, whatever becomes of it
            if out is not None:
                model.save(out)
                say(f"Saved the model to {out}")
        finally:
            evidence = evidence_of([model], fdr, level)
            with model._cores():
                summary = Summary(evidence)
            print(
                json.dumps(findings_as_json(evidence, summary)) if as_json else summary,
                file=sys.stderr if any(map(is_standard_output, filter(None, [out, report]))) else None,
                flush=True,
            )
        if fit_of(model).draws.interrupted:
            raise typer.Exit(INTERRUPTED)
        if report is not None:
            from agp import plot

            plot.report(model, report, fdr=fdr, level=level)
            say(f"Wrote the report to {report}")
