"""The *features* of the noise's size, or of a second class: each column's ranks, each level, the fitted mean.

A feature runs evenly from -sqrt 3 to sqrt 3 over the training rows, and no further beyond them.
"""

from functools import cached_property

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, padded
from agp._kernels.runtime.threads import in_threads
from agp.data.blocks import column_blocks
from agp.model.design import Design

# How far a feature rises from its lower quartile to its upper, or from the other levels to its own.
QUARTILE_RISE = np.sqrt(3)
# The fitted mean's rank is blurred over this many of y's SDs. Where that mean is flat, its order is only the
# reverse of each row's own noise, which the noise's size must not be shown.
_BLUR = 0.25
# The quantiles of the fitted means that a mean is ranked against.
_KNOTS = (np.arange(32) + 0.5) / 32
# A rarer level has no feature, which bounds their number.
_RAREST = 0.02
NO_LEVEL = -1
# The fitted means keep this share of their past at each update, since those of a few draws vary with the
# seed.
_MEMORY = 0.85


def _centred(share_below: np.ndarray) -> np.ndarray:
    return np.sqrt(12) * (share_below - 0.5)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Along the last axis, from a half. Ties have their mean."""
    order = np.argsort(values)
    ordered = np.take_along_axis(values, order, axis=-1)
    places = np.arange(values.shape[-1], dtype=float)
    is_tied = ordered[..., 1:] == ordered[..., :-1]
    if is_tied.any():
        edge = np.zeros((*values.shape[:-1], 1), bool)
        first = np.maximum.accumulate(np.where(np.append(edge, is_tied, -1), 0, places), axis=-1)
        last = np.where(np.append(is_tied, edge, -1), np.inf, places)
        places = (first + np.minimum.accumulate(last[..., ::-1], axis=-1)[..., ::-1]) / 2
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, places + 0.5, axis=-1)
    return ranks


def rank_scores(values: np.ndarray) -> np.ndarray:
    """Along the last axis. A missing value scores zero."""
    missing = np.isnan(values)
    ranks = _ranks(np.ascontiguousarray(np.where(missing, np.inf, values)))
    known = np.maximum(np.sum(~missing, axis=-1, keepdims=True), 1)
    return np.where(missing, 0, _centred(ranks / known))


class Features:
    """They are numbered by column and level, with the fitted mean last."""

    def __init__(self, design: Design) -> None:
        training = design.training
        self._X = training.X
        self._order = design.order
        varies = np.isfinite(training.x_scale) & ~training.is_copy
        levels = {}
        for j in np.flatnonzero(varies & training.categorical).tolist():
            shares = np.bincount(self._X[:, j].astype(int)) / len(self._X)
            levels[j] = np.flatnonzero(shares >= _RAREST) if len(shares) != 2 else [1]
        counts = varies.astype(int)
        counts[list(levels)] = [len(own) for own in levels.values()]
        self.columns = np.repeat(np.arange(len(counts)), counts)
        self.levels = np.full(len(self.columns), NO_LEVEL)
        self.levels[training.categorical[self.columns]] = [level for own in levels.values() for level in own]
        rivals = max(varies.sum() + training.shortlist.n_left_out, 1)
        self.shares = 1 / counts[self.columns] / rivals  # alike for every column
        self._known: dict[int, np.ndarray] = {}
        self.mean = len(self.columns)
        self.fitted = np.zeros(len(self._X))  # F at the rows, in the design's order, as burn-in has found it
        self._followed = 0  # the rows that it is known for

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
        return (
            self.of_means(means)
            if feature == self.mean
            else self.of_values(feature, X[:, self.columns[feature]])
        )

    def of_values(self, feature: int, values: np.ndarray) -> np.ndarray:
        """At some values of its column."""
        own = self._values(self._X, np.array([feature]))[0]
        new = values if self.levels[feature] == NO_LEVEL else 1.0 * (values == self.levels[feature])
        own = np.sort(own[~np.isnan(own)])
        below = (own.searchsorted(new) + own.searchsorted(new, "right")) / (2 * len(own))
        return np.where(np.isnan(new), 0, _centred(below))

    def _at_rows(self, features: np.ndarray) -> np.ndarray:
        return rank_scores(self._values(self._X, features))[:, self._order]

    def at_rows(self, feature: int) -> np.ndarray:
        """At the training rows, in the design's order."""
        if feature not in self._known:
            is_mean = feature == self.mean
            self._known[feature] = (
                self.of_means(self.fitted) if is_mean else self._at_rows(np.array([feature]))[0]
            )
        return self._known[feature]

    @cached_property
    def table(self) -> np.ndarray:
        """All of those, (features, padded n), for the sampler."""
        n = len(self._X)
        table = aligned_zeros(self.mean + 1, padded(n))

        def fill(block: slice) -> None:
            table[block, :n] = self._at_rows(np.arange(block.start, block.stop))

        in_threads(fill, column_blocks(n, self.mean))
        table[self.mean, :n] = self.at_rows(self.mean)
        return table

    def follow(self, fitted: np.ndarray) -> None:
        """Move the first rows' fitted means towards these. As a fair sample, they set the ranks."""
        n = len(self.fitted)
        if len(fitted) == self._followed:
            fitted = _MEMORY * self.fitted[: len(fitted)] + (1 - _MEMORY) * fitted
        self._followed = len(fitted)
        self.fitted[:] = np.resize(fitted, n)
        self._known[self.mean] = self.table[self.mean, :n] = np.resize(self.of_means(fitted), n)
