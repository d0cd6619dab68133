"""Censored rows, under either model of the noise. Each has a latent *excess*: its response less its limit."""

import numpy as np

from agp._kernels.observation.observed import Observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.data.families import normal_hazard
from agp.model.design import Design
from agp.model.observation.base import Law, Normals, Observation
from agp.model.observation.mixtures import NoiseLaw
from agp.model.observation.wrapper import Wrapper


class Censored(Wrapper):
    def __init__(self, inner: Observation, design: Design) -> None:
        super().__init__(inner)
        self.latents_per_row = inner.latents_per_row + 1
        self._sides = design.training.outcome.censoring[design.order]

    def split(self, states: State) -> tuple[State, np.ndarray, np.ndarray]:
        first = states.latents.shape[-1] // self.latents_per_row * self.inner.latents_per_row
        inner, excesses = np.split(states.latents, [first], axis=-1)
        return states._replace(latents=inner), states.observation[..., :0], excesses

    def start(self, states: State, data: Data) -> State:
        inner, nothing, excesses = self.split(states)
        excesses = np.pad(excesses, [(0, 0), (0, len(data.y) - excesses.shape[1])])
        return self.join(self.inner.start(inner, data), nothing, excesses)

    def check(self, states: State, n: int) -> bool:
        inner, _, excesses = self.split(states)
        return excesses.shape[-1] == n and self.inner.check(inner, n)

    def for_kernels(self, data: Data) -> Observed:
        return self.inner.for_kernels(data)._replace(sides=self._sides[: len(data.y)])

    def working(self, states: State, data: Data) -> Working:
        inner, _, excesses = self.split(states)
        z, noise_shares = self.inner.working(inner, data)
        return Working(z + excesses, noise_shares)

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        """A censored row keeps the share that it would under normal noise."""
        whole = super().information(states, data, fitted)
        sides = self._sides[: len(data.y)]
        t = sides * (data.y - fitted) * np.sqrt(whole)
        hazard = normal_hazard(t)
        return whole * np.where(sides, np.clip(hazard * (hazard - t), np.finfo(float).eps, 1), 1)

    def law_at_rows(self, states: State, data: Data) -> Law:
        law = super().law_at_rows(states, data)
        assert isinstance(law, NoiseLaw)  # only a response with noise can be censored
        return law._replace(sides=self._sides[: len(data.y)])

    def unexplained(self, states: State, data: Data, left_out: Normals) -> np.ndarray:
        """With the excesses integrated out."""
        z, noise_shares = self.inner.working(self.split(states)[0], data)
        sds = np.sqrt(left_out.variances + states.variances[:, NOISE, None] * noise_shares)
        sides = self._sides[: len(data.y)]
        t = (z - left_out.means) / sds
        return np.where(sides, sides * normal_hazard(sides * t), t) / sds

    def guess_latents(self, states: State, data: Data, left_out: np.ndarray) -> None:
        inner, _, excesses = self.split(states)
        self.inner.guess_latents(inner, data, left_out - excesses)
