"""What the two samplers do alike between compiled calls: cut the run into chunks, and tune the walks."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from agp._kernels.accept import ACCEPTED, TRIED

# Iterations in a chunk of burn-in. Between chunks Python tunes the proposals.
CHUNK = 10
# The walks' steps are tuned towards the middle of the paper's range, 20 to 40% accepted.
_ACCEPTANCE = 0.3
# A log step moves by the gain times its surplus of acceptances, over a count that starts at the
# patience and grows with each try. So it can cross orders of magnitude at first, and then settles.
_GAIN, _PATIENCE, _GROWTH = 3, 10, 0.3


def spans(start: int, stop: int, chunk: int, longest: Callable[[], float]) -> Iterator[slice]:
    """The iterations of each compiled call. None crosses a multiple of ``chunk``, or passes the limit."""
    while start < stop:
        end = min(start + max(int(longest()), 1), start + chunk - start % chunk, stop)
        yield slice(start, end)
        start = end


def acceptance(moves: Sequence[str], tally: np.ndarray) -> dict[str, float]:
    """The rate of each move that was tried."""
    rows = zip(moves, tally.tolist(), strict=True)
    return {move: row[ACCEPTED] / row[TRIED] for move, row in rows if row[TRIED]}


class Tuner:
    """Robbins-Monro tuning of the first few moves' steps in burn-in, and a tally of all moves after it."""

    def __init__(self, moves: Sequence[str], n_tuned: int, longest: float = np.inf) -> None:
        self.steps = np.ones(n_tuned)
        self._tried = np.zeros(n_tuned)
        self._moves = moves
        self._tally = np.zeros((len(moves), 2))
        self._longest = longest

    def tune(self, tallies: np.ndarray) -> None:
        """Take in each chain's tally, (chains, moves, 2)."""
        tally = tallies.sum(axis=0)[: len(self.steps)]
        tried = tally[:, TRIED]
        accepted = tally[:, ACCEPTED]
        self._tried += tried
        count = np.maximum(_PATIENCE + _GROWTH * self._tried, tried)
        self.steps *= np.exp(_GAIN * (accepted - _ACCEPTANCE * tried) / count)
        np.minimum(self.steps, self._longest, out=self.steps)

    def count(self, tallies: np.ndarray) -> None:
        self._tally += tallies.sum(axis=0)

    @property
    def acceptance(self) -> dict[str, float]:
        return acceptance(self._moves, self._tally)
