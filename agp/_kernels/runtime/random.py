"""Random numbers from a stream that belongs to one task, whichever thread runs it.

Numba's own generator belongs to the thread, which would make a result depend on the number of cores.
The generator here is SplitMix64 (Steele, Lea and Flood, 2014). A stream is an array of one uint64.
"""

import math

import numpy as np

from agp._kernels.runtime.jit import allocating, kernel

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_HUMP = 0.95
# Given m observations, a log variance has an SD of sqrt(2 / m), and the best step is this over sqrt m.
_LONGEST_STRIDE = 3.5
# Between limits where the square of a normal variable varies by less than this, a uniform proposal does well.
_FLAT = 3.0


def draw_seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    """A seed for each of ``count`` tasks."""
    return rng.integers(2**64, size=count, dtype=np.uint64)


@allocating
def stream(seed: int) -> np.ndarray:
    rng = np.empty(1, np.uint64)
    rng[0] = seed
    return rng


@kernel
def _bits(rng: np.ndarray) -> int:
    rng[0] = z = rng[0] + _INCREMENT
    z = (z ^ (z >> np.uint64(30))) * _MIXERS[0]
    z = (z ^ (z >> np.uint64(27))) * _MIXERS[1]
    return z ^ (z >> np.uint64(31))


@allocating
def substream(rng: np.ndarray) -> np.ndarray:
    """A stream of its own, so that what follows does not depend on how much of it is used."""
    return stream(_bits(rng))


@kernel
def uniform(rng: np.ndarray) -> float:
    """Uniform on the open interval (0, 1)."""
    return ((_bits(rng) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def below(count: int, rng: np.ndarray) -> int:
    """Uniform on 0, ..., count - 1."""
    return int(uniform(rng) * count)


@kernel
def rounded(count: float, rng: np.ndarray) -> int:
    """Up or down, with this mean."""
    return int(count + uniform(rng))


@kernel
def normal(rng: np.ndarray) -> float:
    """Standard normal, by the Box-Muller transform."""
    return math.sqrt(-2.0 * math.log(uniform(rng))) * math.cos(2.0 * math.pi * uniform(rng))


@kernel
def stride(rng: np.ndarray) -> float:
    """A step for a walk: near 1 or -1, with variance one.

    Steps near zero are accepted and go nowhere, so leaving them out mixes half as fast again (Yang and
    Rodriguez, 2013).
    """
    return (_HUMP if uniform(rng) < 0.5 else -_HUMP) + math.sqrt(1 - _HUMP * _HUMP) * normal(rng)


@kernel
def draw_log_normal(law: tuple[float, float], rng: np.ndarray) -> float:
    """The law is (median, SD of the log)."""
    return law[0] * math.exp(law[1] * normal(rng))


@kernel
def log_normal_density(value: float, law: tuple[float, float]) -> float:
    """The log density of the value's log."""
    score = math.log(value / law[0]) / law[1]
    return -score * score / 2 - math.log(law[1] * math.sqrt(2 * math.pi))


@kernel
def weighted(cumulative: np.ndarray, rng: np.ndarray) -> int:
    """An index, drawn from weights whose running sum is given."""
    target = uniform(rng) * cumulative[-1]
    low = 0
    high = len(cumulative) - 1
    while low < high:
        middle = (low + high) >> 1
        if cumulative[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def blind_stride(count: int, rng: np.ndarray) -> float:
    """A step for the log of a variance, which needs no tuning.

    Its length is random, between what a vague prior and what so many observations can resolve.
    """
    return _LONGEST_STRIDE * (1 + count) ** (-(1 + uniform(rng)) / 4) * stride(rng)


@kernel
def gamma(shape: float, rng: np.ndarray) -> float:
    """With scale one, by Marsaglia and Tsang's (2000) method."""
    boost = uniform(rng) ** (1 / shape) if shape < 1 else 1.0
    d = shape + (shape < 1) - 1 / 3
    while True:
        x = normal(rng)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and not math.log(uniform(rng)) >= x * x / 2 + d * (1 - v + math.log(v)):
            return boost * d * v


@kernel
def inverse_gaussian(mean: float, variance: float, rng: np.ndarray) -> float:
    """By Michael, Schucany and Haas's (1976) method."""
    half = variance * (normal(rng) / mean) ** 2 / 2
    ratio = 1 + half + math.sqrt(half * (2 + half))
    return mean / ratio if uniform(rng) * (1 + ratio) < ratio else mean * ratio


@kernel
def normal_above(limit: float, rng: np.ndarray) -> float:
    """Standard normal, given that it is above a limit. In the tail, by Robert's (1995) method."""
    rate = (limit + math.sqrt(limit * limit + 4)) / 2
    while True:
        if limit < 0:
            x = normal(rng)
            if x > limit:
                return x
        else:
            x = limit - math.log(uniform(rng)) / rate
            if not math.log(uniform(rng)) >= -((x - rate) ** 2) / 2:  # so that NaN ends the loop too
                return x


@kernel
def normal_between(low: float, high: float, rng: np.ndarray) -> float:
    """Standard normal, given that it is between two limits, of which the second may be infinite."""
    sign = 1.0 if low + high > 0 else -1.0
    low, high = (low, high) if sign > 0 else (-high, -low)
    peak = low * low if low > 0 else 0.0
    while True:
        if high * high - peak < _FLAT:
            x = low + (high - low) * uniform(rng)
            if not 2 * math.log(uniform(rng)) >= peak - x * x:
                return sign * x
        else:
            x = normal_above(low, rng)
            if not x > high:
                return sign * x
