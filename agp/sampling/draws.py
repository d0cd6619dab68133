"""What a sampler leaves, and every analysis reads: the chains' states, with their training data."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from agp._kernels.state import State, select
from agp.data.standardise import Training
from agp.model.design import Design
from agp.model.observation import make_observation
from agp.model.observation.base import Observation
from agp.sampling.mixing import FEWEST_COMPARED
from agp.solvers.base import Solver
from agp.solvers.choice import make_solver

_FEW_ROWS = 200
_MORE_STATES = 3


@dataclass(frozen=True, eq=False)
class Draws:
    design: Design
    observation_model: str  # a key of `OBSERVATIONS`
    states: State  # (chains, draws), on the standardised scale
    log_likelihood: np.ndarray  # (chains, draws), on the standardised scale
    acceptance: dict[str, float] = field(default_factory=dict)  # these four are the last `Run`'s
    carried: dict[str, np.ndarray] = field(default_factory=dict)
    max_rank: int | None = None
    interrupted: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # and not the solver

    @property
    def training(self) -> Training:
        return self.design.training

    @cached_property
    def observation(self) -> Observation:
        observation = make_observation(self.observation_model, self.design)
        for name, array in observation.carried.items():
            array[...] = self.carried[name]
        return observation

    @cached_property
    def solver(self) -> Solver:
        return make_solver(self.design.data, self.observation, self.max_rank, self.states.variances.shape[-1])

    @property
    def pooled(self) -> State:
        """Every state, on one axis."""
        return State._make(field.reshape(self.log_likelihood.size, field.shape[-1]) for field in self.states)

    def affordable(self, count: int) -> int:
        """How many states to analyse, where ``count`` would be taken with few rows: down to a fifth."""
        return int(count * np.clip((_FEW_ROWS / len(self.training.y)) ** 1.5, 0.2, 1))

    def mixture(self, count: int, fewest: int) -> State:
        """States whose laws of F are to be mixed. Given latent values those are narrow, so it takes more."""
        return self.spaced(
            max(self.affordable(count), fewest) * (1 if self.training.is_plain else _MORE_STATES)
        )

    def spaced(self, count: int) -> State:
        """About ``count`` states, evenly spaced along every chain, on one axis; or all, if fewer."""
        n_chains, n_draws = self.log_likelihood.shape
        each = min(max(-(-count // n_chains), FEWEST_COMPARED), n_draws)
        steps = np.arange(1, each + 1) * n_draws // each - 1
        states = select(self.states, (np.repeat(np.arange(n_chains), each), np.tile(steps, n_chains)))
        states.components["size"][states.components["phi"] == 0] = 0  # the paper's sampler keeps such kappas
        return states
