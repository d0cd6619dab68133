"""The kinds of response: the scale that F is on for each, and how that scale is centred and sized."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, logit

CONTINUOUS, BINARY, COUNT, SURVIVAL = "continuous", "binary", "count", "survival"

# One unit of F is this many logits: the noise SD that a balanced binary response is worth.
_LOGITS = 2.0
# Where counts are rare nearly all their variance is chance, and says nothing of F. Its unit stops here.
_LARGEST_COUNT_SCALE = 1.5
# Steps of EM for the mean and SD of a censored response. They only set the priors' scale, so may be rough.
_EM_STEPS = 60


class Family(NamedTuple):
    latent: str  # what F is, in the user's units, with {} for the response's name
    inverse_link: Callable[[np.ndarray], np.ndarray]
    ratio: str | None  # what the exponential of a difference in F is called
    has_noise: bool  # whether the response, or its log, is F plus noise


FAMILIES = {
    CONTINUOUS: Family("{}", np.asarray, None, True),
    BINARY: Family("log odds of {}", expit, "odds ratio", False),
    COUNT: Family("log rate of {}", np.exp, "rate ratio", False),
    SURVIVAL: Family("log {}", np.exp, "time ratio", True),
}


class Outcome(NamedTuple):
    """What is known of the response beside its values. An array is empty, or has a value for each row."""

    family: str = CONTINUOUS
    censoring: np.ndarray = np.zeros(0)  # -1 where the response is at most y, and 1 where it is at least y
    exposure: np.ndarray = np.zeros(0)
    classes: tuple[Any, ...] = ()  # the labels of 0 and 1
    exposure_name: str | None = None

    def take(self, rows: np.ndarray) -> "Outcome":
        censoring, exposure = (each[rows] if len(each) else each for each in (self.censoring, self.exposure))
        return self._replace(censoring=censoring if censoring.any() else np.zeros(0), exposure=exposure)

    def is_like(self, other: "Outcome") -> bool:
        """Whether the two give the same likelihood."""
        same_rows = np.array_equal(self.censoring, other.censoring) and np.array_equal(
            self.exposure, other.exposure
        )
        return self.family == other.family and same_rows

    def is_exact(self, n: int) -> np.ndarray:
        return self.censoring == 0 if len(self.censoring) else np.ones(n, bool)

    def exposures(self, n: int) -> np.ndarray:
        return self.exposure if len(self.exposure) else np.ones(n)


def normal_hazard(t: np.ndarray) -> np.ndarray:
    return np.exp(-(t**2) / 2 - log_ndtr(-t)) / np.sqrt(2 * np.pi)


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


def link_scaling(y: np.ndarray, outcome: Outcome) -> tuple[float, float]:
    """The log odds, or the log rate, at which F is zero; and F's unit.

    A count's unit is the SD of the log of a log-normal rate that varies as much as the rows' own rates do.
    """
    if outcome.family == BINARY:
        return float(logit(y.mean())), _LOGITS
    exposure = outcome.exposures(len(y))
    rate = y.sum() / exposure.sum()
    variation = np.average((y / exposure / rate - 1) ** 2, weights=exposure)
    least = 1 / y.mean()  # which chance alone would give
    return float(np.log(rate)), min(float(np.sqrt(np.log1p(max(variation, least)))), _LARGEST_COUNT_SCALE)
