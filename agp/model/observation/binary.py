"""A yes-or-no response, whose log odds are F."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from agp._kernels.observation.observed import BINARY, Observed
from agp._kernels.state import Data, State
from agp.model.design import Design
from agp.model.observation.base import Law, NewRows, Normals
from agp.model.observation.logistic import ByQuadrature, Logistic, Trials
from agp.model.observation.mixtures import mixture_interval

# A row's information is kept above this, so that its reciprocal is finite.
_LEAST_VARIANCE = 1e-12
# The prior adds this many cases of each class, shared among the rows, as Jeffreys's does for one proportion.
# Without them, classes that separate would let the log odds wander into the thousands, where chains stall.
_PRIOR_CASES = 0.5


@dataclass(frozen=True)
class _Bernoulli(ByQuadrature):
    scale: float
    centre: float

    def at(self, rows: slice) -> Law:
        return self

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        return expit(self.centre + self.scale * fitted)

    def log_chances(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        return log_expit((2 * y - 1) * (self.centre + self.scale * fitted))

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        """For the probability, since one for a new y would nearly always run from 0 to 1."""
        sds = np.sqrt(fitted.variances).clip(min=np.finfo(float).eps)
        return self.expected(mixture_interval(fitted.means, sds, weights, level))


class Binary(Logistic):
    def __init__(self, design: Design) -> None:
        super().__init__(design, [])
        self._share = _PRIOR_CASES / len(design.training.y)
        self._law = _Bernoulli(self.scale, self.centre)

    def trials(self, states: State, data: Data) -> Trials:
        return Trials(data.y + self._share, 1 - data.y + self._share, self.offsets[: len(data.y)])

    def for_kernels(self, data: Data) -> Observed:
        offsets = self.offsets[: len(data.y)]
        laws = np.array([[self._share]])
        return Observed(BINARY, data.y, data.noise_shares, laws, scale=self.scale, offsets=offsets)

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        chances = self._law.expected(fitted)
        return self.scale**2 * np.maximum(chances * (1 - chances), _LEAST_VARIANCE)

    def law_at_rows(self, states: State, data: Data) -> Law:
        return self._law

    def law_at(self, states: State, new: NewRows) -> Law:
        return self._law
