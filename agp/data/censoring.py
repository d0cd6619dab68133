"""The normal law between limits."""

import numpy as np
from scipy.special import log_ndtr

# Steps of EM for the mean and SD of a censored response. They only set the priors' scale, so may be rough.
_EM_STEPS = 60


def normal_hazard(t: np.ndarray) -> np.ndarray:
    return np.exp(-(t**2) / 2 - log_ndtr(-t)) / np.sqrt(2 * np.pi)


def log_chance_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of a standard normal. The second limit may be infinite."""
    near, far = np.maximum(low, -high), np.maximum(high, -low)
    beyond = log_ndtr(-near)
    return beyond + np.log(-np.expm1(log_ndtr(-far) - beyond).clip(max=-np.finfo(float).tiny))


def moments_between(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its mean there; and one less its variance, which is the share of the information that is kept."""
    log_chance = log_chance_between(low, high)
    at_low, at_high = (np.exp(-(t**2) / 2 - log_chance) / np.sqrt(2 * np.pi) for t in (low, high))
    mean = at_low - at_high
    return mean, mean**2 - low * at_low + np.where(at_high, high, 0) * at_high


def censored_mean_and_sd(z: np.ndarray, sides: np.ndarray) -> tuple[float, float]:
    """Of a censored normal sample, which was standardised as if its limits were values."""
    mean = 0.0
    sd = 1.0
    for _ in range(_EM_STEPS):
        t = (z - mean) / sd
        hazard = sides * normal_hazard(sides * t)
        first = np.mean(np.where(sides, hazard, t))
        second = np.mean(np.where(sides, 1 + t * hazard, t**2))
        mean += sd * first
        sd *= np.sqrt(second - first**2)
    return mean, sd
