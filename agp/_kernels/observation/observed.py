"""What the kernel of every observation model is given."""

from typing import NamedTuple

import numpy as np

# A GAUSSIAN model keeps the z and d that it starts with. The last two have a logistic likelihood.
GAUSSIAN, ROBUST, BINARY, COUNT = range(4)

# The kinds of move that an observation model may count in its tally.
MOVES = ["observation switch", "observation walk", "intercepts", "stretch"]
SWITCH, WALK, INTERCEPTS, STRETCH = range(len(MOVES))

# A row's log likelihood given its F; the slope of that in F; and its curvature, which is positive.
RowFit = tuple[float, float, float]


class Observed(NamedTuple):
    """The response, and the model of it. All models share this type, so the chains compile only once.

    A state's latent values are the model's own; then, under censoring, how far each row's response lies
    beyond its limit; and then the random intercepts. Its parameters are the model's own, and then each
    factor's variance.
    """

    model: int
    y: np.ndarray  # (n,)
    noise_shares: np.ndarray  # (n,): one over each row's weight
    laws: np.ndarray = np.zeros((0, 0))  # the prior of its parameters, a row for each
    features: np.ndarray = np.zeros((0, 0))  # (q, padded n): what its parameters may depend on ...
    odds: np.ndarray = np.zeros(0)  # (q,): ... the prior odds of each ...
    cumulative: np.ndarray = np.zeros(0)  # (q,): ... and the running sum of the chances that each is proposed
    scale: float = 1.0  # a row's log odds, or log mean, is this times F ...
    offsets: np.ndarray = np.zeros(0)  # (n,): ... plus this
    sides: np.ndarray = np.zeros(0)  # (n,), under censoring: -1 if y is at most that, 1 if at least, else 0
    levels: np.ndarray = np.zeros((0, 0), np.int64)  # (factors, n): each row's level
    starts: np.ndarray = np.zeros(1, np.int64)  # (factors + 1,): where each factor's intercepts start


class Step(NamedTuple):
    """What one update reads, beside the state, and what it writes."""

    fitted: np.ndarray  # (n,): a draw of F, with the random intercepts ...
    in_components: np.ndarray  # (n,): ... the components' part of it ...
    fixed: np.ndarray  # ... and its coefficients of the constant and the covariates
    least_noise: float  # that the terms' prior allows for sigma^2; infinite if sigma^2 is fixed
    z: np.ndarray  # (n,): the working response ...
    noise_shares: np.ndarray  # (n,): ... and d / sigma^2
    repeats: int  # times that the parameters are gone through
    tally: np.ndarray  # (len(MOVES), 2)
    rng: np.ndarray
