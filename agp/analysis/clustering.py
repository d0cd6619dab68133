"""How much less the rows say of a column's effect because they share random effects."""

import numpy as np
from scipy import sparse
from scipy.fft import dct

from agp._kernels.state import Data, State
from agp.model.design import matrix
from agp.model.observation.base import Observation
from agp.model.random_effects import SERIES


def _kept_by_levels(Z: np.ndarray, levels: np.ndarray, values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """(draws, p): the columns' sums of squares, less what one effect with these variances takes up."""
    members = sparse.csr_array((values, (levels, np.arange(len(Z)))))
    taken = ratios[:, None] / (1 + ratios[:, None] * np.bincount(levels, values**2)) @ (members @ Z) ** 2
    return np.einsum("ij,ij->j", Z, Z) - taken


def _kept_by_series(Z: np.ndarray, ratios: np.ndarray, persistence: np.ndarray) -> np.ndarray:
    """The same for rows in their order, by Whittle's approximation: each frequency has a noise of its own."""
    rho = persistence[:, None]
    spectra = (1 - rho**2) / (1 + rho**2 - 2 * rho * np.cos(np.pi * np.arange(len(Z)) / len(Z)))
    return 1 / (1 + ratios[:, None] * spectra) @ dct(Z, axis=0, norm="ortho") ** 2


def design_effects(observation: Observation, states: State, data: Data, noise: np.ndarray) -> np.ndarray:
    """(draws, p): the variance of each column's slope, over what it would be with independent rows.

    Beside intercepts, it is one for a column that varies only within the levels. For one that is constant
    within levels of m rows it is 1 + m tau^2 / noise, so that column is judged on the number of levels. The
    effects' parts add.
    """
    found = np.broadcast_to(1.0, (len(noise), len(data.slope_shares)))
    if not (variances := observation.random_variances(states)):
        return found
    Z = matrix(data.rows, len(data.y))
    squares = np.einsum("ij,ij->j", Z, Z)
    for (effect, variance), (levels, values) in zip(
        variances.items(), observation.for_kernels(data).blocks.each(), strict=True
    ):
        if effect == SERIES:
            kept = _kept_by_series(Z[np.argsort(levels)], variance / noise, observation.persistence(states))
        else:
            kept = _kept_by_levels(Z, levels, values, variance / noise)
        found = found + (squares - kept) / np.maximum(kept, np.finfo(float).eps * (1 + squares))
    return found
