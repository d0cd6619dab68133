"""Robust noise as a mixture of eight normals, and its likelihood with the rows' classes summed out.

    y_i - F_i = sigma sqrt(share_i) exp(h_i) (mean_k + sd_k N(0, 1)),    with class k drawn for each row

Seven classes make the body. Class k has the size s_k = exp(tail t_k), for fixed normal nodes t_k, and its
mean leans with that size, by `skew`, in such a way that the body's mean is zero. The eighth holds the gross
outliers. The log spread h is linear in a few features. With every parameter off, the noise is normal.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.exp import LOG2_E, half_to_the
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.simd import LANES, Vector, add_product, lane_sum, load, minimum, splat, store

# The most features that the spread depends on at once.
SLOTS = 4
# Places in the parameters, where zero means off. Each slot has a slope, and the number of its feature.
TAIL, SKEW, OUTLIER_RATE, OUTLIER_WIDTH, SLOPES = range(5)
FEATURES = SLOPES + SLOTS
# No move changes the shift, which is taken from every class's mean. The last, if it is on, takes the place of
# sigma^2 here, and F is fitted by least squares. `sampling.mean` sets both.
SHIFT, OWN_NOISE, N_PARAMETERS = range(FEATURES + SLOTS, FEATURES + SLOTS + 3)

# The nodes reach further up than down, which gives long tails without a spike at the centre. They are close
# enough that a skewed body has one mode.
NODES = (0.0, -0.8, 0.8, -1.6, 1.6, 2.4, 3.2)
NODE_WEIGHTS = tuple(math.exp(-t * t / 2) / sum(math.exp(-u * u / 2) for u in NODES) for t in NODES)
TYPICAL, OUTLIER, N_CLASSES = 0, len(NODES), len(NODES) + 1

# h is cut to this size, a twentieth to twenty times the typical SD, so that every covariance can be factored.
LARGEST_SPREAD = 3.0
# A product of densities is turned into its log once it is this large, long before it could overflow.
_LARGE = 1e200


class Mixture(NamedTuple):
    """The classes, in units of a row's scale; and what `weigh` finds for eight rows."""

    weights: np.ndarray  # (classes,)
    means: np.ndarray  # (classes,)
    sds: np.ndarray  # (classes,)
    costs: np.ndarray  # (classes,): log2(sd / weight)
    sharpness: np.ndarray  # (classes,): what turns a gap into the root of its log2 density
    chances: np.ndarray  # (classes, 8): each class's part of the density, over the largest part ...
    totals: np.ndarray  # (8,): ... their sum ...
    log_largest: np.ndarray  # (8,): ... and that largest
    log_spreads: np.ndarray  # (8,): h


@allocating
def new_mixture() -> Mixture:
    classes = np.empty((5, N_CLASSES))
    rows = np.empty((3, LANES))
    chances = np.empty((N_CLASSES, LANES))
    return Mixture(
        classes[0], classes[1], classes[2], classes[3], classes[4], chances, rows[0], rows[1], rows[2]
    )


@kernel
def set_classes(parameters: np.ndarray, out: Mixture) -> None:
    tail = parameters[TAIL]
    skew = parameters[SKEW] if tail else 0.0
    mean_size = 0.0
    for k in range(OUTLIER):
        out.sds[k] = math.exp(tail * NODES[k])
        mean_size += NODE_WEIGHTS[k] * out.sds[k]
    shrinkage = 1 / math.sqrt(1 + skew * skew)  # or the leaning means would widen the body
    for k in range(OUTLIER):
        out.weights[k] = (1 - parameters[OUTLIER_RATE]) * (NODE_WEIGHTS[k] if tail else 1.0 * (k == TYPICAL))
        out.means[k] = shrinkage * skew * (out.sds[k] - mean_size) / tail if tail else 0.0
        out.sds[k] *= shrinkage
    out.weights[OUTLIER] = parameters[OUTLIER_RATE]
    out.means[OUTLIER] = 0.0
    out.sds[OUTLIER] = parameters[OUTLIER_WIDTH]
    for k in range(N_CLASSES):
        out.means[k] -= parameters[SHIFT]
        out.costs[k] = math.log2(out.sds[k] / out.weights[k]) if out.weights[k] else math.inf
        out.sharpness[k] = math.sqrt(LOG2_E / 2) / out.sds[k]


@inline
def _log_spread(parameters: np.ndarray, features: np.ndarray, first: int) -> Vector:
    total = splat(0.0)
    for slot in range(SLOTS):
        if parameters[SLOPES + slot]:
            feature = features[int(parameters[FEATURES + slot])]
            total = add_product(total, parameters[SLOPES + slot], load(feature, first))
    return 0.0 - minimum(0.0 - minimum(total, LARGEST_SPREAD), LARGEST_SPREAD)


@kernel
def weigh(
    parameters: np.ndarray,
    noise: float,
    residuals: np.ndarray,
    features: np.ndarray,
    first: int,
    out: Mixture,
) -> None:
    """The density of eight rows, class by class. ``residuals`` are y - F over sqrt(share), and padded."""
    h = _log_spread(parameters, features, first)
    scaled = load(residuals, first) * (1 / math.sqrt(noise))
    if lane_sum(h * h):
        scaled = scaled * half_to_the((h + LARGEST_SPREAD) * LOG2_E) * math.exp(LARGEST_SPREAD)  # exp(-h)
    least = splat(math.inf)
    for k in range(N_CLASSES):
        if out.weights[k]:
            score = (scaled - out.means[k]) * out.sharpness[k]
            exponent = add_product(out.costs[k], score, score)
            store(out.chances[k], 0, exponent)
            least = minimum(exponent, least)
    total = splat(0.0)
    for k in range(N_CLASSES):
        chance = half_to_the(load(out.chances[k], 0) - least) if out.weights[k] else splat(0.0)
        store(out.chances[k], 0, chance)
        total = total + chance
    store(out.totals, 0, total)
    store(out.log_largest, 0, least * (-1 / LOG2_E) - h)
    store(out.log_spreads, 0, h)


@kernel
def log_likelihood(
    parameters: np.ndarray, noise: float, residuals: np.ndarray, features: np.ndarray, n: int, work: Mixture
) -> float:
    """Of the first n residuals, less n log(2 pi) / 2."""
    set_classes(parameters, work)
    total = -n * math.log(noise) / 2
    logs = splat(0.0)
    product = 1.0
    for first in range(0, n, LANES):
        weigh(parameters, noise, residuals, features, first, work)
        for lane in range(n - first, LANES):  # padding
            work.totals[lane] = 1.0
            work.log_largest[lane] = 0.0
        logs = logs + load(work.log_largest, 0)
        for lane in range(LANES):
            product *= work.totals[lane]
        if product > _LARGE:
            total += math.log(product)
            product = 1.0
    return total + lane_sum(logs) + math.log(product)
