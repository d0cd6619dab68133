"""The exponential of eight numbers at once."""

import math

from numpy.polynomial import Chebyshev, Polynomial

from agp._kernels.runtime.jit import inline
from agp._kernels.runtime.simd import Vector, add_product, add_to_exponent, minimum, splat

# Callers fold this into their kappas: exp(-x) = 2^-(x log2 e), and base two needs no more constants.
LOG2_E = 1 / math.log(2)
# 2^-120 is far below rounding in any Gram matrix, and far above the slow subnormal numbers.
LARGEST = 120.0

# Adding this rounds to an integer, and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52


def _series(degree: int) -> tuple[float, ...]:
    """Coefficients for 2^-r on |r| <= 1/2: Taylor's, less the Chebyshev terms above a degree."""
    taylor = Polynomial([(-math.log(2)) ** power / math.factorial(power) for power in range(degree + 2)])
    last = Chebyshev.basis(degree + 1, domain=(-0.5, 0.5)).convert(kind=Polynomial)
    return tuple((taylor - last * taylor.coef[-1] / last.coef[-1]).coef[: degree + 1].tolist())


# The lowest degree whose error is that of rounding.
_DEGREE = 11
_SERIES = _series(_DEGREE)


@inline
def half_to_the(x: Vector) -> Vector:
    """2^-x for x >= 0, as 2^k 2^-r with r = x + k. An x above `LARGEST` counts as that."""
    x = minimum(x, LARGEST)
    rounded = _ROUNDER - x
    r = x + (rounded - _ROUNDER)
    # Even and odd powers apart, since two short chains of multiplications overlap and one long one waits.
    square = r * r
    even = splat(_SERIES[_DEGREE - 1])
    odd = splat(_SERIES[_DEGREE])
    for power in range(_DEGREE - 3, 0, -2):
        even = add_product(_SERIES[power], even, square)
        odd = add_product(_SERIES[power + 1], odd, square)
    rest = add_product(add_product(_SERIES[1], odd, square), even, r)
    return add_to_exponent(add_product(_SERIES[0], rest, r), rounded)
