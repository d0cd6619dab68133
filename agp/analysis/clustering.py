"""How much less the rows say of a column's effect because they share random intercepts."""

import numpy as np
from scipy import sparse

from agp._kernels.state import Data, State
from agp.model.design import matrix
from agp.model.observation.base import Observation


def design_effects(observation: Observation, states: State, data: Data, noise: np.ndarray) -> np.ndarray:
    """(draws, p): the variance of each column's slope, over what it would be with independent rows.

    It is one for a column that varies only within the levels. For one that is constant within levels of m
    rows it is 1 + m tau^2 / noise, so that column is judged on the number of levels. The factors' parts add.
    """
    n = len(data.y)
    effects = np.broadcast_to(1.0, (len(noise), len(data.slope_shares)))
    ratios = observation.intercept_variances(states) / noise[:, None]
    for levels, ratio in zip(
        observation.for_kernels(data).levels if ratios.size else [], ratios.T, strict=True
    ):
        Z = matrix(data.rows, n)
        members = sparse.csr_array((np.ones(n), (levels, np.arange(n))))
        sizes = np.bincount(levels)
        between = (members @ Z) ** 2 / np.einsum("ij,ij->j", Z, Z).clip(min=np.finfo(float).tiny)
        lost = ratio[:, None] / (1 + ratio[:, None] * sizes) @ between
        effects = effects + 1 / np.maximum(1 - lost, np.finfo(float).eps) - 1
    return effects
