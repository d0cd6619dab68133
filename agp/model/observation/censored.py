"""Censored rows, under either model of the noise. Each has a latent *excess*: its response less its limit."""

import numpy as np

from agp._kernels.observation.observed import Observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.data.censoring import moments_between
from agp.model.design import Design
from agp.model.observation.base import Law, Normals, Observation
from agp.model.observation.mixtures import NoiseLaw
from agp.model.observation.wrapper import Wrapper


class Censored(Wrapper):
    def __init__(self, inner: Observation, design: Design) -> None:
        super().__init__(inner)
        self.latents_per_row = inner.latents_per_row + 1
        training = design.training
        outcome = training.outcome
        is_seen = outcome.is_seen(len(training.y))
        sides = np.where(
            is_seen, -1.0 * bool(outcome.step), outcome.censoring if len(outcome.censoring) else 0
        )
        widths = outcome.log_widths(training.y) / training.y_scale if outcome.step else np.inf
        self._sides = sides[design.order]
        self._widths = np.where(is_seen, widths, np.inf)[design.order]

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
        n = len(data.y)
        return self.inner.for_kernels(data)._replace(sides=self._sides[:n], widths=self._widths[:n])

    def working(self, states: State, data: Data) -> Working:
        inner, _, excesses = self.split(states)
        z, noise_shares = self.inner.working(inner, data)
        return Working(z + excesses, noise_shares)

    def _moments(self, scores: np.ndarray, sds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each limit's standard score: its response's mean score, and the share of information kept."""
        sides, widths = self._sides[: scores.shape[1]], self._widths[: scores.shape[1]]
        means, kept = moments_between(sides * scores, sides * scores + widths / sds)
        return np.where(sides, sides * means, scores), np.where(sides, kept.clip(np.finfo(float).eps, 1), 1)

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        """A censored row keeps the share that it would under normal noise."""
        whole = super().information(states, data, fitted)
        return whole * self._moments((data.y - fitted) * np.sqrt(whole), whole**-0.5)[1]

    def law_at_rows(self, states: State, data: Data) -> Law:
        law = super().law_at_rows(states, data)
        assert isinstance(law, NoiseLaw)  # only a response with noise can be censored
        return law._replace(sides=self._sides[: len(data.y)], widths=self._widths[: len(data.y)])

    def unexplained(self, states: State, data: Data, left_out: Normals) -> np.ndarray:
        """With the excesses integrated out."""
        z, noise_shares = self.inner.working(self.split(states)[0], data)
        sds = np.sqrt(left_out.variances + states.variances[:, NOISE, None] * noise_shares)
        return self._moments((z - left_out.means) / sds, sds)[0] / sds

    def guess_latents(self, states: State, data: Data, left_out: np.ndarray) -> None:
        inner, _, excesses = self.split(states)
        self.inner.guess_latents(inner, data, left_out - excesses)
