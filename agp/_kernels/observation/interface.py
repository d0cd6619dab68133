"""The table of the observation models' kernels. Their other halves are in `agp.model.observation`."""

from agp._kernels.observation import robust
from agp._kernels.observation.observed import UNCHANGED, Observed, Step
from agp._kernels.runtime.jit import kernel
from agp._kernels.state import State

# A GAUSSIAN model keeps the z and d that it starts with, so its sweeps need no draw of F.
GAUSSIAN, ROBUST = range(2)


@kernel
def update(state: State, observed: Observed, step: Step) -> int:
    """Given F, redraw the model's parameters and latent values in the state, and write z and d."""
    if observed.model == ROBUST:
        return robust.update(state, observed, step)
    return UNCHANGED
