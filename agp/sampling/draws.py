"""What a sampler leaves, and every analysis reads: the chains' states, with their training data."""

from dataclasses import dataclass, field

import numpy as np

from agp._kernels.panels import as_columns, pack
from agp._kernels.state import Data, State, select
from agp.data.standardise import Training
from agp.sampling import rough

# Fewer draws than this in a chain cannot be split and compared.
FEWEST_COMPARED = 8


@dataclass(frozen=True, eq=False)
class Draws:
    training: Training
    states: State  # (chains, draws), on the standardised scale
    log_likelihood: np.ndarray  # (chains, draws), on the standardised scale
    acceptance: dict[str, float] = field(default_factory=dict)  # these two are the last `Run`'s
    carried: dict[str, np.ndarray] = field(default_factory=dict)

    def spaced(self, count: int) -> State:
        """About ``count`` states, evenly spaced along every chain, on one axis; or all, if fewer."""
        n_chains, n_draws = self.log_likelihood.shape
        each = min(max(-(-count // n_chains), FEWEST_COMPARED), n_draws)
        steps = np.arange(1, each + 1) * n_draws // each - 1
        states = select(self.states, (np.repeat(np.arange(n_chains), each), np.tile(steps, n_chains)))
        states.components["size"][states.components["phi"] == 0] = 0  # the paper's sampler keeps such kappas
        return states


def kernel_data(training: Training) -> Data:
    """The training data as the kernels read it."""
    Z = training.standardised(training.X)
    y = (training.y - training.y_mean) / training.y_scale
    return Data(as_columns(Z), y, pack(Z @ Z.T / Z.shape[1]), pack(rough.kernel(Z, Z)))
