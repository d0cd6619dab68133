import numba
import numpy as np

from agp._kernels.runtime import simd


@numba.njit
def every_operation(x):
    a, b, c, out = simd.load(x, 0), simd.load(x, 8), simd.load(x, 17), np.empty((8, 8))
    results = (
        a + b,
        2.0 - a,
        a * 3.0,
        simd.add_product(a, b, c),
        simd.subtract_product(a, b, c),
        simd.minimum(a, b),
        simd.broadcast(x, 3),
        simd.splat(simd.lane_sum(a)),
    )
    for i in range(8):
        simd.store(out, 8 * i, results[i])
    return out


def test_vector_operations_match_numpys(rng):
    x = rng.normal(size=25)
    a, b, c = x[:8], x[8:16], x[17:]
    expected = [a + b, 2 - a, a * 3, a + b * c, a - b * c, np.minimum(a, b), [x[3]] * 8, [a.sum()] * 8]
    np.testing.assert_allclose(every_operation(x), expected, atol=1e-14)
