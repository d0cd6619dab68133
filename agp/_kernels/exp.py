"""The exponential of eight numbers at once."""

import math

from agp._kernels.jit import inline
from agp._kernels.simd import Vector, add_product, add_to_exponent, minimum, splat, subtract_product

# exp(-80) is far below rounding in any Gram matrix, and far above the slow subnormal numbers.
LARGEST = 80.0

_LOG2_E = 1 / math.log(2)
# ln 2 in two parts. The first is short enough that its product with a small integer is exact.
_LN2_HIGH = 0.693145751953125
_LN2_LOW = 1.4286068203094173e-06
# Adding this rounds to an integer, and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
# Taylor's series of exp(-r), highest power first. On |r| <= ln(2) / 2 its error is 2e-16.
_SERIES = tuple((-1) ** power / math.factorial(power) for power in range(12, -1, -1))


@inline
def exp_minus(x: Vector) -> Vector:
    """exp(-x) for x >= 0, as 2^k exp(-r) with r = x + k ln 2. An x above `LARGEST` counts as that."""
    x = minimum(x, LARGEST)
    rounded = subtract_product(_ROUNDER, x, _LOG2_E)
    k = rounded - _ROUNDER
    r = add_product(add_product(x, k, _LN2_HIGH), k, _LN2_LOW)
    series = splat(_SERIES[0])
    for i in range(1, len(_SERIES)):
        series = add_product(_SERIES[i], series, r)
    return add_to_exponent(series, rounded)
