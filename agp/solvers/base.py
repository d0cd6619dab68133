"""What every solver does. They share the terms, the priors and the observation model."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from agp._kernels.state import Data, State
from agp.model.functions import Functions
from agp.model.observation.base import Observation
from agp.model.points import Points

Moments = Callable[[Points], tuple[np.ndarray, np.ndarray]]


class Solver(Protocol):
    """``states`` has one leading axis. Given a state, the observation model's z is Gaussian, and so is F."""

    data: Data
    observation: Observation
    max_rank: int | None  # None if the solver is exact
    bytes_to_analyse: float  # one state, roughly

    def is_cut_short(self, states: State) -> bool:
        """Whether most of these states are beyond its tolerance."""

    def functions(self, states: State, rng: np.random.Generator | None = None, n_terms: int = 0) -> Functions:
        """Draws of F; with no generator, its conditional means."""

    def moments(self, states: State) -> Moments:
        """A function that gives F's mean and variance at some points, each (states, m)."""

    def left_out(self, states: State) -> tuple[np.ndarray, np.ndarray]:
        """Each z's residual and variance given all the other rows, each (states, n)."""
