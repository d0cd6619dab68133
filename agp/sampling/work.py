"""The work that chains have done, in multiplications or their worth in time."""

import numpy as np

from agp._kernels.accept import TRIED
from agp._kernels.mcmc.sweep import OBSERVATION
from agp._kernels.observation.observed import STRETCH
from agp._kernels.solvers.interface import Memory

# What a move of the terms costs beside its algebra; and a move of the observation model, for each row.
_MOVE, _ROW = 1.2e5, 150
# For each row, a stretch of F and the draw of the latent values that follows it.
_LATENTS = 3000


def take_work(memory: Memory, tallies: np.ndarray, n: int) -> np.ndarray:
    """Each chain's, in the call that gave these tallies. The solver's own count starts again."""
    tried = tallies[..., TRIED]
    work = memory.work.spent[:, 0] + _MOVE * tried[:, :OBSERVATION].sum(axis=1)
    memory.work.spent[:] = 0
    work += _LATENTS * n * tried[:, OBSERVATION + STRETCH]
    return work + _ROW * n * tried[:, OBSERVATION:].sum(axis=1)
