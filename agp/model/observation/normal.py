"""Normal noise of one size, but for the rows' weights. It has no latent values: z is y."""

import numpy as np

from agp._kernels.observation.observed import GAUSSIAN, Observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.model.observation.base import NewRows, Observation
from agp.model.observation.mixtures import NoiseLaw


def _law(variances: np.ndarray) -> NoiseLaw:
    one = np.ones((len(variances), 1))
    return NoiseLaw(one, 0 * one, one, np.sqrt(variances))


class Normal(Observation):
    def start(self, states: State, data: Data) -> State:
        return states

    def check(self, states: State, n: int) -> bool:
        return states.observation.size == states.latents.size == 0

    def for_kernels(self, data: Data) -> Observed:
        return Observed(GAUSSIAN, data.y, data.noise_shares)

    def working(self, states: State, data: Data) -> Working:
        shape = len(states.variances), 1
        return Working(np.tile(data.y, shape), np.tile(data.noise_shares, shape))

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        return 1 / (states.variances[:, NOISE, None] * data.noise_shares)

    def law_at_rows(self, states: State, data: Data) -> NoiseLaw:
        return _law(states.variances[:, NOISE, None] * data.noise_shares)

    def law_at(self, states: State, new: NewRows) -> NoiseLaw:
        return _law(states.variances[:, NOISE, None] * np.ones(len(new.X)))
