"""A file's response, of any family, as `fit` takes it."""

from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agp.data.codes import refuse_codes
from agp.data.encoding import NO_LOGARITHM
from agp.data.family import BINARY, CONTINUOUS, COUNT, ORDINAL, SURVIVAL, Family
from agp.data.files.table import Table
from agp.data.given import Citing, Given
from agp.data.kinds import NUMBER, Column, read_column
from agp.data.levels import learn_levels, level_name
from agp.data.limits import fill_limits, warn_of_limits
from agp.data.names import CENSORED, is_called
from agp.data.numbers import BOOLEANS, is_value
from agp.data.remarks import warn
from agp.data.words import plural
from agp.families import FAMILIES
from agp.families.guess import suited_family

# Whether the event was seen, by words that say so themselves; and words that only answer a column's name.
_EVENTS = {"dead": 1.0, "died": 1.0, "event": 1.0, "alive": 0.0, "censored": 0.0}
_ANSWERS = {"yes": 1.0, "y": 1.0, "1": 1.0, "no": 0.0, "n": 0.0, "0": 0.0} | BOOLEANS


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
    levels: pd.Series | None  # the response, if the user has put its levels in order


def read_numbers(table: Table, name: str, keep: Collection[str]) -> tuple[pd.Series, Citing]:
    """A column's numbers, and a way to cite its cells."""
    column = table.values(name)
    _, values, sides = read_column(column, table.reading, NUMBER)
    if name not in keep:
        refuse_codes(values, name, table.reading)
    return pd.Series(fill_limits(column, values, sides, table.reading), name=name), partial(
        table.reading.refuse, column
    )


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
    """Its numbers; or, if it has two words or is said to have classes, those words."""
    if options.levels is not None:
        return Column(ORDINAL, options.levels.to_numpy(object), np.zeros(len(column), int))
    try:
        return read_column(column, table.reading, NUMBER, "The response must be numeric, or two words")
    except ValueError:
        names, codes, _ = learn_levels(column, as_spelt=column.name in options.keep)
        words = list(filter(None, names))
        are_two = len(words) == 2 and not any(map(is_value, words))
        if not (FAMILIES[options.family].has_classes if options.family else are_two):
            raise
        return Column(BINARY, np.array(names, object)[codes], np.zeros(len(codes), int))


def _choose_family(roles: Roles, options: Options, found: Column, answered: np.ndarray) -> str:
    if options.family or found.kind != NUMBER:
        return options.family or found.kind
    if roles.event or roles.exposure:
        return SURVIVAL if roles.event else COUNT
    return CONTINUOUS if options.is_logged or found.sides.any() else suited_family(found.values[answered])


def _check_options(family: Family, roles: Roles, options: Options) -> None:
    if family.is_logged != bool(roles.event):
        raise ValueError(
            "--family survival and --event go together: the event's column says which times are censored."
        )
    if options.is_logged and not family.is_measured:
        raise ValueError(
            f"--log cannot take {roles.target!r}: {family.article} response has a link of its own."
        )
    if options.levels is not None and not family.has_classes:
        raise ValueError(f"--levels cannot take {roles.target!r}: {family.article} response has no levels.")
    if not family.has_noise and (roles.weight or options.has_noise_model):
        use = "--weight gives the precision of" if roles.weight else "--noise-model describes"
        cure = f" {roles.target!r} has {family.sign}. To fit it as a measurement, give --family continuous."
        raise ValueError(
            f"{use} a row's noise, and {family.article} response has none.{cure * (not options.family)}"
        )


def describe_choice(family: Family, roles: Roles) -> str:
    reason = f", since it has {'an exposure' if roles.exposure else family.sign}" * bool(family.sign)
    return f"Fitted {roles.target!r} as {family.called}{reason}. --family chooses another kind of response."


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
    _check_options(FAMILIES[family], roles, options)

    y: Any = pd.Series(values, name=target)
    if options.levels is not None:  # that family alone heeds the order, and fits two levels as binary
        y, family = options.levels, ORDINAL
    if options.is_logged:
        table.reading.refuse(column, answered & (values <= 0), NO_LOGARITHM)
        y = np.log(y.where(answered)).rename(f"log {target}")
    if event:
        y = pd.DataFrame({0: _events(table, event, options, answered), target: values})
    cells: dict[str, Citing] = {"y": partial(table.reading.refuse, column)}
    others = {}
    for argument, name in {"sample_weight": weight, "exposure": exposure}.items():
        if name:
            others[argument], cells[argument] = read_numbers(table, name, options.keep)
    if FAMILIES[family].is_measured:
        warn_of_limits(column, values, sides, table.reading, ("censored at the limit",) * 2)
    if unanswered := int(np.sum(wanted & ~answered)):
        message = f"Left out {plural(unanswered, 'row')} with no value of {target!r}."
        warn(message, shared=message)
    return Given(
        family, y, **others, censoring=sides if sides.any() else None, answered=answered, cells=cells
    )
