"""The arguments that give columns a role, resolved to the columns' positions."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator

from agp.data.checks import find_columns, warn
from agp.data.schema import Schema


class Roles(NamedTuple):
    """A column that is given as both a covariate and a modifier is a modifier."""

    categorical_features: list[int]
    covariates: list[int]
    modifiers: list[int]
    random_intercepts: list[int]
    groups: dict[str, list[int]]


def _columns(given: Any, schema: Schema, argument: str) -> list[int]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    columns = find_columns(None if given is None else items, schema.names, argument)
    names = [] if schema.is_named else [str(item) for item in items if isinstance(item, str)]
    for name in names[:1]:
        j = schema.names.index(name)
        warn(
            f"X has no column names, so {argument} takes {name!r} as the default name of column {j}, "
            "counting from 0. If an earlier step of a pipeline dropped your names, keep them with "
            f"set_output(transform='pandas'). If you mean that position, give the number {j}."
        )
    return columns


def _groups(given: Any, schema: Schema) -> dict[str, list[int]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise ValueError(
            "variable_groups must map each group's name to its columns, as in {'metals': ['lead', 'zinc']}, "
            f"not {given!r}."
        )
    groups = {name: _columns(given[name], schema, f"variable_groups[{name!r}]") for name in given}
    for name in groups:
        if not groups[name]:
            raise ValueError(f"The group {name!r} has no columns. Give it some, or leave it out.")
    return groups


def find_roles(estimator: BaseEstimator, schema: Schema) -> Roles:
    found = {name: _columns(getattr(estimator, name), schema, name) for name in Roles._fields[:-1]}
    found["covariates"] = sorted(set(found["covariates"]) - set(found["modifiers"]))
    for role in ["covariates", "modifiers"]:
        for j in set(found[role]) & set(found["random_intercepts"]):
            raise ValueError(f"{schema.where(j)} is in both {role} and random_intercepts. Choose one.")
    groups = _groups(estimator.variable_groups, schema)
    for name, role in product(groups, ["covariates", "modifiers", "random_intercepts"]):
        for j in set(groups[name]) & set(found[role]):
            raise ValueError(
                f"{schema.where(j)} is in {role}, so it is never selected, and cannot be in the group "
                f"{name!r}."
            )
    return Roles(**found, groups=groups)
