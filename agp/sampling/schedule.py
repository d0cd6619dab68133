"""What the two samplers do alike between compiled calls: cut the run into chunks, and tune the walks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agp._kernels.sweep import ACCEPTED, TRIED
from agp.sampling.settings import Settings

# Sweeps in a chunk. Between chunks Python tunes the proposals, and may run LARS.
CHUNK = 10
# Above this many rows a compiled call is a single sweep, so that progress and Ctrl-C stay prompt.
MANY_ROWS = 250
# The walks' steps are tuned towards the middle of the paper's range, 20 to 40% accepted.
_ACCEPTANCE = 0.3
# A log step moves by the gain times its surplus of acceptances, over a count that starts at the
# patience and grows with each try. So it can cross orders of magnitude at first, and then settles.
_GAIN, _PATIENCE, _GROWTH = 3, 10, 0.3


class Span(NamedTuple):
    """The sweeps of one compiled call."""

    start: int
    length: int
    kept: slice | None  # their place among the draws; None in burn-in

    @property
    def opens_chunk(self) -> bool:
        return self.start % CHUNK == 0


def spans(settings: Settings, n: int, later_chunk: int = CHUNK) -> Iterator[Span]:
    """Spans that cross the end of neither a chunk nor burn-in, after which chunks may be longer."""
    start = 0
    while start < settings.n_iter:
        draw = start - settings.burn_in
        chunk = 1 if n > MANY_ROWS else CHUNK if draw < 0 else later_chunk
        length = chunk - start % chunk
        length = min(length, -draw if draw < 0 else settings.n_iter - start)
        yield Span(start, length, None if draw < 0 else slice(draw, draw + length))
        start += length


class Tuner:
    """Robbins-Monro tuning of the first few moves' steps in burn-in, and a tally of all moves after it."""

    def __init__(self, moves: Sequence[str], n_tuned: int) -> None:
        self.steps, self._tried = np.ones(n_tuned), np.zeros(n_tuned)
        self._moves, self._tally = moves, np.zeros((len(moves), 2))

    def record(self, span: Span, tallies: np.ndarray) -> None:
        """Take in each chain's tally, (chains, moves, 2)."""
        tally = tallies.sum(axis=0)
        if span.kept is not None:
            self._tally += tally
            return
        tried, accepted = tally[: len(self.steps), TRIED], tally[: len(self.steps), ACCEPTED]
        self._tried += tried
        count = np.maximum(_PATIENCE + _GROWTH * self._tried, tried)
        self.steps *= np.exp(_GAIN * (accepted - _ACCEPTANCE * tried) / count)

    @property
    def acceptance(self) -> dict[str, float]:
        rows = zip(self._moves, self._tally.tolist(), strict=True)
        return {move: row[ACCEPTED] / row[TRIED] for move, row in rows if row[TRIED]}
