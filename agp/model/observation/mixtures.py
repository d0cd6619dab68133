"""Mixtures of normals, with a row for each part and a column for each mixture; and noise that is one."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from agp.model.observation.base import Normals

# A step shorter than this many SDs is the last. Newton's method then leaves an error of about its square.
_CLOSE = 1e-4
# Halving the bracket this often exhausts a double.
_MOST_STEPS = 100


def mixture_quantile(
    means: np.ndarray, sds: np.ndarray, weights: np.ndarray, probability: float
) -> np.ndarray:
    """By Newton's method, kept inside a bracket. The weights need not add up to one."""
    weights = np.broadcast_to(weights / weights.sum(axis=0), means.shape)
    each = means + ndtri(probability) * sds
    low = each.min(axis=0)
    high = each.max(axis=0)
    narrowest = sds.min(axis=0)
    x = np.average(each, axis=0, weights=weights / sds)  # which a rare, wide part cannot drag away
    going = np.arange(len(low))
    for _ in range(_MOST_STEPS):
        scores = (x[going] - means) / sds
        excess = np.sum(weights * ndtr(scores), axis=0) - probability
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


class NoiseLaw(NamedTuple):
    """A `Law` in which y - F is a mixture of normals, times each row's scale."""

    weights: np.ndarray  # (states, classes)
    means: np.ndarray  # (states, classes)
    sds: np.ndarray  # (states, classes)
    scales: np.ndarray  # (states, rows)
    sides: np.ndarray = np.zeros(0)  # (rows,), if any y is only a limit

    def at(self, rows: slice) -> "NoiseLaw":
        return self._replace(scales=self.scales[:, rows], sides=self.sides[rows])

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        return fitted

    def moments(self, fitted: Normals) -> Normals:
        return fitted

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
        parts[:, limits] = log_ndtr(-self.sides[limits] * scores[:, limits])
        firsts = np.searchsorted(states, np.arange(len(self.weights)))
        return np.logaddexp.reduceat(parts + np.log(weights), firsts)

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        states, means, sds, shares = self._parts(fitted)
        return mixture_interval(means, sds, weights[states] * shares, level)

    def chances_above(self, fitted: Normals, values: np.ndarray) -> np.ndarray:
        """That a new y is above each value, over all the states: (rows, values)."""
        _, means, sds, weights = self._parts(fitted)
        shares = weights[:, 0] / weights.sum()
        return np.column_stack([shares @ ndtr((means - value) / sds) for value in values])
