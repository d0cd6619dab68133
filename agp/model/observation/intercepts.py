"""Random intercepts, beside any other observation model.

The sampler integrates them out as it moves the terms (see `agp._kernels.observation.intercepts`), but every
state keeps a draw of them. Given those, the analysis needs nothing new from the solvers.
"""

import numpy as np
from scipy import sparse

from agp._kernels.observation.observed import Observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.model.design import Design
from agp.model.observation.base import Normals, Observation
from agp.model.observation.wrapper import Wrapper

# Each tau^2 starts large enough that the intercepts, and no false variable, take up what the levels share.
_FIRST_VARIANCE = 0.5


class Intercepts(Wrapper):
    def __init__(self, inner: Observation, design: Design) -> None:
        super().__init__(inner)
        self._columns = np.flatnonzero(design.training.grouping)
        self._levels = design.levels
        self._counts = self._levels.max(axis=1) + 1
        self._starts = np.append(0, self._counts.cumsum())

    def split(self, states: State) -> tuple[State, np.ndarray, np.ndarray]:
        parameters, variances = np.split(states.observation, [-len(self._columns)], axis=-1)
        latents, intercepts = np.split(states.latents, [-self._starts[-1]], axis=-1)
        return states._replace(observation=parameters, latents=latents), variances, intercepts

    def start(self, states: State, data: Data) -> State:
        inner, variances, intercepts = self.split(states)
        if not intercepts.size:
            variances = np.full((len(variances), len(self._columns)), _FIRST_VARIANCE)
            intercepts = np.zeros((len(variances), self._starts[-1]))
        return self.join(self.inner.start(inner, data), variances, intercepts)

    def check(self, states: State, n: int) -> bool:
        inner, variances, intercepts = self.split(states)
        shapes = variances.shape[-1], intercepts.shape[-1]
        is_whole = shapes == (len(self._columns), self._starts[-1])
        return is_whole and bool(np.all(variances > 0)) and self.inner.check(inner, n)

    def for_kernels(self, data: Data) -> Observed:
        levels = np.ascontiguousarray(self._levels[:, : len(data.y)])
        return self.inner.for_kernels(data)._replace(levels=levels, starts=self._starts)

    def _of_factor(self, states: State, factor: int, levels: np.ndarray) -> np.ndarray:
        return self.split(states)[2][:, self._starts[factor] + levels].astype(float)

    def intercepts(self, states: State, data: Data) -> np.ndarray:
        each = enumerate(self._levels[:, : len(data.y)])
        return np.sum([self._of_factor(states, factor, levels) for factor, levels in each], axis=0)

    def intercepts_at(self, states: State, X: np.ndarray) -> Normals:
        levels = X[:, self._columns].T.astype(np.int64)
        known = [self._of_factor(states, at, own.clip(min=0)) * (own >= 0) for at, own in enumerate(levels)]
        return Normals(np.sum(known, axis=0), self.intercept_variances(states) @ (levels < 0))

    def intercept_variances(self, states: State) -> np.ndarray:
        return self.split(states)[1]

    def working(self, states: State, data: Data) -> Working:
        z, noise_shares = self.inner.working(self.split(states)[0], data)
        return Working(z - self.intercepts(states, data), noise_shares)

    def precisions(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        return self.inner.precisions(self.split(states)[0], data, fitted)

    def left_out(self, states: State, data: Data, residuals: np.ndarray, variances: np.ndarray) -> Normals:
        """The finest factor's intercept has seen much of the row, so the level's other rows predict it."""
        n = len(data.y)
        factor = int(self._counts.argmax())
        levels = self._levels[factor, :n]
        members = sparse.csr_array((np.ones(n), (np.arange(n), levels)))

        def of_the_others(values: np.ndarray) -> np.ndarray:
            return (values @ members)[:, levels] - values

        own = self._of_factor(states, factor, levels)
        tau_squared = self.intercept_variances(states)[:, factor, None]
        spreads = 1 / (1 / tau_squared + np.maximum(of_the_others(1 / variances), 0))
        z, noise_shares = self.inner.working(self.split(states)[0], data)
        return Normals(
            z - residuals - own + spreads * of_the_others((residuals + own) / variances),
            np.maximum(variances - states.variances[:, NOISE, None] * noise_shares, 0) + spreads,
        )
