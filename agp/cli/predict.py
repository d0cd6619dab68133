"""``agp predict``."""

import re
import warnings
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agp.cli.common import Encoding, Missing, ModelFile, Sheet, check_out, check_share, plain_messages, say
from agp.data.files.output import replacing

if TYPE_CHECKING:
    from agp.analysis.fit import Fit
    from agp.data.files.table import Table
    from agp.estimators.loading import Estimator


def _match(fit: "Fit", table: "Table") -> list[str | None]:
    """The file's column for each of the model's. An identifier needs none."""
    schema = fit.schema
    shortlist = fit.training.shortlist
    numbered = [f"V{at + 1}" for at in range(len(schema.names))]
    lacks_the_target = table.columns == numbered != schema.names and all(
        re.fullmatch(r"V\d+", name) for name in schema.names
    )
    if (
        schema.labels
        and not lacks_the_target
        and (schema.is_named or set(schema.labels) <= set(table.columns))
    ):
        found = [
            None if j in schema.identifiers else table.find(name) for j, name in enumerate(schema.labels)
        ]
        asked: dict[str | None, str] = {}
        for name, column in zip(schema.labels, found, strict=True):
            if column and asked.setdefault(column, name) != name:
                raise ValueError(f"{table.path} has one column for both {asked[column]!r} and {name!r}.")
        return found
    if len(table.columns) != shortlist.width:
        raise ValueError(
            f"The model was fitted without column names, so {table.path} must have just its "
            f"{shortlist.width} columns, in order. It has {len(table.columns)}."
        )
    warnings.warn(
        "The model was fitted without column names, so the file's are taken in order.", stacklevel=1
    )
    return [table.columns[j] for j in shortlist.positions]


def _read_rows(model: "Estimator", table: "Table", keep: list[str]) -> Any:
    """As numbers. ``keep`` adds to the columns that the fit took as they stand."""
    import pandas as pd

    from agp.estimators.base import fit_of
    from agp.estimators.inputs import rows_as_numbers
    from agp.estimators.roles import kept_by

    fit = fit_of(model)
    schema = fit.schema
    columns = _match(fit, table)
    kept = [
        *kept_by(model.keep, fit),
        *(j for j, own in enumerate(columns) if own in keep),
    ]

    def read(j: int, column: str | None) -> Any:
        if column is None or j in schema.identifiers:
            return 0.0
        if j in schema.levels:
            return table.levels(column, set(schema.levels[j]))
        if j not in kept:
            table.refuse_labelled_codes(column)
        return table.values(column)

    frame = pd.DataFrame({j: read(j, column) for j, column in enumerate(columns)}, range(len(table.lines)))
    return rows_as_numbers(frame, fit, table.reading, kept)


def _exposure(fit: "Fit", table: "Table", keep: list[str]) -> Any:
    """Where the file has the fit's column of exposures, counts are predicted over those."""
    import numpy as np

    from agp.cli.response import read_numbers
    from agp.data.given import Given
    from agp.estimators.responses import read_exposure

    outcome = fit.training.outcome
    if not len(outcome.exposure):
        return None
    name = outcome.exposure_name or "exposure"
    try:
        column = table.find(name)
    except ValueError:
        warnings.warn(f"{table.path} has no column {name!r}, so counts are for one unit of it.", stacklevel=1)
        return None
    values, citing = read_numbers(table, column, keep)
    given = Given(outcome.family.name, None, exposure=values, cells={"exposure": citing})
    return read_exposure(given, np.ones(len(values), bool))


def _predictions(fit: "Fit", rows: Any, exposure: Any, level: float) -> dict[str, Any]:
    """A survival time is predicted by its geometric mean. Ordered levels also have their chances."""
    import numpy as np

    from agp.data.levels import level_name

    lower, upper = fit.predictor.interval(rows, level, noise=True, exposure=exposure).T
    mean = fit.predictor.mean(rows, exposure)
    typical = np.exp(mean) if fit.training.family.is_logged else mean
    found = {"prediction": typical, "lower": lower, "upper": upper}
    if len(classes := fit.training.outcome.classes) > 2:
        names = [f"probability of {level_name(label)}" for label in classes]
        found |= zip(names, fit.predictor.class_chances(rows).T, strict=True)
    return found


def predict(
    model_file: ModelFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table with the model's columns, in any order; or -.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write here, not to standard output.")
    ] = None,
    level: Annotated[float, typer.Option(metavar="L", help="Of the intervals.")] = 0.9,
    missing: Missing = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="A column to take as it stands, though it seems to hold a code."),
    ] = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Predict each row of a table, with an interval for a new observation, or for a probability."""
    import pandas as pd

    from agp.data.files.read import read_table
    from agp.data.words import plural
    from agp.estimators.base import fit_of
    from agp.estimators.loading import load
    from agp.estimators.progress import announce_compiling

    with plain_messages(), announce_compiling():
        check_out("--out", out, model_file, file)
        check_share("--level", level, 0.95)
        model = load(model_file)
        fit = fit_of(model)
        conventions = fit.source.conventions
        table = read_table(
            file, encoding, sheet, fit.names, [*conventions.get("missing", []), *(missing or [])]
        )
        table.reading.conventions |= deepcopy(conventions)
        kept = [column for name in keep or [] for column in table.match(name)]
        X = _read_rows(model, table, kept)
        if fit.unsettled.predictions:
            warnings.warn("The model's fit had not settled, so another seed may change these.", stacklevel=1)
        with model._cores():
            rows = pd.DataFrame(_predictions(fit, X, _exposure(fit, table, kept), level), table.lines)
        if name := fit.source.logged_response:
            rows = rows.apply("exp")
            say(f"The fit was of log {name}. These are in {name}'s own units, so each is a geometric mean.")
        # An empty row gets an empty one, so that each prediction can be pasted beside its own row.
        text = rows.reindex(sorted([*table.lines, *table.empty])).to_csv(index=False, lineterminator="\n")
        if out is None:
            print(text, end="")
            return
        with replacing(out) as written:
            written.write(text.encode())
        say(f"Wrote {plural(len(rows), 'prediction')} to {out}")
