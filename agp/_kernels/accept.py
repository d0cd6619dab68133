"""The Metropolis-Hastings rule, by which every move of every sampler is accepted and counted."""

import math

import numpy as np

from agp._kernels.runtime.jit import kernel
from agp._kernels.runtime.random import uniform

TRIED, ACCEPTED = range(2)  # the columns of a tally, which has a row for each kind of move


@kernel
def draw_threshold(rng: np.ndarray) -> float:
    """What a log acceptance ratio has to pass. Drawn first, it lets a hopeless proposal be dropped early."""
    return math.log(uniform(rng))


@kernel
def accept(log_ratio: float, threshold: float, counts: np.ndarray) -> bool:
    """``counts`` is the move's row of the tally. A ratio that is NaN is rejected."""
    accepted = threshold < log_ratio
    counts[TRIED] += 1
    counts[ACCEPTED] += accepted
    return accepted
