"""Columns that look like the identifier of a subject who was measured several times."""

import re
from collections.abc import Collection

import numpy as np
from scipy.special import fdtrc

from agp.data.schema import Schema
from agp.data.standardise import Training

# A name that ends in one of these words is sign enough, if the column has the first number of levels. With
# another name it needs the second number, and a response that differs between them.
_NAME = re.compile(
    r"(?i:(^|[\W_])(id|subject|subj|patient|participant|person|animal|cluster)[\W_]?(id|no|nr|number)?)$|[a-z]I[Dd]$"
)
_FEWEST_NAMED, _FEWEST = 5, 15
# The mean number of rows that a level must have.
_REPEATED = 1.5
# The chance of a false suggestion, over all the columns.
_UNLIKELY = 0.01
# Numbers are a measurement, and not codes, if neighbouring ones' mean responses correlate by this much; or if
# the rows crowd at some of them, so that the levels' sizes have this coefficient of variation.
_SMOOTH, _UNEVEN = 0.4, 0.6


def _chance_of_clustering(levels: np.ndarray, y: np.ndarray, are_numbers: bool) -> float:
    """The p-value of a one-way analysis of variance; or one, for what looks like a measurement."""
    sizes = np.bincount(levels)
    means = np.bincount(levels, y) / sizes - y.mean()
    between = sizes @ means**2
    within = max(len(y) * y.var() - between, np.finfo(float).tiny)
    is_smooth = means[1:] @ means[:-1] > _SMOOTH * (means @ means)
    if are_numbers and (is_smooth or sizes.std() > _UNEVEN * sizes.mean()):
        return 1.0
    freedom = len(sizes) - 1, len(y) - len(sizes)
    with np.errstate(over="ignore"):
        return float(fdtrc(*freedom, between / within * freedom[1] / freedom[0]))


def _is_of_the_subject(levels: np.ndarray, training: Training) -> bool:
    """Whether a column is constant within the levels of one that has random intercepts, as an age may be."""
    factors = training.X[:, training.grouping].T
    return any(len(np.unique(own * len(levels) + levels)) == own.max() + 1 for own in factors)


def repeated_identifiers(training: Training, schema: Schema, declared: Collection[int] = ()) -> list[int]:
    """Among the columns that can be selected. The likeliest is first: by its name, and then by its levels.

    A column that the user has ``declared`` to be categorical is suspected only for its name.
    """
    X = training.X
    may_be_codes = training.candidates & (X[0] == np.round(X[0])) & (X[-1] == np.round(X[-1]))
    may_be_codes[may_be_codes] = np.ptp(X[:, may_be_codes] / 2, axis=0) >= (_FEWEST_NAMED - 1) / 2
    columns = np.flatnonzero(may_be_codes).tolist()
    ranks = np.unique(training.y, return_inverse=True)[1].astype(float)
    found = {}
    for j in columns:
        values, levels = np.unique(X[:, j], return_inverse=True)
        if len(values) * _REPEATED > len(X) or np.any(values != np.round(values)) or j in schema.dates:
            continue
        is_named = len(values) >= _FEWEST_NAMED and bool(_NAME.search(schema.names[j]))
        if is_named or (
            len(values) >= _FEWEST
            and j not in declared
            and len(columns) * _chance_of_clustering(levels, ranks, j not in schema.levels) < _UNLIKELY
            and not _is_of_the_subject(levels, training)
        ):
            found[j] = is_named, len(values), j in schema.levels
    return sorted(found, key=found.__getitem__, reverse=True)
