"""What a sweep will run: every problem, replicate and method, with seeds that follow from the settings."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from agp.data.scenarios import Scenario


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


class Design(NamedTuple):
    """A problem's settings. Each is a column of the results."""

    scenario: str
    n: int
    p: int
    noise: float
    correlation: float


@dataclass(frozen=True, eq=False)
class Entrant:
    """One method at one setting."""

    estimator: Any  # unfitted
    settings: dict[str, Any]  # "method", and the arguments that were given, by their columns' names


@dataclass(frozen=True, eq=False)
class Task:
    """One fit."""

    design: Design
    scenario: Scenario
    replicate: int
    seed: int  # of the data and of the estimator, and the same for every entrant
    entrant: Entrant

    @property
    def key(self) -> str:
        """Names the fit in a sweep's folder. The letter keeps a spreadsheet from reading a number."""
        return "f" + _digest([self.design, self.replicate, self.seed, self.entrant.settings])[:19]


@dataclass(frozen=True, eq=False)
class Plan:
    scenarios: dict[str, Scenario]
    designs: list[Design]
    entrants: list[Entrant]
    replicates: int
    seed: int
    identity: dict[str, Any]  # all that the results depend on, as JSON, whatever order it was given in

    def __len__(self) -> int:
        return len(self.designs) * self.replicates * len(self.entrants)

    @property
    def arguments(self) -> list[str]:
        """The entrants' columns, starting with "method"."""
        return list(dict.fromkeys(name for entrant in self.entrants for name in entrant.settings))

    def _tasks(self, design: Design, replicate: int) -> Iterator[Task]:
        # Consecutive seeds cannot collide within a design, and NumPy makes their streams unrelated.
        seed = (int(_digest([self.seed, design]), 16) + replicate) % 2**32
        for entrant in self.entrants:
            yield Task(design, self.scenarios[design.scenario], replicate, seed, entrant)

    def in_table_order(self) -> Iterator[Task]:
        for design in self.designs:
            for replicate in range(self.replicates):
                yield from self._tasks(design, replicate)

    def in_running_order(self) -> Iterator[Task]:
        """A replicate at a time, so that the pace is even and an unfinished sweep is balanced."""
        for replicate in range(self.replicates):
            for design in self.designs:
                yield from self._tasks(design, replicate)
