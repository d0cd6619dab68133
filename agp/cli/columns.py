"""From the command's names and patterns to a file's columns, and from those to the predictors' frame."""

import csv
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from agp.cli.response import Roles
from agp.data.files.table import Table
from agp.data.kinds import is_plain
from agp.data.levels import UNSEEN, number_levels
from agp.data.remarks import warn
from agp.data.words import listed, plural


class Asked(NamedTuple):
    """The options that may name several columns: as typed, and then as the file has them."""

    drop: list[str]
    covariate: list[str]
    modifier: list[str]
    random_intercept: list[str]
    categorical: list[str]
    log: list[str]
    keep: list[str]


def find_one(table: Table, name: str) -> str:
    if len(matches := table.match(name)) > 1:
        raise ValueError(f"{name!r} must be one column, but matches {listed(list(map(repr, matches)))}.")
    return matches[0]


def _expand(table: Table, names: Sequence[str], taken: Collection[str | None]) -> list[str]:
    """A pattern passes over the columns that are ``taken``. A name does not, so that the clash is seen."""
    found = []
    for name in names:
        matches = table.match(name)
        if table.is_pattern(name) and not (matches := [column for column in matches if column not in taken]):
            raise ValueError(f"Every column that {name!r} matches has another role.")
        found += matches
    return list(dict.fromkeys(found))


def _check_roles(roles: Roles, asked: Asked) -> None:
    """Each column has one role. But a modifier is a covariate too, and most roles may be categorical."""
    named = {f"the {role}": [name] for role, name in roles._asdict().items()} | {
        "dropped": asked.drop,
        "a covariate": [*asked.covariate, *asked.modifier],
        "a random intercept": asked.random_intercept,
        "categorical": asked.categorical,
    }
    for (first, names), (second, others) in combinations(named.items(), 2):
        if second != "categorical" or first not in ["a covariate", "a random intercept"]:
            for name in filter(None, set(names) & set(others)):
                words = [
                    role.replace("covariate", "modifier") if name in asked.modifier else role
                    for role in (first, second)
                ]
                raise ValueError("{!r} is {}, so it cannot be {}.".format(name, *words))
    for role in ["dropped", "the weight", "the event", "the exposure", "a random intercept", "categorical"]:
        for name in filter(None, set(named[role]) & set(asked.log)):
            raise ValueError(f"{name!r} is {role}, so --log cannot take it.")
    for name in set(asked.drop) & set(asked.keep):
        raise ValueError(f"{name!r} is dropped, so it cannot be kept.")


def resolve(table: Table, roles: Roles, typed: Asked) -> Asked:
    drop = _expand(table, typed.drop, roles)
    unused = {*roles, *drop}
    grouping = _expand(table, typed.random_intercept, unused)
    categorical = _expand(table, typed.categorical, unused)
    asked = Asked(
        drop,
        _expand(table, typed.covariate, {*unused, *grouping}),
        _expand(table, typed.modifier, {*unused, *grouping}),
        grouping,
        categorical,
        _expand(table, typed.log, {*unused, *grouping, *categorical} - {roles.target}),
        _expand(table, typed.keep, drop),
    )
    _check_roles(roles, asked)
    return asked


def resolve_groups(table: Table, typed: Sequence[str], selectable: Collection[str]) -> dict[str, list[str]]:
    """Each is NAME=PATTERN, or has several patterns between commas. A name that comes again adds columns."""
    groups: dict[str, list[str]] = {}
    taken = set(table.columns) - set(selectable)
    for option in typed:
        name, _, pattern = (part.strip() for part in option.partition("="))
        if not (name and pattern):
            raise ValueError(
                f"--group takes NAME=PATTERN, as in 'metals=lead,zinc' or 'PCBs=PCB*', not {option!r}."
            )
        patterns = (
            [pattern] if table.has(pattern) else [part.strip() for part in pattern.split(",") if part.strip()]
        )
        members = _expand(table, patterns, taken)
        for column in taken.intersection(members):
            raise ValueError(f"{column!r} has another role, so it cannot be in the group {name!r}.")
        groups[name] = list(dict.fromkeys([*groups.get(name, []), *members]))
    return groups


def _assignment(table: Table, option: str, usage: str) -> tuple[str, str]:
    """The column before an equals sign, and the text after it."""
    name, _, text = (part.strip() for part in option.partition("="))
    if not (name and text):
        raise ValueError(f"{usage}, not {option!r}.")
    return find_one(table, name), text


def resolve_slopes(table: Table, typed: Sequence[str]) -> dict[str, list[str]]:
    slopes: dict[str, list[str]] = {}
    for option in typed:
        column, variable = _assignment(table, option, "--random-slope takes GROUP=COL, as in 'subject=day'")
        slopes.setdefault(column, []).append(find_one(table, variable))
    return slopes


def ordered_columns(table: Table, typed: Sequence[str]) -> dict[str, pd.Series]:
    """Each is COL=FIRST,...,LAST, as a line of a CSV file has them, and must list all that the column has."""
    found = {}
    for option in typed:
        name, text = _assignment(
            table, option, "--levels takes COL=FIRST,...,LAST, as in 'pain=none,mild,severe'"
        )
        levels = list(
            dict.fromkeys(level.strip() for level in next(csv.reader([text], skipinitialspace=True)))
        )
        column = table.levels(name, levels)
        codes = number_levels(column, levels, groups=False)[0].astype(int)
        table.reading.refuse(column, (codes == UNSEEN) & column.notna().to_numpy(), "is not in --levels.")
        found[name] = pd.Series(pd.Categorical.from_codes(codes, levels, ordered=True), name=name)
    return found


def read_predictors(
    table: Table, columns: list[str], asked: Asked, ordered: dict[str, pd.Series]
) -> pd.DataFrame:
    def read(name: str) -> pd.Series:
        if name in ordered:
            return ordered[name]
        if name in asked.categorical + asked.random_intercept:
            return table.levels(name)
        column = table.values(name) if name in asked.log else table.typed(name)
        if is_plain(column.dtype) and name not in asked.keep:
            table.refuse_labelled_codes(name)
        return column

    return pd.DataFrame({name: read(name) for name in columns})


def complete_rows(table: Table, X: pd.DataFrame, roles: Roles) -> np.ndarray:
    """A mask of the rows that have every predictor, and any weight, event and exposure."""
    missing = X.isna()
    for name in filter(None, roles[1:]):
        missing[name] = table.values(name).isna()
    complete = ~missing.any(axis=1).to_numpy()
    counts = missing.sum().sort_values(ascending=False, kind="stable")
    worst = listed([f"{name} ({count:,})" for name, count in counts[counts > 0].items()], most=3)
    if complete.sum() < 2 <= len(X):
        raise ValueError(
            f"--complete-rows leaves {plural(complete.sum(), 'row')}. Values are missing in {worst}. Drop "
            "such columns, or leave the flag out: agp can fit rows with missing values."
        )
    if not complete.all():
        message = f"Left out {plural(np.sum(~complete), 'incomplete row')}. Values are missing in {worst}."
        warn(message, shared=message)
    return complete
