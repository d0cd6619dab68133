"""What binary responses and counts share: `agp._kernels.observation.logistic` defines their likelihood."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from agp._kernels.state import NOISE, Data, State, Working
from agp.model.design import Design
from agp.model.observation.base import Counting, Law, Normals, Observation
from agp.model.observation.mixtures import interval_of

# Gauss and Hermite's rule, by which F is integrated out. With an SD of 5 logits it is still good to 0.002.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
# Nodes of less weight than this change nothing.
_NODES, _WEIGHTS = _NODES[_WEIGHTS > 1e-9], _WEIGHTS[_WEIGHTS > 1e-9] / _WEIGHTS[_WEIGHTS > 1e-9].sum()
_SMALLEST_TILT = 1e-6


class Trials(NamedTuple):
    """Each is (states, n), or broadcasts to that."""

    a: np.ndarray
    b: np.ndarray
    offsets: np.ndarray


class ByQuadrature:
    """The part of a `Law` that follows from its values at given F."""

    @abstractmethod
    def expected(self, fitted: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_chances(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """``fitted`` may have more leading axes."""

    @abstractmethod
    def chances_up_to(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Likewise. y may be -1."""

    def with_second_class(self, shares: np.ndarray, counting: Counting) -> Law:
        raise NotImplementedError

    def interval_of_mean(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        return interval_of(self.expected, fitted, weights, level)

    def ranks(self, y: np.ndarray, fitted: Normals) -> np.ndarray:
        at_nodes = fitted.means + _NODES[:, None, None] * np.sqrt(fitted.variances)
        return np.array([np.tensordot(_WEIGHTS, self.chances_up_to(y - k, at_nodes), 1) for k in (1, 0)])

    def ceiling(self, fitted: Normals) -> np.ndarray | float:
        """Each row's greatest F, for its `moments`."""
        return np.inf

    def moments(self, fitted: Normals) -> Normals:
        ceiling = self.ceiling(fitted)
        sds = np.sqrt(fitted.variances)
        means = np.zeros(fitted.means.shape)
        squares = np.zeros(fitted.means.shape)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            values = self.expected(np.minimum(fitted.means + node * sds, ceiling))
            means += weight * values
            squares += weight * values**2
        return Normals(means, np.maximum(squares - means**2, 0))

    def log_likelihood(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        return self.log_chances(y, fitted).sum(axis=1)

    def log_densities(self, y: np.ndarray, fitted: Normals) -> np.ndarray:
        at_nodes = fitted.means + _NODES[:, None, None] * np.sqrt(fitted.variances)
        return logsumexp(self.log_chances(y, at_nodes), axis=0, b=_WEIGHTS[:, None, None])


class Logistic(Observation):
    """A row's latent value is its omega."""

    latents_per_row = 1
    has_noise = False

    def __init__(self, design: Design, first_parameters: list[float]) -> None:
        super().__init__()
        training = design.training
        self.scale = training.y_scale
        self.centre = training.y_mean
        self.offsets = self.centre + np.log(training.outcome.exposures(len(training.y)))[design.order]
        self._first_parameters = first_parameters

    @abstractmethod
    def trials(self, states: State, data: Data) -> Trials: ...

    def start(self, states: State, data: Data) -> State:
        """A new row's omega is its mean, were F zero."""
        count, known = states.latents.shape
        if not known:
            states = states._replace(observation=np.tile(self._first_parameters, (count, 1)))
        a, b, offsets = self.trials(states, data)
        tilts = np.maximum(np.abs(offsets), _SMALLEST_TILT)
        omegas = np.empty((count, len(data.y)), np.float32)
        omegas[:] = (a + b) * np.tanh(tilts / 2) / (2 * tilts)
        omegas[:, :known] = states.latents
        return states._replace(latents=omegas)

    def check(self, states: State, n: int) -> bool:
        shapes = states.observation.shape[-1], states.latents.shape[-1]
        are_positive = np.all(states.observation > 0) and np.all(states.latents > 0)
        return shapes == (len(self._first_parameters), n) and bool(are_positive)

    def working(self, states: State, data: Data) -> Working:
        a, b, offsets = self.trials(states, data)
        omegas = states.latents.astype(float)
        z = ((a - b) / (2 * omegas) - offsets) / self.scale
        return Working(z, 1 / (omegas * self.scale**2 * states.variances[:, NOISE, None]))

    def unexplained(self, states: State, data: Data, left_out: Normals) -> np.ndarray:
        """With omega integrated out."""
        a, b, offsets = self.trials(states, data)
        return self.scale * (a - (a + b) * expit(self.scale * left_out.means + offsets))
