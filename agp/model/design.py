"""From the user's rows to the kernels' arrays."""

from functools import cached_property
from typing import Any

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, as_columns, padded
from agp._kernels.state import AXIS, LEVEL, Data, Rows
from agp.data.covariates import Covariates
from agp.data.levels import UNSEEN
from agp.data.missing import Filler
from agp.data.standardise import Training
from agp.model.correlations import Correlations
from agp.model.terms.axes import with_axes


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
        rows=take_rows(data.rows, np.arange(n)), y=data.y[:n], noise_shares=data.noise_shares[:n]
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
    modifiers = np.flatnonzero(np.isin(np.flatnonzero(index), data.modifiers))
    return data._replace(rows=rows, slope_shares=data.slope_shares[index], modifiers=modifiers)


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
        slopes = training.shortlist.counts * (training.in_terms & (self._level_distances == 0))
        weights = training.weights[self.order] / training.weights.max()
        return Data(
            with_axes(self._without_axes(training.X, self.order), len(training.y)),
            training.standardised_y[self.order],
            weights.mean() / weights,
            slopes / max(slopes.sum(), 1),
            np.flatnonzero(training.modifiers & training.in_terms),
            training.shortlist.n_left_out,
        )

    @cached_property
    def correlations(self) -> Correlations:
        return Correlations(self.data)

    @cached_property
    def levels(self) -> np.ndarray:
        """(factors, n): each row's level of each column that has random intercepts."""
        return self.training.X[:, self.training.grouping][self.order].T.astype(np.int64, order="C")

    @cached_property
    def _filler(self) -> Filler:
        training = self.training
        columns = np.empty(training.X.shape[::-1])
        training.standardised(training.X, columns)
        return Filler(columns, np.isfinite(training.x_scale) & (self._level_distances == 0))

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
