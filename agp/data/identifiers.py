"""Columns that name the rows, or their subjects, and measure nothing."""

from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from agp.data.names import IDENTIFIER, QUANTITY, ROW_LABELS, SERIAL, is_called
from agp.data.schema import Schema
from agp.data.subjects import FEWEST_NAMED, Grouping, find_subjects

# Two rows with different texts are no sign of an identifier, and a few numbers may be in order by chance.
_FEWEST_TEXTS, _FEWEST_NUMBERS = 3, 8
# A run of numbers from elsewhere than 0 or 1 may be a grid of settings, if it is shorter than this.
_LONGEST_GRID = 30
# A time that runs within these bounds is the calendar year.
_YEARS = 1500, 2200
# Measurements would tie, in this many times as many rows as their typical step is long.
_DENSE = 20
# Numbers are in order if this share of their steps go the same way. Tables are often sorted within groups.
_IN_ORDER = 0.9
# A subject has at least this many rows on average. With fewer, and so many levels, they name the rows.
_REPEATED, _MANY_LEVELS = 1.2, 10


class Identifiers(NamedTuple):
    of_rows: list[int]
    of_subjects: list[int]
    in_doubt: list[int]  # those of the rows that may be a time, a dose or a measurement


def _are_years(values: np.ndarray) -> bool:
    return bool(_YEARS[0] <= np.nanmin(values) and np.nanmax(values) <= _YEARS[1])


def _numbers_the_rows(values: np.ndarray, name: str, is_first: bool, is_alone: bool) -> bool:
    """Of whole numbers that all differ. Unless no other column's do, they may be ranks or a design's."""
    steps = np.diff(values)
    is_a_run = len(values) >= _FEWEST_NUMBERS and bool(np.all(steps == 1) or np.all(steps == -1))
    if is_called(QUANTITY, name):
        return is_a_run and not _are_years(values)
    gaps = np.diff(np.sort(values))
    if gaps.min() > 1 or len(values) <= _DENSE * np.median(gaps):
        return is_a_run
    if max(np.mean(steps > 0), np.mean(steps < 0)) >= _IN_ORDER:
        return is_a_run or is_first or values.min() in (0, 1) or is_called(SERIAL, name)
    return (is_first and is_alone) or is_called(SERIAL, name)


def _is_in_doubt(values: np.ndarray, name: str) -> bool:
    """Of a column that numbers the rows."""
    may_be_a_grid = len(values) < _LONGEST_GRID and np.nanmin(values) not in (0, 1)
    return is_called(QUANTITY, name) or (
        (may_be_a_grid or _are_years(values)) and not is_called(SERIAL, name)
    )


def _whole_columns(X: np.ndarray) -> np.ndarray:
    """A mask of those that have a few whole numbers, and no others. One row rules out most of the rest."""
    is_whole = ~(X[0] - np.floor(X[0]) > 0)
    some = X[:, is_whole]
    has_range = np.fmax.reduce(some) / 2 - np.fmin.reduce(some) / 2 >= (FEWEST_NAMED - 1) / 2
    is_whole[is_whole] = has_range & ~(some > np.floor(some)).any(axis=0)
    return is_whole


def _grouping(X: np.ndarray, j: int, schema: Schema) -> Grouping:
    levels = schema.levels.get(j, [])
    return Grouping(X, j, X[:, j] != levels.index(None) if None in levels else ~np.isnan(X[:, j]))


def find_identifiers(
    X: np.ndarray,
    y: np.ndarray,
    schema: Schema,
    *,
    adjusted: Collection[int],
    declared: Collection[int],
    keep: Collection[int],
) -> Identifiers:
    """y is NaN in a row that is left out.

    Only text that differs in every row is an identifier in a table without names, or among the columns that
    are ``adjusted`` for. One that is ``declared`` categorical is taken for the subjects' only by its name.
    """
    names = schema.names
    every = np.arange(X.shape[1])
    selectable = ~np.isin(every, [*adjusted, *schema.grouping])
    is_free = selectable & ~np.isin(every, [*keep, *schema.logs, *chain(*schema.groups.values())])
    is_free &= schema.is_named
    answered = ~np.isnan(y)
    fitted = X if answered.all() else X[answered]
    is_numbered = is_free & _whole_columns(fitted) if is_free.any() else is_free
    numbered = set(np.flatnonzero(is_numbered).tolist()).difference(schema.dates)

    of_rows = [j for j in np.flatnonzero(is_free).tolist() if is_called(ROW_LABELS, names[j])]
    unique = []  # the other columns whose numbers all differ
    groupings = {}
    for j in sorted(numbered.union(schema.levels).difference(of_rows)):
        own = _grouping(fitted, j, schema)
        count = len(own.sizes)
        rows = own.sizes.sum()
        if j in schema.grouping or count * _REPEATED <= rows:
            if j in schema.grouping or (is_free[j] and count >= FEWEST_NAMED):
                groupings[j] = own
        elif j in schema.levels or is_called(IDENTIFIER, names[j]):
            # Among many labels, a few may have been typed twice.
            if j not in keep and count >= (_FEWEST_TEXTS if count == rows else _MANY_LEVELS):
                of_rows.append(j)
        elif count == rows > 1:
            unique.append(j)
    is_only_variable = selectable.sum() - selectable[of_rows].sum() == 1  # which can hide no other
    by_values = [
        j
        for j in unique
        if not is_only_variable
        and _numbers_the_rows(X[~np.isnan(X[:, j]), j], names[j], j == 0, len(unique) == 1)
    ]

    distinct = list(schema.grouping)
    for j in find_subjects(groupings, rankdata(y[answered]), schema, declared):
        if any(groupings[j].is_constant(k) and groupings[k].is_constant(j) for k in distinct):
            of_rows.append(j)  # a subject's name beside its number would only split the intercepts
        else:
            distinct.append(j)
    in_doubt = [j for j in by_values if _is_in_doubt(X[:, j], names[j])]
    return Identifiers(sorted(of_rows + by_values), distinct[len(schema.grouping) :], in_doubt)
