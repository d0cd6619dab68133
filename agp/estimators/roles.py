"""The arguments that give columns a role, resolved to the columns' positions."""

from collections.abc import Iterable, Mapping
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from agp.analysis.fit import Fit
from agp.data.arguments import find_columns
from agp.data.reading import Reading
from agp.data.schema import Schema, default_names
from agp.data.standardise import Training

_LISTS = ["categorical_features", "covariates", "modifiers", "random_intercepts"]


class Roles(NamedTuple):
    """A column that is given as both a covariate and a modifier is a modifier. So is the treatment."""

    categorical_features: list[int]
    covariates: list[int]
    modifiers: list[int]
    random_intercepts: list[int]
    groups: dict[str, list[int]]
    keep: list[int]
    keeps_response: bool
    treatment: list[int]  # one, or none
    slopes: list[list[int]]  # each column that has random slopes, and their variable

    @property
    def named(self) -> list[int]:
        """Every column that has a role."""
        return list(
            chain(*(getattr(self, name) for name in _LISTS), *self.groups.values(), self.keep, *self.slopes)
        )

    def among(self, positions: np.ndarray) -> "Roles":
        """By their places in a rising list of columns, which holds them all."""
        lists = {
            name: positions.searchsorted(getattr(self, name)).tolist()
            for name in [*_LISTS, "keep", "treatment", "slopes"]
        }
        groups = {name: positions.searchsorted(members).tolist() for name, members in self.groups.items()}
        return self._replace(**lists, groups=groups)


def _items(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _columns(given: Any, schema: Schema, argument: str) -> list[int]:
    items = _items(given)
    columns = find_columns(None if given is None else items, schema.names, argument)
    names = [] if schema.is_named else [str(item) for item in items if isinstance(item, str)]
    for name in names[:1]:
        j = schema.names.index(name)
        raise ValueError(
            f"X has no column names, so {name!r} in {argument} could only be the default name of column {j}, "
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


def _slopes(given: Any, schema: Schema) -> list[list[int]]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(
            "random_slopes must map a column to those in which its levels have slopes, as in "
            f"{{'subject': ['day']}}, not {given!r}."
        )
    slopes = set()
    for key, variables in (given or {}).items():
        # A model file has a position as text.
        is_position = isinstance(key, str) and key.lstrip("-").isdecimal() and key not in schema.names
        (column,) = _columns([int(key) if is_position else key], schema, "random_slopes")
        slopes |= {(column, j) for j in _columns(variables, schema, f"random_slopes[{key!r}]")}
    return sorted(map(list, slopes))


def check_slopes(training: Training, slopes: list[list[int]], schema: Schema, reading: Reading) -> np.ndarray:
    """(count, 2), if the rows can show every one of them."""
    for column, j in slopes:
        known = training.X[~np.isnan(training.X[:, j])]
        name = repr(schema.label(column))
        faults = {
            "has random intercepts": training.grouping[j],
            "has levels, and no numbers": len(schema.levels.get(j, [])) > 2,
            f"is constant within each level of {name}": len(np.unique(known[:, [column, j]], axis=0))
            == len(np.unique(known[:, column])),
        }
        for fault in filter(faults.get, faults):
            raise ValueError(
                f"{reading.where(schema.label(j))} {fault}, so {name} cannot have random slopes in it."
            )
    return np.array(slopes, np.int64).reshape(-1, 2)


def find_kept(keep: Any, schema: Schema, response: str) -> tuple[list[int], bool]:
    """The columns of X that are taken as they stand, and whether the response is."""
    items = [] if keep is None else _items(keep)
    is_response = [isinstance(item, str) and item == response for item in items]
    others = [
        item for item, is_it in zip(items, is_response, strict=True) if not is_it or item in schema.names
    ]
    return _columns(others, schema, "keep"), any(is_response)


def kept_by(keep: Any, fit: Fit) -> list[int]:
    """`find_kept`, for a fit's own columns."""
    shortlist = fit.training.shortlist
    given = (
        Schema(default_names(shortlist.width)) if shortlist.n_left_out and keep is not None else fit.schema
    )
    return np.flatnonzero(np.isin(shortlist.positions, find_kept(keep, given, fit.target)[0])).tolist()


def find_roles(estimator: BaseEstimator, schema: Schema, response: str) -> Roles:
    def where(j: int) -> str:
        return Reading().where(schema.label(j))

    found = {name: _columns(getattr(estimator, name), schema, name) for name in _LISTS}
    slopes = _slopes(estimator.random_slopes, schema)
    found["random_intercepts"] = sorted({*found["random_intercepts"], *(column for column, _ in slopes)})
    treatment = _columns(estimator.treatment, schema, "treatment")
    if len(treatment) > 1:
        raise ValueError(f"treatment must be one column, not {len(treatment)}. Fit once for each.")
    groups = _groups(estimator.variable_groups, schema)
    for j in set(treatment) & set(chain(found["random_intercepts"], *groups.values())):
        raise ValueError(
            f"{where(j)} is the treatment, so it cannot have random intercepts, or be in a group."
        )
    found["modifiers"] = sorted({*found["modifiers"], *treatment})
    found["covariates"] = sorted(set(found["covariates"]) - set(found["modifiers"]))
    for role in ["covariates", "modifiers"]:
        for j in set(found[role]) & set(found["random_intercepts"]):
            raise ValueError(f"{where(j)} is in both {role} and random_intercepts. Choose one.")
    for name, role in product(groups, ["covariates", "modifiers", "random_intercepts"]):
        for j in set(groups[name]) & set(found[role]):
            raise ValueError(
                f"{where(j)} is in {role}, so it is never selected, and cannot be in the group {name!r}."
            )
    keep, keeps_response = find_kept(estimator.keep, schema, response)
    return Roles(
        **found, groups=groups, keep=keep, keeps_response=keeps_response, treatment=treatment, slopes=slopes
    )
