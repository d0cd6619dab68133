"""A sweep's results as tables: the CSV files, the data frame, and the means that end the command."""

import codecs
import csv
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from agp.data.files.output import replacing
from agp.reporting.layout import as_text, setting_text
from agp.sweep.fits import SCORES
from agp.sweep.folder import INCLUSION, INTERACTIONS, RESULTS, Journal
from agp.sweep.plan import Design, Plan

_AFTER_SETTINGS = ["replicate", "seed", *SCORES, "error", "fit", "agp_version"]


def write_tables(folder: Path, plan: Plan, journal: Journal) -> None:
    """Write the fits so far, a row at a time, in the order of the settings."""
    columns = [*Design._fields, *plan.arguments, *_AFTER_SETTINGS]
    with ExitStack() as stack:

        def start(name: str, header: list[str]) -> Any:
            file = codecs.getwriter("utf-8")(
                stack.enter_context(replacing(folder / name)), "backslashreplace"
            )
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(as_text, header))
            return writer

        results = start(RESULTS, columns)
        inclusion = start(INCLUSION, ["fit", "variable", "probability"])
        interactions = start(INTERACTIONS, ["fit", "first", "second", "probability"])
        for task in plan.in_table_order():
            if outcome := journal.get(task.key):
                row: dict[str, Any] = {"replicate": task.replicate, "seed": task.seed} | outcome
                row |= task.design._asdict() | task.entrant.settings
                results.writerow(as_text(row.get(column)) for column in columns)
                inclusion.writerows([row["fit"], *entry] for entry in row.get("inclusion", []))
                interactions.writerows([row["fit"], *entry] for entry in row.get("interactions", []))


def read_results(folder: Path) -> pd.DataFrame:
    text = dict.fromkeys(["scenario", "method", "error", "agp_version"], str)
    results = pd.read_csv(folder / RESULTS, dtype=text, keep_default_na=False, na_values=[""])
    for column in ["scenario", "method"]:
        results[column] = results[column].str.removeprefix("'")
    return results.rename(columns=lambda name: name.removeprefix("'"))


def _mean_and_error(values: pd.Series, digits: str) -> str:
    values = values.dropna()
    if len(values) < 2:
        return f"{values.iloc[0]:{digits}}" if len(values) else "-"
    mean = f"{values.mean():{digits}}"
    places = f".{len(mean.partition('.')[2])}f" if "e" not in mean else ".1e"
    return f"{mean.rstrip('.')} ({values.sem():{places}})"


def _setting(value: Any) -> str:
    return "" if pd.isna(value) else setting_text(value)


def means_table(results: pd.DataFrame) -> str:
    """Each score's mean over the replicates that finished, with its standard error."""
    settings = list(results.columns[: -len(_AFTER_SETTINGS)])
    shown = [name for name in settings if name in ["scenario", "method"] or results[name].nunique() > 1]
    scores = [name for name in SCORES if name not in ["r_hat", "ess"]]
    digits = dict.fromkeys(scores, ".2f") | {"rmse": "#.3g", "coverage": ".3f"}
    rows = [
        {name: _setting(fits[name].iloc[0]) for name in shown}
        | {"fits": str(fits["error"].isna().sum())}
        | {name: _mean_and_error(fits[name], digits[name]) for name in scores}
        for _, fits in results.groupby(settings, sort=False, dropna=False)
    ]
    return pd.DataFrame(rows).to_string(index=False) + "\nMeans, with standard errors in brackets."
