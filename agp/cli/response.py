"""A file's response, of any family, as `fit` takes it."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agp.data.codes import refuse_codes
from agp.data.encoding import NO_LOGARITHM
from agp.data.families import BINARY, CONTINUOUS, COUNT, SURVIVAL
from agp.data.files.table import Table
from agp.data.kinds import NUMBER, Column, read_column
from agp.data.levels import learn_levels, level_name
from agp.data.limits import fill_limits, warn_of_limits
from agp.data.names import CENSORED, is_called
from agp.data.numbers import BOOLEANS, is_value
from agp.data.remarks import warn
from agp.data.words import listed, plural
from agp.estimators.responses import Given, suited_family

# Whether the event was seen, by words that say so themselves; and words that only answer a column's name.
_EVENTS = {"dead": 1.0, "died": 1.0, "event": 1.0, "alive": 0.0, "censored": 0.0}
_ANSWERS = {"yes": 1.0, "y": 1.0, "1": 1.0, "no": 0.0, "n": 0.0, "0": 0.0} | BOOLEANS
_KINDS = {CONTINUOUS: "continuous", BINARY: "a binary outcome", COUNT: "counts"}
_SIGNS = {BINARY: "has two values", COUNT: "has small whole numbers"}


class Roles(NamedTuple):
    """The columns that describe the response."""

    target: str
    weight: str | None
    event: str | None
    exposure: str | None


class Options(NamedTuple):
    """What else the user said of the response."""

    family: str | None
    is_logged: bool
    is_censoring: bool  # whether the event's column is true where there was none
    has_noise_model: bool
    keep: Collection[str]


def _numbers(table: Table, name: str, keep: Collection[str]) -> tuple[pd.Series, np.ndarray]:
    """A column as the file has it, and its numbers."""
    column = table.values(name)
    _, values, sides = read_column(column, table.reading, NUMBER)
    if name not in keep:
        refuse_codes(values, name, table.reading)
    return column, fill_limits(column, values, sides, table.reading)


def read_exposure(
    table: Table, name: str, keep: Collection[str], needed: np.ndarray | bool = True
) -> pd.Series:
    column, values = _numbers(table, name, keep)
    table.reading.refuse(column, needed & ~(values > 0), "is no exposure. Give a number above zero.")
    return pd.Series(values, name=name)


def _weights(table: Table, name: str, keep: Collection[str], needed: np.ndarray) -> np.ndarray:
    column, values = _numbers(table, name, keep)
    table.reading.refuse(column, needed & ~(values >= 0), "is no weight. Give a number of at least zero.")
    return values


def _events(table: Table, name: str, options: Options, needed: np.ndarray) -> np.ndarray:
    column = table.values(name)
    words = pd.Series([level_name(value).lower() for value in column])
    answers = words.map(_ANSWERS)
    if (
        is_called(CENSORED, name)
        and answers.notna().any()
        and not options.is_censoring
        and name not in options.keep
    ):
        raise ValueError(
            f"{table.reading.where(name)} is given as the event, but its name says the opposite. If it is 1 "
            f"where the time is censored, give {table.reading.option('censored', name)} instead. If it is 1 "
            f"where the event was seen, add {table.reading.option('keep', name)}."
        )
    events = words.map(_EVENTS).fillna(1 - answers if options.is_censoring else answers).to_numpy(float)
    seen, unseen = ("0 or no", "1 or yes") if options.is_censoring else ("1 or yes", "0 or no")
    fault = f"is no event. Write {seen} where the event was seen, and {unseen} where the time is censored."
    table.reading.refuse(column, needed & np.isnan(events), fault)
    return events


def _read_target(table: Table, column: pd.Series, options: Options) -> Column:
    """Its numbers; or, if it has two words or is said to be binary, those words."""
    try:
        return read_column(column, table.reading, NUMBER, "The response must be numeric, or two words")
    except ValueError:
        names, codes, _ = learn_levels(column, as_spelt=column.name in options.keep)
        words = list(filter(None, names))
        are_two = len(words) == 2 and not any(map(is_value, words))
        if options.family != BINARY and (options.family or not are_two):
            raise
        return Column(BINARY, np.array(names, object)[codes], np.zeros(len(codes), int))


def _choose_family(roles: Roles, options: Options, found: Column, answered: np.ndarray) -> str:
    if options.family or found.kind == BINARY:
        return options.family or BINARY
    if roles.event or roles.exposure:
        return SURVIVAL if roles.event else COUNT
    return CONTINUOUS if options.is_logged or found.sides.any() else suited_family(found.values[answered])


def _check_family(family: str, roles: Roles, options: Options) -> None:
    if (family == SURVIVAL) != bool(roles.event):
        raise ValueError(
            "--family survival and --event go together: the event's column says which times are censored."
        )
    if roles.exposure and family != COUNT:
        raise ValueError("--exposure multiplies a count's mean, so it needs --family count.")
    if options.is_logged and family != CONTINUOUS:
        raise ValueError(f"--log cannot take {roles.target!r}: a {family} response has a link of its own.")
    if family in _SIGNS and (roles.weight or options.has_noise_model):
        use = "--weight gives the precision of" if roles.weight else "--noise-model describes"
        cure = f" {roles.target!r} {_SIGNS[family]}. To fit it as a measurement, give --family continuous."
        raise ValueError(
            f"{use} a row's noise, and a {family} response has none.{cure * (not options.family)}"
        )


def describe_choice(family: str, roles: Roles) -> str:
    reason = (
        f", since it {'has an exposure' if roles.exposure else _SIGNS[family]}" if family in _SIGNS else ""
    )
    return f"Fitted {roles.target!r} as {_KINDS[family]}{reason}. --family chooses another kind of response."


def _check_values(table: Table, column: pd.Series, found: Column, family: str, answered: np.ndarray) -> None:
    _, values, sides = found
    refuse = table.reading.refuse
    if family != CONTINUOUS:
        refuse(column, sides != 0, "is a limit, which only a continuous response may have.")
    if family == BINARY and len(classes := pd.unique(values[answered])) > 2:
        shown = listed([repr(label) if isinstance(label, str) else f"{label:g}" for label in classes])
        raise ValueError(f"{table.path}: a binary response has two classes, and {column.name!r} has {shown}.")
    if family == COUNT:
        is_count = (values >= 0) & (values == np.round(values))
        refuse(column, answered & ~is_count, "is no count. Give a whole number of at least zero.")
    if family == SURVIVAL:
        refuse(column, answered & (values <= 0), "is no survival time. Give a number above zero.")


def read_given(table: Table, roles: Roles, options: Options, wanted: np.ndarray) -> Given:
    """A row that is unwanted or has no response is masked, so that the others keep their numbers."""
    target, weight, event, exposure = roles
    column = table.values(target)
    kind, values, sides = found = _read_target(table, column, options)
    answered = wanted & ~pd.isna(values)
    if answered.sum() < 2:
        count = "one row" if answered.any() else "no row"
        raise ValueError(
            f"{table.path} has {count} with a value of {target!r}, and a fit needs at least two."
        )
    if kind == NUMBER and target not in options.keep:
        table.refuse_labelled_codes(target)
        refuse_codes(values[answered & (sides == 0)], target, table.reading)
    family = _choose_family(roles, options, found, answered)
    _check_family(family, roles, options)
    _check_values(table, column, found, family, answered)

    y: Any = pd.Series(values, name=target)
    if options.is_logged:
        table.reading.refuse(column, answered & (values <= 0), NO_LOGARITHM)
        y = np.log(y.where(answered)).rename(f"log {target}")
    if event:
        y = pd.DataFrame({0: _events(table, event, options, answered), target: values})
    weights = None if weight is None else _weights(table, weight, options.keep, answered)
    exposures = None if exposure is None else read_exposure(table, exposure, options.keep, answered)
    warn_of_limits(column, values, sides, table.reading, ("censored at the limit",) * 2)
    if unanswered := int(np.sum(wanted & ~answered)):
        message = f"Left out {plural(unanswered, 'row')} with no value of {target!r}."
        warn(message, shared=message)
    return Given(family, y, weights, exposures, sides if sides.any() else None, answered)
