"""The *features* that the noise's size may depend on: each column's ranks, each level, and the fitted mean.

A feature runs evenly from -sqrt 3 to sqrt 3 over the training rows, and no further beyond them.
"""

from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from agp._kernels.linalg.panels import aligned_zeros, padded
from agp.model.design import Design

# How far a feature rises from its lower quartile to its upper, or from the other levels to its own.
QUARTILE_RISE = np.sqrt(3)
# The fitted mean's rank is blurred over this many of y's SDs. Where that mean is flat, its order is only the
# reverse of each row's own noise, which the noise's size must not be shown.
_BLUR = 0.25
# The quantiles of the fitted means that a mean is ranked against.
_KNOTS = (np.arange(32) + 0.5) / 32
# Columns ranked at once, which bounds the memory.
_BLOCK = 2048
# A rarer level has no feature, which bounds their number.
_RAREST = 0.02
NO_LEVEL = -1


def _centred(share_below: np.ndarray) -> np.ndarray:
    return np.sqrt(12) * (share_below - 0.5)


def rank_scores(values: np.ndarray) -> np.ndarray:
    """Along the last axis. A missing value scores zero."""
    missing = np.isnan(values)
    ranks = rankdata(np.where(missing, np.inf, values), axis=-1)
    known = np.maximum(np.sum(~missing, axis=-1, keepdims=True), 1)
    return np.where(missing, 0, _centred((ranks - 0.5) / known))


class Features:
    """They are numbered by column and level, with the fitted mean last."""

    def __init__(self, design: Design) -> None:
        training = design.training
        self._X = training.X
        self._order = design.order
        levels = {j: [NO_LEVEL] for j in np.flatnonzero(np.isfinite(training.x_scale)).tolist()}
        for j in levels.keys() & np.flatnonzero(training.categorical).tolist():
            shares = np.bincount(self._X[:, j].astype(int)) / len(self._X)
            levels[j] = [1] if len(shares) == 2 else np.flatnonzero(shares >= _RAREST).tolist()
        self.columns = np.array([j for j, own in levels.items() for _ in own], int)
        self.levels = np.array([level for own in levels.values() for level in own], int)
        self.shares = (
            1 / np.bincount(self.columns)[self.columns] / max(len(levels), 1)
        )  # alike for every column
        self.mean = len(self.columns)
        self.fitted = np.zeros(len(self._X))  # F at the rows, in the design's order, as burn-in last found it

    def _values(self, X: np.ndarray, features: np.ndarray) -> np.ndarray:
        """(features, rows)."""
        values = X[:, self.columns[features]].T
        levels = self.levels[features, None]
        return np.where(levels == NO_LEVEL, values, values == levels)

    def of_means(self, means: np.ndarray) -> np.ndarray:
        knots = np.quantile(self.fitted, _KNOTS)
        return np.sqrt(3) * np.tanh((means[:, None] - knots) / _BLUR).mean(axis=1)

    def at(self, feature: int, X: np.ndarray, means: np.ndarray) -> np.ndarray:
        """At new rows, where F is about ``means``."""
        if feature == self.mean:
            return self.of_means(means)
        own, new = (self._values(rows, np.array([feature]))[0] for rows in (self._X, X))
        own = np.sort(own[~np.isnan(own)])
        below = (own.searchsorted(new) + own.searchsorted(new, "right")) / (2 * len(own))
        return np.where(np.isnan(new), 0, _centred(below))

    @cached_property
    def table(self) -> np.ndarray:
        """(features, padded n), at the training rows in the design's order; `follow` sets the last row."""
        n = len(self._X)
        table = aligned_zeros(self.mean + 1, padded(n))
        for start in range(0, self.mean, _BLOCK):
            block = np.arange(start, min(start + _BLOCK, self.mean))
            table[block, :n] = rank_scores(self._values(self._X, block))[:, self._order]
        self._set_mean(table)
        return table

    def _set_mean(self, table: np.ndarray) -> None:
        table[self.mean, : len(self.fitted)] = self.of_means(self.fitted)

    def follow(self, fitted: np.ndarray) -> None:
        """Take these as the fitted means of the first rows. As a fair sample, they set the ranks."""
        self.fitted[:] = np.resize(fitted, len(self.fitted))
        self._set_mean(self.table)
        self.table[self.mean, len(fitted) :] = 0
