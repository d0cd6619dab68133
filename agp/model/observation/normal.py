"""Normal noise of one size, but for the rows' weights. It has no latent values: z is y."""

import numpy as np

from agp._kernels.observation.interface import GAUSSIAN
from agp._kernels.observation.observed import Observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.model.observation.base import NoiseFindings, NoiseLaw


def _law(variances: np.ndarray) -> NoiseLaw:
    one = np.ones((len(variances), 1))
    return NoiseLaw(one, 0 * one, one, np.sqrt(variances))


class Normal:
    def __init__(self) -> None:
        self.carried: dict[str, np.ndarray] = {}

    def start(self, states: State, data: Data) -> State:
        return states

    def guess_latents(self, states: State, data: Data, left_out: np.ndarray) -> None:
        pass

    def check(self, states: State, n: int) -> bool:
        return states.observation.size == states.latents.size == 0

    def for_kernels(self, data: Data) -> Observed:
        return Observed(GAUSSIAN, data.y, data.noise_shares, *np.zeros((2, 0, 0)), *np.zeros((2, 0)))

    def learn(self, data: Data, left_out: np.ndarray, burning_in: bool) -> None:
        pass

    def working(self, states: State, data: Data) -> Working:
        shape = len(states.variances), 1
        return Working(np.tile(data.y, shape), np.tile(data.noise_shares, shape))

    def information(self, states: State, data: Data) -> np.ndarray:
        return 1 / (states.variances[:, NOISE, None] * data.noise_shares)

    def noise_at_rows(self, states: State, data: Data) -> NoiseLaw:
        return _law(states.variances[:, NOISE, None] * data.noise_shares)

    def noise_at(self, states: State, X: np.ndarray, means: np.ndarray) -> NoiseLaw:
        return _law(states.variances[:, NOISE, None] * np.ones(len(X)))

    def findings(self, states: State, data: Data) -> NoiseFindings:
        return NoiseFindings(np.zeros(len(data.y)), [])
