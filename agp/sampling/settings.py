"""What a sampler is asked for, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agp._kernels.state import State

# Called after each chunk, with the sweeps done so far, those planned if known, and each chain's sigma^2.
Report = Callable[[int, int | None, np.ndarray], None]

# When Ctrl-C came.
IN_BURN_IN, WHILE_DRAWING = "in burn-in", "while drawing"


@dataclass(frozen=True)
class Settings:
    method: str
    n_components: int
    n_chains: int
    n_iter: int | None  # None: until the chains have settled
    burn_in: int
    lars: bool
    noise_variance: float | None  # on the standardised scale
    max_rank: int
    observation: str = "normal"  # a key of `OBSERVATIONS`


class Run(NamedTuple):
    """The chains after burn-in."""

    states: State  # (chains, draws)
    log_likelihood: np.ndarray  # (chains, draws)
    acceptance: dict[str, float]  # for each kind of move that was tried
    carried: dict[str, np.ndarray]  # what else the sampler needs to go on, such as its tuned steps
    max_rank: int | None = None  # of the low-rank likelihood; None if it was dense
    interrupted: str | None = None


class Watch(NamedTuple):
    """Who looks on as the chains run."""

    report: Report = lambda done, total, noise: None
    has_settled: Callable[[Run], bool] = lambda run: True  # asked only if the settings give no length


class Start(NamedTuple):
    """Where an earlier run left off."""

    states: State  # (chains, some draws); the chains go on from the last
    carried: dict[str, np.ndarray]
    max_rank: int | None

    def restore(self, **arrays: np.ndarray) -> None:
        """Fill each array from the one that was carried under its name, if that still fits."""
        for name, array in arrays.items():
            if name in self.carried and self.carried[name].shape == array.shape:
                array[...] = self.carried[name]
