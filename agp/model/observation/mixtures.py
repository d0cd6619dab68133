"""Mixtures of normals, with a row for each part and a column for each mixture; and noise that is one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.constants import golden
from scipy.special import ndtr, ndtri

from agp.data.censoring import log_chance_between
from agp.model.observation.base import Counting, Normals

# A step shorter than this many SDs is the last. Newton's method then leaves an error of about its square.
_CLOSE = 1e-4
# Halving the bracket this often exhausts a double.
_MOST_STEPS = 100
# Where the states differ in how they turn F into a mean, each has F at so many of its quantiles.
_QUANTILES = 8


def mixture_quantile(
    means: np.ndarray, sds: np.ndarray, weights: np.ndarray, probability: np.ndarray | float
) -> np.ndarray:
    """By Newton's method, kept inside a bracket. The weights need not add up to one."""
    weights = np.broadcast_to(weights / weights.sum(axis=0), means.shape)
    probability = np.broadcast_to(probability, means.shape[1])
    each = means + ndtri(probability) * sds
    low = each.min(axis=0)
    high = each.max(axis=0)
    narrowest = sds.min(axis=0)
    x = np.average(each, axis=0, weights=weights / sds)  # which a rare, wide part cannot drag away
    going = np.arange(len(low))
    for _ in range(_MOST_STEPS):
        scores = (x[going] - means) / sds
        excess = np.sum(weights * ndtr(scores), axis=0) - probability[going]
        density = np.sum(weights * np.exp(-(scores**2) / 2) / sds, axis=0) / np.sqrt(2 * np.pi)
        low = np.where(excess < 0, x[going], low)
        high = np.where(excess < 0, high, x[going])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            newton = x[going] - excess / density
        inside = (low <= newton) & (newton <= high)
        left = ~(inside & (np.abs(newton - x[going]) <= _CLOSE * narrowest))
        x[going] = np.where(inside, newton, (low + high) / 2)
        if not left.any():
            break
        going = going[left]
        low = low[left]
        high = high[left]
        narrowest = narrowest[left]
        means = means[:, left]
        sds = sds[:, left]
        weights = weights[:, left]
    return x


def mixture_interval(means: np.ndarray, sds: np.ndarray, weights: np.ndarray, level: float) -> np.ndarray:
    """With equal tails, (2, mixtures)."""
    tail = (1 - level) / 2
    return np.array(
        [mixture_quantile(means, sds, weights, tail), -mixture_quantile(-means, sds, weights, tail)]
    )


def spread_out(fitted: Normals, each: int = 1) -> np.ndarray:
    """(each, states, rows): F at so many quantiles for each state, which together are evenly spread."""
    count = len(fitted.means)
    ranks = np.argsort(np.argsort(np.arange(count) * golden % 1)) + count * np.arange(each)[:, None]
    return fitted.means + ndtri((ranks[..., None] + 0.5) / ranks.size) * np.sqrt(fitted.variances)


def interval_of(
    function: Callable[[np.ndarray], np.ndarray], fitted: Normals, weights: np.ndarray, level: float
) -> np.ndarray:
    """Of a function of F that differs between the states."""
    values = function(spread_out(fitted, _QUANTILES))
    weights = np.broadcast_to(weights, values.shape).reshape(-1, values.shape[-1])
    tails = [(1 - level) / 2, (1 + level) / 2]
    return np.quantile(values.reshape(weights.shape), tails, axis=0, weights=weights, method="inverted_cdf")


class NoiseLaw(NamedTuple):
    """A `Law` in which y - F is a mixture of normals, times each row's scale."""

    weights: np.ndarray  # (states, classes)
    means: np.ndarray  # (states, classes)
    sds: np.ndarray  # (states, classes)
    scales: np.ndarray  # (states, rows)
    sides: np.ndarray = np.zeros(0)  # (rows,), if any y is only a limit ...
    widths: np.ndarray = np.zeros(0)  # ... and how far beyond that it can lie
    cured: np.ndarray = np.zeros((0, 0))  # (states, rows), if y may be infinite: the chance of that ...
    counting: Counting | None = None  # ... and how a mean then counts it

    def at(self, rows: slice) -> "NoiseLaw":
        return self._replace(
            scales=self.scales[:, rows],
            sides=self.sides[rows],
            widths=self.widths[rows],
            cured=self.cured[:, rows],
        )

    def with_second_class(self, shares: np.ndarray, counting: Counting) -> "NoiseLaw":
        return self._replace(cured=shares, counting=counting)

    @property
    def _finite(self) -> np.ndarray:
        """The chance that y is so, (states, rows); or (states, 1)."""
        return 1 - self.cured if self.counting else np.ones((len(self.weights), 1))

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        return self.counting(fitted, self.cured) if self.counting else fitted

    def moments(self, fitted: Normals) -> Normals:
        return Normals(self.expected(fitted.means), fitted.variances * self._finite**2)

    def _parts(self, fitted: Normals) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Of the law of y: their states, means, SDs and weights."""
        states, classes = at = np.nonzero(self.weights)
        scales = self.scales[states]
        sds = np.sqrt(fitted.variances[states] + (scales * self.sds[at][:, None]) ** 2)
        means = fitted.means[states] + scales * self.means[states, classes, None]
        return states, means, sds, self.weights[at][:, None]

    def log_likelihood(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        if len(self.sides):
            return self.log_densities(y, Normals(fitted, 0 * fitted)).sum(axis=1)
        scaled = (y - fitted) / self.scales
        densities = np.full(scaled.shape, np.finfo(float).tiny)
        for weights, means, sds in zip(self.weights.T, self.means.T, self.sds.T, strict=True):
            on = np.flatnonzero(weights)[:, None]
            densities[on[:, 0]] += (
                weights[on] / sds[on] * np.exp(-(((scaled[on[:, 0]] - means[on]) / sds[on]) ** 2) / 2)
            )
        return np.log(densities / self.scales).sum(axis=1)

    def log_densities(self, y: np.ndarray, fitted: Normals) -> np.ndarray:
        """A censored row has the log probability of being beyond its limit."""
        states, means, sds, weights = self._parts(fitted)
        scores = (y - means) / sds
        parts = -(scores**2) / 2 - np.log(np.sqrt(2 * np.pi) * sds)
        limits = np.flatnonzero(self.sides)
        near = self.sides[limits] * scores[:, limits]
        parts[:, limits] = log_chance_between(near, near + self.widths[limits] / sds[:, limits])
        firsts = np.searchsorted(states, np.arange(len(self.weights)))
        found = np.logaddexp.reduceat(parts + np.log(weights), firsts)
        if not self.counting:
            return found
        return np.logaddexp(
            found + np.log1p(-self.cured), np.where(self.sides > 0, np.log(self.cured), -np.inf)
        )

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        """An end is infinite if the cured lie beyond it."""
        states, means, sds, shares = self._parts(fitted)
        if not self.counting:
            return mixture_interval(means, sds, weights[states] * shares, level)
        finite = weights * self._finite
        ends = np.array([[1 - level], [1 + level]]) / 2 * weights.sum(axis=0) / finite.sum(axis=0)
        found = [
            mixture_quantile(means, sds, finite[states] * shares, np.where(end < 1, end, 0.5)) for end in ends
        ]
        return np.where(ends < 1, found, np.inf)

    def interval_of_mean(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        if self.counting:
            return interval_of(self.expected, fitted, weights, level)
        return mixture_interval(fitted.means, np.sqrt(fitted.variances), weights, level)

    def _chances_up_to(self, y: np.ndarray, fitted: Normals) -> np.ndarray:
        states, means, sds, weights = self._parts(fitted)
        firsts = np.searchsorted(states, np.arange(len(self.weights)))
        return np.add.reduceat(weights * ndtr((y - means) / sds), firsts) * self._finite

    def ranks(self, y: np.ndarray, fitted: Normals) -> np.ndarray:
        near = self._chances_up_to(y, fitted)
        if not len(self.sides):
            return np.array([near, near])
        far = self._chances_up_to(np.where(self.sides < 0, y - self.widths, y), fitted)
        return np.array([np.where(self.sides < 0, far, near), np.where(self.sides > 0, 1, near)])

    def chances_above(self, fitted: Normals, values: np.ndarray) -> np.ndarray:
        """That a new y is above each value, over all the states: (rows, values)."""
        states, means, sds, weights = self._parts(fitted)
        shares = weights * self._finite[states] / weights.sum()
        rest = np.mean(1 - self._finite, axis=0)
        return np.column_stack(
            [rest + np.sum(shares * ndtr((means - value) / sds), axis=0) for value in values]
        )
