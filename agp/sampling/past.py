"""What the chains have held so far, evenly thinned, and what the sweeps learn from it."""

from typing import NamedTuple

import numpy as np

from agp._kernels.accept import ACCEPTED, TRIED
from agp._kernels.mcmc.sweep import MOVES
from agp._kernels.state import COMPONENT, POLYNOMIAL, State, empty_states
from agp._kernels.terms.block_jumps import Blocks
from agp.sampling.blocks import learn_blocks

# Between half this many states and this many are kept, over all the chains; or, if the chains are very
# many, up to the second number of sweeps.
_MOST_KEPT, _FEWEST_SWEEPS = 400, 8
# The lessons are drawn again once the past is this many times as long. So the chains adapt ever more rarely,
# which leaves them valid (Chimisov, Latuszynski and Roberts, 2018).
_GROWTH = 1.5
# When the rows are doubled, this last share of the past is kept.
_STILL_OF_USE = 0.25
# The rows of a tally for the two kinds of block. Their rates count as if one of this many more tries had been
# accepted.
_BLOCK_MOVES, _PRIOR_TRIES = [MOVES.index("polynomial block"), MOVES.index("block")], 40


class Lessons(NamedTuple):
    blocks: Blocks
    block_rates: np.ndarray  # (2,): the share of each kind of block's jumps that were accepted of late
    slots: float  # the mean number of variables in the components
    polynomial_spread: float  # the variance of the number of polynomial terms, of late
    with_classes: float  # the share of the states in which any row's noise was other than typical


class _Sweep(NamedTuple):
    """Every chain's. The terms are bytes, which NumPy copies many times as fast as records."""

    components: np.ndarray
    polynomials: np.ndarray
    has_classes: np.ndarray


class Past:
    def __init__(self) -> None:
        self._kept: list[_Sweep] = []
        self._stride = 1
        self._sweeps = 0
        self._learnt_at = 0
        self._tally = np.zeros((len(_BLOCK_MOVES), 2))
        self.lessons = Lessons(
            learn_blocks(empty_states((0,), 0)), np.ones(len(_BLOCK_MOVES)), np.inf, 0.0, 0.0
        )

    def add(self, states: State, classes: np.ndarray, at: slice) -> None:
        """These sweeps of (chains, sweeps), with their rows' classes of noise."""
        for t in range(at.start, at.stop):
            if self._sweeps % self._stride == 0:
                components, terms = (
                    field[:, t].view(np.uint8).copy() for field in (states.components, states.polynomials)
                )
                self._kept.append(_Sweep(components, terms, np.count_nonzero(classes[:, t], axis=1) > 0))
            self._sweeps += 1
            if len(self._kept) * len(states.components) > _MOST_KEPT and len(self._kept) > _FEWEST_SWEEPS:
                del self._kept[1::2]
                self._stride *= 2

    def count(self, tallies: np.ndarray) -> None:
        self._tally += tallies[:, _BLOCK_MOVES].sum(axis=0)

    def fade(self) -> None:
        """The posterior has changed."""
        del self._kept[: int((1 - _STILL_OF_USE) * len(self._kept))]
        self._sweeps = len(self._kept) * self._stride
        self._learnt_at = 0

    def learn(self, if_due: bool = True) -> bool:
        """Says whether it did."""
        if not self._kept or (if_due and self._sweeps <= _GROWTH * self._learnt_at):
            return False
        components, terms, has_classes = map(np.concatenate, zip(*self._kept, strict=True))
        components = components.view(COMPONENT)
        states = empty_states((len(components),), 0)._replace(
            components=components, polynomials=terms.view(POLYNOMIAL)
        )
        self.lessons = Lessons(
            learn_blocks(states),
            (self._tally[:, ACCEPTED] + 1) / (self._tally[:, TRIED] + _PRIOR_TRIES),
            float(components["size"].sum(axis=1).mean()),
            float(np.count_nonzero(states.polynomials["variance"][len(terms) // 2 :], axis=1).var()),
            float(has_classes[len(has_classes) // 2 :].mean()),
        )
        self._tally /= 2
        self._learnt_at = self._sweeps
        return True
