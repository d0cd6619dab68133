"""What censoring, a second class and random effects have in common: each adds to another model."""

from abc import abstractmethod

import numpy as np

from agp._kernels.state import Data, State
from agp.model.observation.base import NO_ROWS, Law, NewRows, NoiseFindings, Normals, Observation


class Wrapper(Observation):
    """Its own parameters and latent values come after the inner model's."""

    def __init__(self, inner: Observation) -> None:
        self.inner = inner
        self.carried = inner.carried
        self.has_noise = inner.has_noise

    @abstractmethod
    def split(self, states: State) -> tuple[State, np.ndarray, np.ndarray]:
        """Views: the inner model's states, and this one's parameters and latent values."""

    @staticmethod
    def join(inner: State, parameters: np.ndarray, latents: np.ndarray) -> State:
        return inner._replace(
            observation=np.hstack([inner.observation, parameters]),
            latents=np.hstack([inner.latents, latents], dtype=np.float32),
        )

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        return self.inner.information(self.split(states)[0], data, fitted)

    def law_at_rows(self, states: State, data: Data) -> Law:
        return self.inner.law_at_rows(self.split(states)[0], data)

    def law_at(self, states: State, new: NewRows) -> Law:
        return self.inner.law_at(self.split(states)[0], new)

    def unexplained(self, states: State, data: Data, left_out: Normals) -> np.ndarray:
        return self.inner.unexplained(self.split(states)[0], data, left_out)

    def learn(self, data: Data, left_out: np.ndarray, burning_in: bool) -> None:
        self.inner.learn(data, left_out, burning_in)

    def make_plain(self, states: State, data: Data, outliers: np.ndarray = NO_ROWS) -> None:
        self.inner.make_plain(self.split(states)[0], data, outliers)

    def make_least_squares(self, states: State, drawn: State) -> None:
        self.inner.make_least_squares(self.split(states)[0], self.split(drawn)[0])

    def hides_effect(self, data: Data, left_out: np.ndarray) -> bool:
        return self.inner.hides_effect(data, left_out)

    def recentre(self, states: State, drawn: State, data: Data, residuals: np.ndarray, gain: float) -> None:
        self.inner.recentre(self.split(states)[0], self.split(drawn)[0], data, residuals, gain)

    def is_least_squares(self, states: State) -> np.ndarray:
        return self.inner.is_least_squares(self.split(states)[0])

    def guess_latents(self, states: State, data: Data, left_out: np.ndarray) -> None:
        self.inner.guess_latents(self.split(states)[0], data, left_out)

    def classes(self, states: State) -> np.ndarray:
        return self.inner.classes(self.split(states)[0])

    def findings(self, states: State, data: Data) -> NoiseFindings:
        return self.inner.findings(self.split(states)[0], data)

    def dispersions(self, states: State) -> np.ndarray | None:
        return self.inner.dispersions(self.split(states)[0])

    def second_class_columns(self, states: State) -> np.ndarray:
        return self.inner.second_class_columns(self.split(states)[0])

    def counting_second_class(
        self, states: State, fitted: np.ndarray, settings: dict[int, np.ndarray], m: int
    ) -> np.ndarray:
        return self.inner.counting_second_class(self.split(states)[0], fitted, settings, m)
