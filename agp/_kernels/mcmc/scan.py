"""A pass over all the columns, in which each is scored against what a chain leaves unexplained."""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import STRIP
from agp._kernels.linalg.products import add_times, store_strip, zero_strip
from agp._kernels.runtime.jit import kernel, tasks
from agp._kernels.runtime.simd import LANES, add_product, broadcast, lane_sum, load, minimum, splat, store

# Values are clipped to this many SDs, or one far-out row would decide every product.
CLIP = 2.5
# Columns in one task.
_BLOCK = 64


class Probe(NamedTuple):
    """What one chain's columns are scored against."""

    alpha: np.ndarray  # (n,): centred, and of length one
    partners: np.ndarray  # (count,): the columns that every other is multiplied by
    panels: np.ndarray  # those columns, clipped, centred and of length one, times n alpha


class Scores(NamedTuple):
    mains: np.ndarray  # (p,): roughly each main effect's log Bayes factor, at its best number of cosines
    products: np.ndarray  # (p,): the size of its largest product with a partner, in SDs


@kernel
def _to_unit(column: np.ndarray, n: int, out: np.ndarray) -> None:
    """Clipped and centred, with length one."""
    total = squares = splat(0.0)
    for i in range(0, len(column), LANES):
        z = 0.0 - minimum(0.0 - minimum(load(column, i), CLIP), CLIP)
        store(out, i, z)
        total = total + z
        squares = add_product(squares, z, z)
    mean = lane_sum(total) / n
    length = np.sqrt(max(lane_sum(squares) - n * mean * mean, 1e-9))
    for i in range(0, len(column), LANES):
        store(out, i, (load(out, i) - mean) * (1 / length))


@kernel
def _score_main(order: np.ndarray, cosines: np.ndarray, alpha: np.ndarray, scratch: np.ndarray) -> float:
    total = splat(0.0)
    for i in range(len(order)):
        total = add_product(total, broadcast(alpha, np.int64(order[i])), load(cosines, i * LANES))
    store(scratch, 0, total * total)
    best = -np.inf
    running = 0.0
    for wave in range(LANES):
        running += scratch[wave] / 2 - 1
        best = max(best, running)
    return best


@tasks
def _scan(
    block: int, columns: np.ndarray, order: np.ndarray, cosines: np.ndarray, probe: Probe, out: Scores
) -> None:
    p, width = columns.shape
    n = len(probe.alpha)
    unit = np.empty((STRIP, width))
    sizes = np.empty((len(probe.panels) + 1) * STRIP * LANES)
    for first in range(block * _BLOCK, min((block + 1) * _BLOCK, p), STRIP):
        for row in range(STRIP):
            _to_unit(columns[min(first + row, p - 1)], n, unit[row])
        for panel in range(len(probe.panels)):
            store_strip(
                sizes,
                panel * STRIP * LANES,
                add_times(zero_strip(), unit, 0, width, probe.panels[panel], 0, n),
            )
        for j in range(first, min(first + STRIP, p)):
            for place in range(len(probe.partners)):
                size = abs(sizes[((place >> 3) * STRIP + j - first) * LANES + (place & 7)])
                out.products[j] = max(out.products[j], size * (probe.partners[place] != j))
        for j in range(first, min(first + STRIP, p)):
            out.mains[j] = _score_main(order[j], cosines, probe.alpha, sizes)


def scan(columns: np.ndarray, order: np.ndarray, cosines: np.ndarray, probe: Probe) -> Scores:
    """``order`` sorts each column's rows, and ``cosines`` is (n, 8): waves along that order."""
    p = len(columns)
    out = Scores(np.empty(p), np.zeros(p))
    _scan(-(-p // _BLOCK), columns, order, cosines, probe, out)
    return out
