"""A file's response, of any family, as `fit` takes it."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agp.data.families import BINARY, CONTINUOUS, COUNT, SURVIVAL
from agp.data.files.table import Table
from agp.data.words import listed, plural
from agp.estimators.responses import Given

_EVENT_WORDS = {"yes": 1.0, "y": 1.0, "dead": 1.0, "died": 1.0, "event": 1.0}
_EVENT_WORDS |= {"no": 0.0, "n": 0.0, "alive": 0.0, "censored": 0.0}
NO_LOGARITHM = "has no logarithm. A value below a limit of detection can be written as, say, <0.05."


class Roles(NamedTuple):
    """The columns that describe the response."""

    target: str
    weight: str | None
    event: str | None
    exposure: str | None


def refuse_cells(table: Table, column: str, bad: np.ndarray, fault: str) -> None:
    if bad.any():
        raise ValueError(f"{table.cite(column, int(bad.argmax()))} {fault}")


def _words(table: Table, column: str) -> pd.Categorical | None:
    """The column's levels, unless it holds numbers."""
    try:
        table.censored(column)
    except ValueError:
        return table.levels(column)
    return None


def choose_family(table: Table, roles: Roles, asked: str | None) -> str:
    family = asked or (SURVIVAL if roles.event else CONTINUOUS)
    if family == CONTINUOUS and not asked and (words := _words(table, roles.target)) is not None:
        has_numbers = pd.to_numeric(words.categories, errors="coerce").notna().any()
        family = BINARY if len(words.categories) == 2 and not has_numbers else CONTINUOUS
    if (family == SURVIVAL) != bool(roles.event):
        raise ValueError(
            "--family survival and --event go together: the event's column says which times are censored."
        )
    if roles.exposure and family != COUNT:
        raise ValueError("--exposure multiplies a count's mean, so it needs --family count.")
    if roles.weight and family in (BINARY, COUNT):
        raise ValueError(f"--weight gives the precision of a row's noise, and a {family} response has none.")
    return family


def read_exposure(table: Table, column: str, needed: np.ndarray) -> pd.Series:
    values = table.numbers(column)
    refuse_cells(table, column, needed & ~(values > 0), "is no exposure. Give a number above zero.")
    return pd.Series(values, name=column)


def _events(table: Table, column: str, answered: np.ndarray) -> np.ndarray:
    words = _words(table, column)
    if words is None:
        events = table.numbers(column)
    else:
        events = np.array([_EVENT_WORDS.get(str(word).lower(), np.nan) for word in words])
    fault = "is no event. Write 1 or yes where the event was seen, and 0 or no where the time is censored."
    refuse_cells(table, column, answered & ~np.isin(events, [0, 1]), fault)
    return events


def _labels(table: Table, target: str) -> np.ndarray:
    words = _words(table, target)
    labels = table.numbers(target) if words is None else np.array(words, object)
    if len(classes := pd.unique(labels[~pd.isna(labels)])) > 2:
        shown = listed([f"{label:g}" if words is None else repr(label) for label in classes])
        raise ValueError(f"{table.path}: a binary response has two classes, and {target!r} has {shown}.")
    return labels


def _values(table: Table, target: str, family: str) -> tuple[np.ndarray, np.ndarray | None]:
    """With their censoring, if any cell is a limit such as <0.05."""
    if family == BINARY:
        return _labels(table, target), None
    values, sides = table.censored(target, "The response must be numeric, or two words.")
    if family != CONTINUOUS:
        refuse_cells(table, target, sides != 0, "is a limit, which only a continuous response may have.")
    return values, sides if sides.any() else None


def read_given(table: Table, roles: Roles, family: str, wanted: np.ndarray, log: bool) -> Given:
    """A row that is unwanted or has no response is masked, so that the others keep their numbers."""
    target, weight, event, exposure = roles
    values, censoring = _values(table, target, family)
    answered = wanted & ~pd.isna(values)
    weights = None if weight is None else table.numbers(weight)
    if weight and weights is not None:
        refuse_cells(
            table, weight, answered & ~(weights >= 0), "is no weight. Give a number of at least zero."
        )
    if answered.sum() < 2:
        count = "one row" if answered.any() else "no row"
        raise ValueError(
            f"{table.path} has {count} with a value of {target!r}, and a fit needs at least two."
        )
    if unanswered := int(np.sum(wanted & ~answered)):
        warnings.warn(f"Left out {plural(unanswered, 'row')} with no value of {target!r}.", stacklevel=1)

    y: Any = pd.Series(values, name=target)
    if log:
        if family != CONTINUOUS:
            raise ValueError(f"--log cannot take {target!r}: a {family} response has a link of its own.")
        refuse_cells(table, target, answered & (values <= 0), NO_LOGARITHM)
        y = np.log(y.where(answered)).rename(f"log {target}")
    if family == COUNT:
        is_count = (values >= 0) & (values == np.round(values))
        refuse_cells(
            table, target, answered & ~is_count, "is no count. Give a whole number of at least zero."
        )
    if event:
        refuse_cells(
            table, target, answered & (values <= 0), "is no survival time. Give a number above zero."
        )
        y = pd.DataFrame({event: _events(table, event, answered), target: values})
    exposures = None if exposure is None else read_exposure(table, exposure, answered)
    return Given(family, y, weights, exposures, censoring, answered)
