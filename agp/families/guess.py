"""Which family some numbers look like."""

import numpy as np
from scipy.stats import skew

from agp.data.family import BINARY, CONTINUOUS, COUNT
from agp.data.remarks import warn
from agp.data.standardise import Training
from agp.families.count import LARGEST_COUNT

# Whole numbers look like counts if some are zero, their mean is within this many SDs of that, and the median
# of the others is at most the second number. Unless that mean is small, they need the third as skewness.
_REACH, _SMALL_COUNT, _LONG_TAIL = 2.0, 50, 0.75
# They also do if their variance is within this factor of their mean, and that is under the second number.
# Beyond it a Poisson law is all but normal.
_NEAR_POISSON, _SMALL_MEAN = 2.0, 15.0
# Fewer rows than this have no shape in particular.
_FEWEST_COUNTS = 25
# Unlike ratings and classes, counts trail off: their largest is at most this share as frequent as their mode,
# and they have at least this skewness.
_RARE_TOP, _SKEW = 0.3, 0.15


def _trail_off(y: np.ndarray) -> bool:
    frequencies = np.unique(y, return_counts=True)[1]
    is_skewed = skew(y) >= _SKEW
    return bool(len(y) >= _FEWEST_COUNTS and frequencies[-1] <= _RARE_TOP * frequencies.max() and is_skewed)


def _look_like_counts(y: np.ndarray) -> bool:
    if y.min() < 0 or y.max() > LARGEST_COUNT or np.any(y != np.round(y)):
        return False
    if y.min() == 0 and y.mean() < _REACH * y.std():
        is_small = np.median(y[y > 0]) <= _SMALL_COUNT
        return bool(is_small and (y.mean() < _SMALL_MEAN or skew(y) > _LONG_TAIL))
    is_near_poisson = 1 / _NEAR_POISSON < y.var() / y.mean() < _NEAR_POISSON
    return bool(is_near_poisson and y.mean() < _SMALL_MEAN) and _trail_off(y)


def suited_family(y: np.ndarray) -> str:
    """The family that some exact numbers look like."""
    if (distinct := len(np.unique(y))) == 2:
        return BINARY
    return COUNT if distinct > 2 and _look_like_counts(y) else CONTINUOUS


def warn_of_a_better_family(training: Training) -> None:
    y = training.y
    if not training.family.is_measured or len(training.outcome.censoring) or len(y) <= 2:
        return
    if (family := suited_family(y)) == BINARY:
        text = (
            "The response has only two values, and is being fitted as continuous, so its predictions may "
            "fall outside them. AGPClassifier, or --family binary, gives probabilities."
        )
        warn(text, shared=text)
    elif family == COUNT and _trail_off(y):
        text = (
            "The response looks like counts, and is being fitted as continuous, so its intervals may reach "
            "below zero. family='count', or --family count, suits counts better."
        )
        warn(text, shared=text)
