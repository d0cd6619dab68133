"""Mixtures of normals, with a row for each part and a column for each mixture."""

import numpy as np
from scipy.special import ndtr, ndtri

from agp.model.observation.base import NoiseLaw

# A step shorter than this many SDs is the last. Newton's method then leaves an error of about its square.
_CLOSE = 1e-4
# Halving the bracket this often exhausts a double.
_MOST_STEPS = 100


def add_noise(
    means: np.ndarray, variances: np.ndarray, law: NoiseLaw
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From each state's normal law of F to the law of y: its parts' states, means, SDs and weights."""
    states, classes = at = np.nonzero(law.weights)
    scales = law.scales[states]
    sds = np.sqrt(variances[states] + (scales * law.sds[at][:, None]) ** 2)
    return states, means[states] + scales * law.means[states, classes, None], sds, law.weights[at][:, None]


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
