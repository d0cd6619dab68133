"""What the kernel of every observation model is given."""

from typing import NamedTuple

import numpy as np

# The kinds of move that an observation model may count in its tally.
MOVES = ["observation switch", "observation walk"]
SWITCH, WALK = range(len(MOVES))


class Observed(NamedTuple):
    """The response, and the model of it. All models share this type, so the sweep compiles only once."""

    model: int  # its number in `interface`
    y: np.ndarray  # (n,)
    noise_shares: np.ndarray  # (n,): one over each row's weight
    laws: np.ndarray  # the prior of its parameters, a row for each
    features: np.ndarray  # (q, padded n): what its parameters may depend on ...
    odds: np.ndarray  # (q,): ... the prior odds of each ...
    cumulative: np.ndarray  # (q,): ... and the running sum of the chances that each is proposed


class Step(NamedTuple):
    """What one update reads, beside the state, and what it writes."""

    fitted: np.ndarray  # (n,): a draw of F
    least_noise: float  # that the terms' prior allows for sigma^2; infinite if sigma^2 is fixed
    z: np.ndarray  # (n,): the working response ...
    noise_shares: np.ndarray  # (n,): ... and d / sigma^2
    repeats: int  # times that the parameters are gone through
    tally: np.ndarray  # (len(MOVES), 2)
    rng: np.ndarray


# What an update did: nothing to z and d; redrew them; or redrew them, and z now depends on sigma^2, which
# the terms' moves must then leave alone.
UNCHANGED, REDRAWN, HOLDS_NOISE = range(3)
