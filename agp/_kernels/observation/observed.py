"""What the kernel of every observation model is given."""

from typing import NamedTuple

import numpy as np

# A GAUSSIAN model keeps the z and d that it starts with. The last three have a logistic likelihood.
GAUSSIAN, ROBUST, BINARY, COUNT, ORDINAL = range(5)

# The kinds of move that an observation model may count in its tally.
MOVES = ["observation switch", "observation walk", "random effects", "stretch"]
SWITCH, WALK, RANDOM_EFFECTS, STRETCH = range(len(MOVES))

# A row's log likelihood given its F; the slope of that in F; and its curvature, which is positive.
RowFit = tuple[float, float, float]


class Blocks(NamedTuple):
    """The random effects, as `random_effects` defines them.

    Their parameters are each effect's tau^2; and then, for each but the plain ones, its lean or persistence.
    """

    members: np.ndarray = np.zeros((0, 0), np.int64)  # (blocks, most): each block's effects ...
    sizes: np.ndarray = np.zeros(0, np.int64)  # (blocks,): ... and their number
    levels: np.ndarray = np.zeros((0, 0), np.int64)  # (blocks, n): each row's level
    orders: np.ndarray = np.zeros((0, 0), np.int64)  # (blocks, n): which sort those
    values: np.ndarray = np.zeros((0, 0))  # (effects, n)
    odds: np.ndarray = np.zeros(0)  # (effects,): of being on, a priori; infinite if it always is
    leans: np.ndarray = np.zeros(0)  # (effects,): the prior SD of each one's, or zero
    turns: np.ndarray = np.zeros(0)  # (blocks,): the running sum of their chances of being absorbed
    starts: np.ndarray = np.zeros(1, np.int64)  # (effects + 1,): where each effect's coefficients start
    n_plain: int = 0  # the first so many are the intercepts of single columns
    series: int = -1  # the effect that has a persistence, if any

    def each(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Every effect's levels and values, block after block."""
        blocks = zip(self.members, self.sizes, self.levels, strict=True)
        return [
            (levels, self.values[effect]) for members, size, levels in blocks for effect in members[:size]
        ]


class SecondClass(NamedTuple):
    """As `second_class` defines it. Where there is none, it has no rows."""

    eligible: np.ndarray = np.zeros(0, bool)  # (n,)
    features: np.ndarray = np.zeros((0, 0))  # these three are as in `Observed`
    odds: np.ndarray = np.zeros(0)
    cumulative: np.ndarray = np.zeros(0)


class Observed(NamedTuple):
    """The response, and the model of it. All models share this type, so the chains compile only once.

    A state's latent values are the model's own; then, under censoring, how far each row's response lies
    beyond its limit; then whether each row is in a second class; and then the random effects' coefficients.
    Its parameters are in the same order.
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
    widths: np.ndarray = np.zeros(0)  # (n,), likewise: how far beyond y it can lie
    second: SecondClass = SecondClass()
    blocks: Blocks = Blocks()


class Step(NamedTuple):
    """What one update reads, beside the state, and what it writes."""

    fitted: np.ndarray  # (n,): a draw of F, with the random effects ...
    in_components: np.ndarray  # (n,): ... the components' part of it ...
    fixed: np.ndarray  # ... and its coefficients of the constant and the covariates
    least_noise: float  # that the terms' prior allows for sigma^2; infinite if sigma^2 is fixed
    z: np.ndarray  # (n,): the working response ...
    noise_shares: np.ndarray  # (n,): ... and d / sigma^2
    is_second: np.ndarray  # (n,), or empty: the state's own record of the rows in a second class ...
    second_odds: np.ndarray  # ... and each one's prior odds of that, or zero if it is not eligible
    repeats: int  # times that the parameters are gone through
    tally: np.ndarray  # (len(MOVES), 2)
    rng: np.ndarray
