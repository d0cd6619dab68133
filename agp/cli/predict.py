"""``agp predict``."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agp.cli.common import Encoding, ModelFile, Sheet, check_out, check_share, plain_messages, say
from agp.data.files.output import replacing

if TYPE_CHECKING:
    from agp.analysis.fit import Fit
    from agp.data.files.table import Table
    from agp.data.schema import Schema
    from agp.estimators.loading import Estimator


def _match(schema: "Schema", table: "Table") -> list[str | None]:
    """The file's column for each of the model's. An identifier needs none."""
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
    if len(table.columns) != len(schema.names):
        raise ValueError(
            f"The model was fitted without column names, so {table.path} must have just its "
            f"{len(schema.names)} columns, in order. It has {len(table.columns)}."
        )
    warnings.warn(
        "The model was fitted without column names, so the file's are taken in order.", stacklevel=1
    )
    return [*table.columns]


def _read_rows(schema: "Schema", table: "Table") -> Any:
    import pandas as pd

    from agp.cli.response import NO_LOGARITHM, refuse_cells

    def read(j: int, column: str | None) -> Any:
        if column is None or j in schema.identifiers:
            return 0.0
        if j in schema.levels:
            return table.levels(column, set(schema.levels[j]))
        if j in schema.dates:
            return table.dates(column)
        values = table.numbers(column)
        refuse_cells(table, column, (values <= 0) & (j in schema.logs), NO_LOGARITHM)
        return values

    columns = {j: read(j, column) for j, column in enumerate(_match(schema, table))}
    frame = pd.DataFrame(columns, index=range(len(table.lines)))
    return frame.set_axis(schema.names, axis=1) if schema.is_named else frame.to_numpy()


def _exposure(fit: "Fit", table: "Table") -> Any:
    """Where the file has the fit's column of exposures, counts are predicted over those."""
    import numpy as np

    from agp.cli.response import read_exposure

    outcome = fit.training.outcome
    if not len(outcome.exposure):
        return None
    name = outcome.exposure_name or "exposure"
    try:
        column = table.find(name)
    except ValueError:
        warnings.warn(f"{table.path} has no column {name!r}, so counts are for one unit of it.", stacklevel=1)
        return None
    return read_exposure(table, column, np.ones(len(table.lines), bool)).to_numpy()


def _predictions(model: "Estimator", X: Any, exposure: Any, level: float) -> dict[str, Any]:
    import numpy as np

    from agp import AGPClassifier, AGPSurvival

    exposed = {} if exposure is None else {"exposure": exposure}
    lower, upper = model.predict_interval(X, level, **exposed).T
    with warnings.catch_warnings(action="ignore"):  # they have just been said
        if isinstance(model, AGPClassifier):
            typical: Any = model.predict_proba(X)[:, 1]
        else:
            typical = (
                np.exp(-model.predict(X)) if isinstance(model, AGPSurvival) else model.predict(X, **exposed)
            )
    return {"prediction": typical, "lower": lower, "upper": upper}


def predict(
    model_file: ModelFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table with the model's columns, in any order; or -.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write here, not to standard output.")
    ] = None,
    level: Annotated[float, typer.Option(metavar="L", help="Of the intervals.")] = 0.9,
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
        schema = fit_of(model).schema
        expected = [*schema.names, *(level for levels in schema.levels.values() for level in levels if level)]
        conventions = fit_of(model).source.conventions
        table = read_table(file, encoding, sheet, expected, conventions.get("missing", []))
        table.assumed.update(conventions)
        X = _read_rows(schema, table)
        if table.empty:
            warnings.warn(
                f"{table.path}: {plural(len(table.empty), 'empty row')}, from line {table.empty[0]}, got no "
                "prediction, so the output does not line up with the file.",
                stacklevel=1,
            )
        if fit_of(model).unsettled.predictions:
            warnings.warn("The model's fit had not settled, so another seed may change these.", stacklevel=1)
        rows = pd.DataFrame(_predictions(model, X, _exposure(fit_of(model), table), level))
        if name := fit_of(model).source.logged_response:
            rows = rows.apply("exp")
            say(f"The fit was of log {name}. These are in {name}'s own units, so each is a geometric mean.")
        text = rows.to_csv(index=False, lineterminator="\n")
        if out is None:
            print(text, end="")
            return
        with replacing(out) as written:
            written.write(text.encode())
        say(f"Wrote {plural(len(rows), 'prediction')} to {out}")
