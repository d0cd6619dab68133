import numba
import numpy as np

from agp._kernels.linalg.exp import LARGEST, half_to_the
from agp._kernels.runtime.simd import load, store


@numba.njit
def powers(x):
    out = np.empty_like(x)
    for i in range(0, len(x), 8):
        store(out, i, half_to_the(load(x, i)))
    return out


def test_exp_is_within_two_ulps_of_numpys(rng):
    x = np.concatenate([rng.uniform(0, LARGEST, 40_000), np.geomspace(1e-300, 1, 4000), np.arange(80) / 2])
    np.testing.assert_array_max_ulp(powers(x), np.exp2(-x), maxulp=2)


def test_exp_is_one_at_zero_and_negligible_far_away():
    out = powers(np.array([0, 0, 121, 700, 750, 1e10, 1e308, np.inf]))
    assert np.all(out[:2] == 1)
    assert np.all((out[2:] > 0) & (out[2:] < 1e-34))
