"""Credible sets (Wang, Sarkar, Carbonetto and Stephens, 2020), from the joint draws of which columns count.

A set is a few correlated columns that stand in for one another: in nearly every draw one of them counts, and
seldom two. Nothing here assumes that their effect is linear, or that it is free of interactions.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agp.analysis.selection import THRESHOLD
from agp.analysis.strengths import Terms
from agp.data.copies import NEAR_COPIES
from agp.model.design import Design

# Of a credible set, unless another is asked for.
SET_LEVEL = 0.95
# Every two members correlate by at least this.
LEAST_PURITY = 0.5
# A column stands in for some others if, where one of them counts, it does at most this share as often as
# where none does. Otherwise it is a signal of its own.
_STANDS_IN = 0.5
# A set is grown only from a column with this probability. Even among 200 near copies, some have it.
_FAINTEST_LEAD = 0.01
# Beside a selected member, a set that is not credible is told of only if it is this much likelier.
_WORTH_A_SET = 0.2


class VariableSet(NamedTuple):
    columns: tuple[int, ...]  # the likeliest first, and without their exact copies
    probability: float  # that at least one counts
    purity: float = 1.0  # the least absolute correlation between two

    def members(self, originals: np.ndarray) -> list[int]:
        """Each column, followed by its exact copies."""
        copies = np.flatnonzero(np.isin(originals, self.columns))
        return sorted(copies.tolist(), key=lambda j: (self.columns.index(originals[j]), j))


def _grow(
    lead: int, counts: np.ndarray, closeness: np.ndarray, is_free: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """All the lead's stand-ins, the most useful first; and the number of draws that each adds."""
    members = [lead]
    covered = counts[lead].copy()
    gains = [covered.sum()]
    near = np.flatnonzero(is_free)
    while (
        covered.any()
        and not covered.all()
        and len(near := near[closeness[members[-1], near] >= LEAST_PURITY])
    ):
        alone = counts[near][:, ~covered].sum(axis=1)
        beside = counts[near][:, covered].sum(axis=1)
        alone *= beside / covered.sum() <= _STANDS_IN * alone / (~covered).sum()
        if not alone.any():
            break
        members.append(int(near[alone.argmax()]))
        gains.append(alone.max())
        covered |= counts[members[-1]]
    return members, np.array(gains)


def _enough(gains: np.ndarray, draws: float) -> int:
    """How many members cover so many draws; with any more that chance cannot tell from the last of those.

    Without the others the set would depend on the seed, and would cover fewer new draws than it does these.
    """
    size = int(np.argmax(gains.cumsum() >= draws - 1e-9)) + 1
    last = gains[size - 1]
    return size + int(np.logical_and.accumulate(gains[size:] >= last - np.sqrt(last)).sum()) * (size > 1)


class _Search:
    """Among the columns that ever count. No column is in two sets."""

    def __init__(self, terms: Terms, n_draws: int, chances: np.ndarray, design: Design, level: float) -> None:
        self._columns = np.union1d(terms.keys, np.flatnonzero(chances >= level))
        places = self._columns.searchsorted(terms.keys)
        self._level = level
        self._counts = np.zeros((len(self._columns), n_draws), bool)
        self._counts[places, terms.draws] = True
        self._shares = np.zeros(self._counts.shape, np.float32)
        self._shares[places, terms.draws] = terms.shares
        self._chances = chances[self._columns]
        self._closeness = np.abs(design.correlations.between(self._columns, self._columns))
        self._are_near = self._closeness >= NEAR_COPIES
        self._is_free = np.ones(len(self._columns), bool)
        self.found: list[VariableSet] = []

    def _strongest(self, rivals: np.ndarray) -> np.ndarray:
        """Where each column counts, and no stronger near copy among the rivals does.

        A draw often gives part of a signal to a second copy. That must not pass for a second signal, nor let
        a set cover the draw while it lacks the main source.
        """
        counts = self._counts.copy()
        for at in np.flatnonzero(self._are_near.sum(axis=1) > 1):
            counts[at] &= self._shares[at] >= self._shares[self._are_near[at] & rivals].max(axis=0, initial=0)
        return counts

    def _leads(self) -> Iterator[int]:
        likeliest = np.argsort(-self._chances, kind="stable")[: np.sum(self._chances >= _FAINTEST_LEAD)]
        return (lead for lead in likeliest.tolist() if self._is_free[lead])

    def _add(self, members: list[int]) -> None:
        members = sorted(members, key=lambda at: -self._chances[at])
        purity = float(self._closeness[np.ix_(members, members)].min()) if len(members) > 1 else 1.0
        probability = float(
            self._counts[members].any(axis=0).mean() if len(members) > 1 else self._chances[members[0]]
        )
        self.found.append(VariableSet(tuple(self._columns[members].tolist()), probability, purity))
        self._is_free[members] = False

    def add_sure_columns(self) -> None:
        for lead in self._leads():
            if self._chances[lead] >= self._level:
                self._add([lead])

    def add_credible_sets(self) -> bool:
        """Says whether it found any, which may have hidden a weaker signal among their near copies."""
        before = len(self.found)
        counts = self._strongest(self._is_free)
        needed = self._level * counts.shape[1]
        for lead in self._leads():
            members, gains = _grow(lead, counts, self._closeness, self._is_free)
            if gains.sum() / counts.shape[1] >= self._level and (size := _enough(gains, needed)) > 1:
                self._add(members[:size])
        return len(self.found) > before

    def add_probable_sets(self) -> None:
        counts = self._strongest(np.ones(len(self._columns), bool))
        for lead in self._leads():
            members, gains = _grow(lead, counts, self._closeness, self._is_free)
            size = _enough(gains, self._level * gains.sum())
            chance = gains[:size].sum() / counts.shape[1]
            best = self._chances[members[:size]].max()
            if chance > THRESHOLD and size > 1 and (best <= THRESHOLD or chance - best >= _WORTH_A_SET):
                self._add(members[:size])


def find_sets(
    terms: Terms, n_draws: int, chances: np.ndarray, design: Design, level: float
) -> list[VariableSet]:
    """The credible sets, each grown greedily from its likeliest column.

    After them come any that fall short of the level, but probably hold a variable that would
    otherwise be lost or understated. A set of one goes by ``chances``, the columns' own probabilities, which
    for an older file or for pooled fits are not quite the shares of these draws.
    """
    search = _Search(terms.only(terms.counted), n_draws, chances, design, level)
    search.add_sure_columns()
    while search.add_credible_sets():
        pass
    search.add_probable_sets()
    return search.found
