"""From the user's rows to the kernels' arrays."""

from functools import cached_property
from typing import Any

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, as_columns, padded
from agp._kernels.state import AXIS, COVARIATE, FLAT_COVARIATE, LEVEL, MODIFIER, SELECTABLE, Data, Rows
from agp.data.covariates import Covariates
from agp.data.levels import UNSEEN
from agp.data.missing import Filler
from agp.data.standardise import Training
from agp.model.correlations import Correlations
from agp.model.terms.axes import mark_lines, with_axes

# A common direction needs so many columns; or so many members, in a group that the user has named.
_FEWEST_COLUMNS, _FEWEST_MEMBERS = 6, 3


def matrix(rows: Rows, n: int) -> np.ndarray:
    """Z, (n, p), as a view."""
    return rows.columns[:, :n].T


def take_rows(rows: Rows, index: np.ndarray) -> Rows:
    columns, missing_sds, fixed = (
        as_columns(part[:, index].T) for part in (rows.columns, rows.missing_sds, rows.fixed)
    )
    return rows._replace(columns=columns, missing_sds=missing_sds, fixed=fixed)


def head(data: Data, n: int) -> Data:
    """The first n rows. They are in random order, so this is a fair sample."""
    if n >= len(data.y):
        return data
    return data._replace(
        rows=take_rows(data.rows, np.arange(n)),
        y=data.y[:n],
        noise_shares=data.noise_shares[:n],
        fixed_variances=data.fixed_variances[:, :n].copy(),
    )


def take_columns(data: Data, index: np.ndarray) -> Data:
    """Those of a mask."""
    columns, missing_sds, level_distances, fixed, axes, levels = data.rows
    rows = Rows(
        columns[index],
        missing_sds[index] if len(missing_sds) else missing_sds,
        level_distances[index],
        fixed,
        axes[index],
        levels,
    )
    return data._replace(
        rows=rows,
        slope_shares=data.slope_shares[index],
        roles=data.roles[index],
        directions=np.ascontiguousarray(data.directions[:, index]),
    )


def _directions(groups: np.ndarray, has_slope: np.ndarray, rows: Rows, n: int) -> np.ndarray:
    """That of all the columns, and then each group's. Each is its members' sum, with a variance of one.

    Where the members cancel, it has less. It is zero if they are too few.
    """
    members = np.vstack([has_slope, groups & has_slope]).astype(float)
    sizes = members.sum(axis=1)
    members[sizes < [_FEWEST_COLUMNS, *[_FEWEST_MEMBERS] * len(groups)]] = 0
    variances = np.mean((members @ rows.columns[:, :n]) ** 2, axis=1)
    return members / np.sqrt(np.maximum(variances, sizes.clip(min=1)))[:, None]


class Design:
    """A fit's training rows, and the same treatment for new ones."""

    def __init__(self, training: Training) -> None:
        self.training = training
        self.covariates = Covariates(training)
        # Any fixed scramble will do. This one sorts the multiples of the golden ratio, modulo 1.
        self.order = np.argsort(np.arange(len(training.y), dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15))

        # Two levels are a numeric column. More are as far apart, on average, as two standardised values.
        self._level_distances = np.zeros(training.X.shape[1])
        for j in np.flatnonzero(training.categorical & training.in_terms):
            shares = np.unique(training.X[:, j], return_counts=True)[1] / len(training.y)
            self._level_distances[j] = 2 / (1 - shares @ shares) if len(shares) > 2 else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.training,)

    @cached_property
    def data(self) -> Data:
        training = self.training
        n = len(training.y)
        is_numeric = self._level_distances == 0
        slopes = training.shortlist.counts * (training.in_terms & ~training.covariates & is_numeric)
        rows = with_axes(self._without_axes(training.X, self.order), n, training.far_degrees)
        roles = self._roles()
        mark_lines(rows, n, np.flatnonzero(roles == COVARIATE))
        variances = self.covariates.design(training.X)[1]
        return Data(
            rows,
            training.standardised_y[self.order],
            training.unit_weight / training.weights[self.order],
            slopes / max(slopes.sum(), 1),
            roles,
            _directions(training.groups, training.candidates & ~training.categorical, rows, n),
            np.ascontiguousarray(variances[: len(variances) * variances.any(), self.order]),
            training.shortlist.n_left_out,
        )

    def _roles(self) -> np.ndarray:
        training = self.training
        roles = np.where(training.modifiers & training.in_terms, MODIFIER, SELECTABLE).astype(np.int8)
        for j in np.flatnonzero(training.covariates & training.in_terms):
            values = np.unique(training.X[:, j])
            is_flat = training.categorical[j] or np.isfinite(values).sum() <= 2
            roles[j] = FLAT_COVARIATE if is_flat else COVARIATE
        return roles

    @cached_property
    def correlations(self) -> Correlations:
        return Correlations(self.data)

    @cached_property
    def _filler(self) -> Filler:
        training = self.training
        columns = np.empty(training.X.shape[::-1])
        training.standardised(training.X, columns)
        is_usable = (self._level_distances == 0) | training.covariates
        return Filler(columns, np.isfinite(training.x_scale) & is_usable)

    def rows(self, X: np.ndarray) -> Rows:
        own = self.data.rows
        return self._without_axes(X, slice(None))._replace(axes=own.axes, levels=own.levels)

    def _without_axes(self, X: np.ndarray, order: np.ndarray | slice) -> Rows:
        training = self.training
        m, p = X.shape
        columns = aligned_zeros(p, padded(m))
        missing_sds = np.zeros((0, padded(m)))
        training.standardised(X, columns[:, :m], order)
        for j in np.flatnonzero(training.categorical & ~training.grouping & (self._level_distances == 0)):
            columns[j, :m][X[order, j] == UNSEEN] = np.nan
        if np.isnan(columns.sum()):
            missing_sds = aligned_zeros(p, padded(m))
            self._filler.fill(columns[:, :m], missing_sds[:, :m])
            missing_sds[~training.in_terms] = 0
        columns[~training.in_terms] = 0
        fixed = as_columns(self.covariates.design(X)[0].T[order])
        return Rows(columns, missing_sds, self._level_distances, fixed, np.zeros(0, AXIS), np.zeros(0, LEVEL))
