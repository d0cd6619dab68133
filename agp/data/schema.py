"""What each column of X is, as the training rows showed."""

from dataclasses import dataclass, field

import numpy as np

from agp.data.levels import natural_order


@dataclass(frozen=True)
class Schema:
    names: list[str]  # x0, x1, ... unless X was a frame whose labels are all text
    labels: list[str] | None = None  # if X was a frame: its labels as text, whatever they were
    levels: dict[int, list[str | None]] = field(default_factory=dict)  # by column; None stands for missing
    dates: list[int] = field(default_factory=list)
    identifiers: list[int] = field(default_factory=list)
    ordered: list[int] = field(default_factory=list)  # the columns whose levels are in their dtype's order
    grouping: list[int] = field(default_factory=list)  # those whose levels have random intercepts
    groups: dict[str, list[int]] = field(default_factory=dict)  # the user's variable_groups
    logs: list[int] = field(default_factory=list)  # the columns whose logarithms are taken
    merged: dict[int, list[list[str]]] = field(default_factory=dict)  # the levels that had several spellings
    treatment: int | None = None  # which is also one of the modifiers

    @property
    def is_named(self) -> bool:
        return self.names == self.labels

    @property
    def is_plain(self) -> bool:
        return not (self.levels or self.dates or self.identifiers or self.logs)

    @property
    def group_masks(self) -> np.ndarray:
        """(groups, p)."""
        columns = np.arange(len(self.names))
        return np.array([np.isin(columns, each) for each in self.groups.values()], bool).reshape(
            -1, len(columns)
        )

    @property
    def missing_levels(self) -> np.ndarray:
        """(p,): the number of each column's level for missing values; NaN if it has none."""
        numbers = np.full(len(self.names), np.nan)
        for j, levels in self.levels.items():
            numbers[j] = levels.index(None) if None in levels else np.nan
        return numbers

    def shown_order(self, j: int) -> list[int]:
        """Of a column's levels."""
        return list(range(len(self.levels[j]))) if j in self.ordered else natural_order(self.levels[j])

    def label(self, j: int) -> str | int:
        """What the user calls a column."""
        return self.labels[j] if self.labels else j


def default_names(p: int) -> list[str]:
    """For columns that have none."""
    return [f"x{j}" for j in range(p)]
