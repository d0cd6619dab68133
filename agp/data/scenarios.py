"""Simulated problems whose truth is known."""

from typing import NamedTuple

import numpy as np

# The paper's.
NOISE_VARIANCE = 0.02


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    truth: np.ndarray  # y without its noise
    variables: list[int]
    pairs: list[tuple[int, int]]
    formula: str


def five_with_interactions(n: int, p: int, rng: np.random.Generator) -> Problem:
    """The paper's hardest function, in the first five of p uniform columns."""
    X = rng.uniform(size=(n, p))
    x0, x1, x2, x3, x4 = X.T[:5]
    truth = x0 + x1**2 + x2 + x3**2 + x4 + x0 * x1 + x1 * x2 + x2 * x3
    return Problem(
        X,
        truth + rng.normal(0, np.sqrt(NOISE_VARIANCE), n),
        truth,
        variables=[0, 1, 2, 3, 4],
        pairs=[(0, 1), (1, 2), (2, 3)],
        formula="x0 + x1^2 + x2 + x3^2 + x4 + x0 x1 + x1 x2 + x2 x3",
    )
