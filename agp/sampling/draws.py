"""What a sampler leaves, and every analysis reads: the chains' states, with their training data."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from agp._kernels.state import State, select
from agp.data.standardise import Training
from agp.model.design import Design
from agp.model.observation import make_observation
from agp.model.observation.base import Observation, Parts
from agp.sampling.mixing import FEWEST_COMPARED
from agp.solvers import make_solver
from agp.solvers.base import Solver

_FEW_ROWS = 200
_MORE_STATES = 3


@dataclass(frozen=True, eq=False)
class Draws:
    design: Design
    observation_model: str  # its name
    states: State  # (chains, draws), on the standardised scale
    log_likelihood: np.ndarray  # (chains, draws), on the standardised scale
    models: np.ndarray  # (draws,)
    acceptance: dict[str, float] = field(default_factory=dict)  # these four are the last `Run`'s
    carried: dict[str, np.ndarray] = field(default_factory=dict)
    max_rank: int | None = None
    interrupted: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # and not the solver

    @property
    def training(self) -> Training:
        return self.design.training

    @property
    def has_weights(self) -> bool:
        """The default sampler's fits have had weights for their models since version 6 of the model file."""
        return "weights" in self.carried

    @property
    def parts(self) -> Parts:
        return Parts.of(self.carried)

    @cached_property
    def observation(self) -> Observation:
        observation = make_observation(self.observation_model, self.design, self.parts)
        for name, array in observation.carried.items():
            array[...] = self.carried[name]
        return observation

    @cached_property
    def solver(self) -> Solver:
        data = self.design.data
        data = data._replace(noise_shares=self.carried.get("noise_shares", data.noise_shares))
        return make_solver(data, self.observation, self.max_rank, self.states.variances.shape[-1])

    @property
    def pooled(self) -> State:
        """Every state, on one axis."""
        return State._make(field.reshape(self.log_likelihood.size, field.shape[-1]) for field in self.states)

    def affordable(self, count: int) -> int:
        """How many states to analyse, where ``count`` would be taken with few rows: down to a fifth."""
        return int(count * np.clip((_FEW_ROWS / len(self.training.y)) ** 1.5, 0.2, 1))

    def mixture(self, count: int, fewest: int) -> State:
        """States whose laws of F are to be mixed. Given latent values those are narrow, so it takes more."""
        has_classes = self.has_weights and self.observation.classes(self.states).any(axis=-1).mean() > 0.5
        has_latents = has_classes or not self.training.is_plain or any(self.parts)
        return self.spaced(max(self.affordable(count), fewest) * (_MORE_STATES if has_latents else 1))

    def spaced_draws(self, count: int) -> np.ndarray:
        """Those of each chain that make about ``count`` in all, evenly spaced within each model; or all."""
        n_chains, n_draws = self.log_likelihood.shape
        each = min(max(-(-count // n_chains), FEWEST_COMPARED), n_draws)
        return np.sort(np.argsort(self.models, kind="stable")[np.arange(1, each + 1) * n_draws // each - 1])

    def spaced(self, count: int) -> State:
        """The states at those draws, on one axis."""
        steps = self.spaced_draws(count)
        n_chains = len(self.log_likelihood)
        states = select(self.states, (np.arange(n_chains).repeat(len(steps)), np.tile(steps, n_chains)))
        states.components["size"][states.components["phi"] == 0] = 0  # the paper's sampler keeps such kappas
        return states
