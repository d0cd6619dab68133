"""Quantiles of mixtures of normals."""

import numpy as np
from scipy.special import ndtr, ndtri

# A step shorter than this many SDs is the last. Newton's method then leaves an error of about its square.
_CLOSE = 1e-4
# Halving the bracket this often exhausts a double.
_MOST_STEPS = 100


def mixture_quantile(
    means: np.ndarray, sds: np.ndarray, probability: float, weights: np.ndarray | None = None
) -> np.ndarray:
    """For each column; the arguments are (draws, rows). Newton's method, kept inside a bracket."""
    weights = np.full(means.shape, 1 / len(means)) if weights is None else weights
    each = means + ndtri(probability) * sds
    low, high, narrowest = each.min(axis=0), each.max(axis=0), sds.min(axis=0)
    spread = np.sqrt(means.var(axis=0) + np.mean(sds**2, axis=0))
    x, going = np.clip(means.mean(axis=0) + ndtri(probability) * spread, low, high), np.arange(len(low))
    for _ in range(_MOST_STEPS):
        scores = (x[going] - means) / sds
        excess = np.sum(weights * ndtr(scores), axis=0) - probability
        density = np.sum(weights * np.exp(-(scores**2) / 2) / sds, axis=0) / np.sqrt(2 * np.pi)
        low, high = np.where(excess < 0, x[going], low), np.where(excess < 0, high, x[going])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            newton = x[going] - excess / density
        inside = (low <= newton) & (newton <= high)
        left = ~(inside & (np.abs(newton - x[going]) <= _CLOSE * narrowest))
        x[going] = np.where(inside, newton, (low + high) / 2)
        if not left.any():
            break
        going, low, high, narrowest = going[left], low[left], high[left], narrowest[left]
        means, sds, weights = means[:, left], sds[:, left], weights[:, left]
    return x
