"""Whole fits beside the peers, on the same data and cores."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.markdown import table
from bench.scoreboard import module
from bench.speed.timing import Timing, agp, simulated, sparse_bart, timed

FIVE_PAIRS = "paper5_interactions"


class Race(NamedTuple):
    case: str
    peer: str
    ours: list[Timing]
    theirs: list[Timing]  # on the first few of the same splits

    @property
    def seconds(self) -> tuple[float, float]:
        return float(np.mean([t.seconds for t in self.ours])), float(
            np.mean([t.seconds for t in self.theirs])
        )

    @property
    def rmse(self) -> tuple[float, float]:
        ours, theirs = (
            np.sqrt(np.mean([t.rmse**2 for t in side[: len(self.theirs)]]))
            for side in (self.ours, self.theirs)
        )
        return ours, theirs


def _race(case: str, splits: list[Any], count: int, peer: Callable[[Any], Any] = sparse_bart) -> Race:
    """A peer takes the same time on any data of one shape, and agp does not; so agp runs on every split."""
    if peer is sparse_bart:  # which compiles for each shape
        timed(peer, splits[0])
    name = "Sparse BART" if peer is sparse_bart else "Sparse GP"
    race = Race(
        case, name, [timed(agp, split) for split in splits], [timed(peer, split) for split in splits[:count]]
    )
    print(case, name, race.seconds, race.rmse, file=sys.stderr, flush=True)
    return race


def run_races(scoreboard: Path | None) -> list[Race]:
    small = {p: [simulated(FIVE_PAIRS, 100, p, seed) for seed in range(10)] for p in [100, 1000, 10_000]}
    races = [
        _race(f"`{FIVE_PAIRS}`, n = 100, p = {p:,}", small[p], count)
        for p, count in zip(small, [3, 2, 1], strict=True)
    ]
    for name in [FIVE_PAIRS, "friedman"]:
        races.append(_race(f"`{name}`, n = 10,000, p = 100", [simulated(name, 10_000, 100)], 1))
    if scoreboard:
        cases, saas = module(scoreboard, "cases").CASES, module(scoreboard, "methods").saas
        for name in ["boston", "concrete", "airfoil"]:
            races.append(_race(name, cases[name]()[1:3], 2))  # two folds of one size
        # Last, since it switches JAX to doubles. It compiles in every fit.
        races.append(_race(races[0].case, small[100], 1, lambda split: (saas(split).mean, None)))
    return races


def races_table(races: list[Race]) -> str:
    rows = []
    for race in races:
        (ours, theirs), exact = race.seconds, [t.exact for t in race.ours]
        ess = np.median([t.ess / t.seconds for t in race.ours])
        cells = [
            f"{ours:.2f} s",
            f"{theirs:.1f} s",
            f"**{theirs / ours:.3g}**",
            "{:.3g} / {:.3g}".format(*race.rmse),
        ]
        rows.append(
            [
                race.case,
                race.peer,
                *cells,
                "" if None in exact else f"{sum(exact)} of {len(exact)}",
                f"{ess:.3g}",
            ]
        )
    return table(
        [
            "Case",
            "Peer",
            "agp",
            "Its time",
            "Times as fast",
            "RMSE: agp / peer",
            "Exact variables",
            "ESS a second",
        ],
        rows,
    )


def losses(races: list[Race]) -> str:
    lines = []
    for race in races:
        (ours, theirs), (our_error, their_error) = race.seconds, race.rmse
        lines += [f"- {race.peer} is {ours / theirs:.1f} times as fast on {race.case}."] * (ours > theirs)
        lines += [f"- {race.peer} has the lower RMSE on {race.case}."] * bool(our_error > their_error)
    return "\n".join(lines) or "None of these."
