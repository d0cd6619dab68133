import numba
import numpy as np
from scipy import stats

from agp._kernels.runtime import random
from tests import naive


@numba.njit
def draw(seed, cumulative):
    rng, out = random.stream(seed), np.empty((4, 20_000))
    for i in range(out.shape[1]):
        out[0, i], out[1, i] = random.uniform(rng), random.normal(rng)
        out[2, i], out[3, i] = random.below(3, rng), random.weighted(cumulative, rng)
    return out


def test_each_draw_has_its_distribution():
    weights = np.array([0.1, 0, 0.6, 0.3])
    uniform, normal, below, weighted = draw(np.uint64(1), np.cumsum(weights))
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert stats.kstest(normal, "norm").pvalue > 1e-3
    naive.assert_mean(below[:, None] == np.arange(3), 1 / 3)
    naive.assert_mean(weighted[:, None] == np.arange(4), weights)


def test_the_stream_is_splitmix64():
    first_from_seed_zero = 0xE220A8397B1DCDAF
    assert draw(np.uint64(0), np.ones(1))[0, 0] == ((first_from_seed_zero >> 12) + 0.5) / 2**52
