"""Credible sets (Wang, Sarkar, Carbonetto and Stephens, 2020), from the joint draws of which columns count.

A set is a few correlated columns that stand in for one another: in nearly every draw one of them counts, and
seldom two. Nothing here assumes that their effect is linear, or that it is free of interactions.
"""

from typing import NamedTuple

import numpy as np

from agp.analysis.selection import THRESHOLD
from agp.analysis.strengths import Terms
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


class VariableSet(NamedTuple):
    columns: tuple[int, ...]  # the likeliest first, and without their exact copies
    probability: float  # that at least one counts
    purity: float = 1.0  # the least absolute correlation between two

    def members(self, originals: np.ndarray) -> list[int]:
        """Each column, followed by its exact copies."""
        copies = np.flatnonzero(np.isin(originals, self.columns))
        return sorted(copies.tolist(), key=lambda j: (self.columns.index(originals[j]), j))


def unit_columns(design: Design, columns: np.ndarray) -> np.ndarray:
    """Their products are correlations. A column with several levels correlates with nothing."""
    rows = design.data.rows
    Z = rows.columns[columns, : len(design.training.y)] * (rows.level_distances[columns, None] == 0)
    Z -= Z.mean(axis=1, keepdims=True)
    return Z / np.linalg.norm(Z, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)


def _grow(lead: int, counts: np.ndarray, Z: np.ndarray, is_free: np.ndarray) -> tuple[list[int], np.ndarray]:
    """All the lead's stand-ins, the most useful first; and the number of draws that each adds."""
    members = [lead]
    covered = counts[lead].copy()
    gains = [covered.sum()]
    near = np.flatnonzero(is_free)
    while not covered.all() and len(near := near[np.abs(Z[near] @ Z[members[-1]]) >= LEAST_PURITY]):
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


def find_sets(terms: Terms, n_draws: int, design: Design, level: float) -> list[VariableSet]:
    """The credible sets, which do not overlap.

    After them come any that fall short of the level, but probably hold a variable though no member does so
    alone. A set is grown greedily from its likeliest column.
    """
    terms = terms.only(terms.counted)
    seen, places = np.unique(terms.keys, return_inverse=True)
    counts = np.zeros((len(seen), n_draws), bool)
    counts[places, terms.draws] = True
    chances = counts.mean(axis=1)
    Z = unit_columns(design, seen)
    leads = np.argsort(-chances, kind="stable")[: np.sum(chances >= _FAINTEST_LEAD)].tolist()
    is_free = np.ones(len(seen), bool)
    found = []
    for is_credible in [True, False]:
        for lead in leads:
            if not is_free[lead]:
                continue
            members, gains = _grow(lead, counts, Z, is_free & (is_credible | (chances <= THRESHOLD)))
            if is_credible and gains.sum() / n_draws < level:
                continue
            size = _enough(gains, level * (n_draws if is_credible else gains.sum()))
            members = sorted(members[:size], key=lambda at: -chances[at])
            probability = float(gains[:size].sum() / n_draws)
            if is_credible or probability > THRESHOLD >= chances[lead]:
                purity = min(float(np.abs(Z[members] @ Z[members].T).min()), 1.0) if size > 1 else 1.0
                found.append(VariableSet(tuple(seen[members].tolist()), probability, purity))
                is_free[members] = False
    return found
