"""What a sampler is asked for, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agp._kernels.state import State


class Status(NamedTuple):
    """Where the chains are."""

    done: int  # iterations
    planned: int | None  # in all, or until the next check
    noise: np.ndarray  # each chain's sigma^2
    shortfall: float | None = None  # how many times their draws they needed to stop, at the last check


# Called after each chunk.
Report = Callable[[Status], None]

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
    observation: str = "normal"  # or "robust", or the name of a family that has no noise


class Run(NamedTuple):
    """The chains after burn-in."""

    states: State  # (chains, draws)
    log_likelihood: np.ndarray  # (chains, draws)
    models: np.ndarray  # (draws,): each draw's model, which is 0 for one with no estimated components
    acceptance: dict[str, float]  # for each kind of move that was tried
    carried: dict[str, np.ndarray]  # what else the sampler needs to go on, such as its tuned steps
    max_rank: int | None = None  # of the low-rank likelihood; None if it was dense
    interrupted: str | None = None


class Watch(NamedTuple):
    """Who looks on as the chains run."""

    report: Report = lambda status: None
    # How many times its draws a run needs to settle. It is asked only if the settings give no length.
    shortfall: Callable[[Run], float] = lambda run: 0.0


class Start(NamedTuple):
    """Where an earlier run left off."""

    states: State  # (chains, some draws); each model's chains go on from its last
    models: np.ndarray  # (those draws,)
    carried: dict[str, np.ndarray]
    only_adds_draws: bool  # to the same posterior

    def restore(self, **arrays: np.ndarray) -> None:
        """Fill each array from the one that was carried under its name, if that still fits."""
        for name, array in arrays.items():
            if name in self.carried and self.carried[name].shape == array.shape:
                array[...] = self.carried[name]
