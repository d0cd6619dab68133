"""Draws from the Polya-Gamma law (Polson, Scott and Windle, 2013), of any shape b, at a fixed cost.

    PG(b, c) = sum over k of Gamma(b) / (2 pi^2 (k - 1/2)^2 + c^2 / 2)

The first terms are drawn. The rest is inverse Gaussian, with the right mean and variance, as the whole sum
comes to be at large c. That leaves the third cumulant right to about a thousandth.
"""

import math

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import gamma, inverse_gaussian

_TERMS = 3
# The closed forms of the moments lose their digits below this c, where the moments are all but constant.
_SMALLEST_TILT = 1e-2


@kernel
def polya_gamma(shape: float, tilt: float, rng: np.ndarray) -> float:
    c = max(abs(tilt), _SMALLEST_TILT)
    t = math.tanh(c / 2)
    mean = t / (2 * c)  # these two are of the rest, at shape one
    variance = (2 * t - c * (1 - t * t)) / (4 * c * c * c)
    total = 0.0
    for k in range(_TERMS):
        weight = 1 / (2 * (math.pi * (k + 0.5)) ** 2 + c * c / 2)
        total += weight * gamma(shape, rng)
        mean -= weight
        variance -= weight * weight
    return total + inverse_gaussian(shape * mean, shape * variance, rng)
