"""Simulated problems whose truth is known: the paper's four functions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# The paper's.
NOISE_VARIANCE = 0.02


class Scenario(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]  # of X', so that x[j] is a column
    variables: list[int]
    pairs: list[tuple[int, int]]


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    truth: np.ndarray  # y without its noise
    variables: list[int]
    pairs: list[tuple[int, int]]


def _paper(n_variables: int, pairs: list[tuple[int, int]]) -> Scenario:
    """x0 + x1^2 + x2 + x3^2 + ..., plus the product of each pair."""

    def function(x: np.ndarray) -> np.ndarray:
        return np.sum(
            [x[j] ** (1 + j % 2) for j in range(n_variables)] + [x[i] * x[j] for i, j in pairs], axis=0
        )

    return Scenario(function, list(range(n_variables)), pairs)


SCENARIOS = {
    "paper3": _paper(3, []),
    "paper3_interactions": _paper(3, [(0, 1), (0, 2), (1, 2)]),
    "paper5": _paper(5, []),
    "paper5_interactions": _paper(5, [(0, 1), (1, 2), (2, 3)]),
}


def simulate(name: str, n: int, p: int, rng: np.random.Generator) -> Problem:
    """n rows of p uniform columns, of which the first few matter."""
    scenario, X = SCENARIOS[name], rng.uniform(size=(n, p))
    truth = scenario.function(X.T)
    return Problem(
        X, truth + rng.normal(0, np.sqrt(NOISE_VARIANCE), n), truth, scenario.variables, scenario.pairs
    )
