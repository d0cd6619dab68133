"""What a sampler is asked for, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agp._kernels.state import State

# Called after each chunk, with the number of sweeps done so far and each chain's sigma^2.
Report = Callable[[int, np.ndarray], None]


@dataclass(frozen=True)
class Settings:
    method: str
    n_components: int
    n_chains: int
    n_iter: int
    burn_in: int
    lars: bool
    noise_variance: float | None  # on the standardised scale


class Run(NamedTuple):
    """The chains after burn-in."""

    states: State  # (chains, draws)
    log_likelihood: np.ndarray  # (chains, draws)
    acceptance: dict[str, float]  # for each kind of move that was tried
