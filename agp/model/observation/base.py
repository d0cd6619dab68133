"""What an observation model does. Given its latent values, the response is z ~ N(F, diag(d))."""

from typing import NamedTuple, Protocol

import numpy as np

from agp._kernels.observation.observed import Observed
from agp._kernels.state import Data, State, Working


class NoiseLaw(NamedTuple):
    """The law of y - F at some rows, for some states: a mixture of normals, times each row's scale."""

    weights: np.ndarray  # (states, classes)
    means: np.ndarray  # (states, classes)
    sds: np.ndarray  # (states, classes)
    scales: np.ndarray  # (states, rows)

    def log_likelihood(self, residuals: np.ndarray) -> np.ndarray:
        """Of each state's y - F, (states, rows), up to a constant."""
        scaled = residuals / self.scales
        densities = np.full(scaled.shape, np.finfo(float).tiny)
        for weights, means, sds in zip(self.weights.T, self.means.T, self.sds.T, strict=True):
            on = np.flatnonzero(weights)[:, None]
            densities[on[:, 0]] += (
                weights[on] / sds[on] * np.exp(-(((scaled[on[:, 0]] - means[on]) / sds[on]) ** 2) / 2)
            )
        return np.log(densities / self.scales).sum(axis=1)


class Spread(NamedTuple):
    """How the noise's size changes with one column, or with the fitted mean."""

    column: int | None  # None for the fitted mean
    level: int | None  # of a categorical column
    probability: float
    ratio: float  # of the SD at the upper quartile to that at the lower; or at that level to the others


class NoiseFindings(NamedTuple):
    """Posterior probabilities of each departure from normal noise of one size."""

    outliers: np.ndarray  # (n,): in the order of the training data's rows
    spreads: list[Spread]  # the likeliest first
    uneven: float = 0.0  # that there is any
    heavy_tails: float = 0.0
    right_skew: float = 0.0
    left_skew: float = 0.0
    tied_at: float | None = None  # a response so common that none of those was looked for


class Observation(Protocol):
    """``data`` has the first of the training rows, or all; and ``states`` has one leading axis."""

    # What burn-in has fixed of the model, beside the states. A model file holds it, and fills it in again.
    carried: dict[str, np.ndarray]

    def start(self, states: State, data: Data) -> State:
        """The states, with parameters and with latent values for these rows, wherever they lack them."""

    def guess_latents(self, states: State, data: Data, left_out: np.ndarray) -> None:
        """Set them in place while burn-in holds z and d. ``left_out`` is as for `learn`, by state."""

    def check(self, states: State, n: int) -> bool:
        """Whether states from a file, with any leading axes, are this model's."""

    def for_kernels(self, data: Data) -> Observed: ...

    def learn(self, data: Data, left_out: np.ndarray, burning_in: bool) -> None:
        """Adapt the proposals, and in burn-in `carried` too, to F as the other rows predict it."""

    def working(self, states: State, data: Data) -> Working: ...

    def information(self, states: State, data: Data) -> np.ndarray:
        """Each row's Fisher information on its F, with the latent values integrated out: (states, n)."""

    def noise_at_rows(self, states: State, data: Data) -> NoiseLaw: ...

    def noise_at(self, states: State, X: np.ndarray, means: np.ndarray) -> NoiseLaw:
        """For new rows of mean weight, where F is about ``means``."""

    def findings(self, states: State, data: Data) -> NoiseFindings: ...
