"""The search among structures, which climbs by small changes for as long as the evidence rises.

A change's *promise* is its likelihood with the old parameters, less the cost of its members. That takes one
factorisation, and decides which changes are fitted, and in what order.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import combinations

import numpy as np

from agp._kernels.runtime.threads import in_threads
from agp.model.correlations import Correlations
from agp.sampling.components.candidates import Candidates
from agp.sampling.components.evidence import (
    MEMBER_COST,
    Estimate,
    Likelihood,
    Structure,
    find_mode,
    shared_covariance,
)

# The splits of a component are explored from this many at a time.
_BEAM = 4
# Structures are fitted this many at a time, for the cores to share.
_BATCH = 2
# A structure whose evidence is this far below another's counts for nothing beside it. One is not even fitted
# if its promise is the second number further below.
_NEGLIGIBLE, _HOPELESS = 4.0, 15.0
# A climb from behind must gain this many nats in each step.
_STRIDE = 2.0
# Of one kind of change, only so many of the most promising are fitted. A climb ends once the search has tried
# the second number of structures, since it is then wandering among near equals.
_MOST_TRIED, _MOST_STRUCTURES = 6, 120
# What a member's parameters cost by Occam's razor, roughly, beside its own cost.
_RAZOR = 1.0
# A member may be exchanged for a candidate that correlates with it by this much.
_CORRELATED = 0.6

Promises = Callable[[list[Structure]], np.ndarray]


def tidy(components: Iterable[Iterable[int]]) -> Structure:
    return tuple(sorted({tuple(sorted(map(int, members))) for members in components} - {()}))


def _without(structure: Structure, *components: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [members for members in structure if members not in components]


def _splits(structure: Structure, members: tuple[int, ...], promises: Promises) -> list[Structure]:
    """The most promising few, by a beam search that parts a pair and then moves members across."""
    found: dict[frozenset[int], float] = {}

    def split(side: frozenset[int]) -> Structure:
        return tidy([*_without(structure, members), side, {*members} - side])

    def named(side: Iterable[int]) -> frozenset[int]:
        """By the side that has the first member."""
        return frozenset(side) if members[0] in side else frozenset(members).difference(side)

    sides = set(map(named, combinations(members, 2)))
    while new := sorted(sides - found.keys(), key=sorted):
        found |= zip(new, promises(list(map(split, new))), strict=True)
        beam = sorted(found, key=found.__getitem__, reverse=True)[:_BEAM]
        sides = {
            named(side ^ {m}) for side in beam for m in members if 2 <= len(side ^ {m}) <= len(members) - 2
        }
    return [split(side) for side in beam[:_BATCH]]


class Search:
    """Among structures of at most so many components. It remembers every one that it has tried."""

    def __init__(self, candidates: Candidates, most_components: int, rough: list[int]) -> None:
        """The ``rough`` candidates are also tried in components of their own."""
        self.candidates = candidates
        self._rough = rough
        self._most_components = most_components
        correlations = Correlations(candidates.data).between(candidates.columns, candidates.columns)
        self._are_close = np.abs(correlations) > _CORRELATED
        self._tried: dict[Structure, Estimate | None] = {}
        self._splits: dict[Structure, list[Structure]] = {}

    @property
    def estimates(self) -> list[Estimate]:
        """The best first."""
        return sorted(filter(None, self._tried.values()), key=lambda estimate: -estimate.log_evidence)

    def _untried(self, structures: Iterable[Structure]) -> list[Structure]:
        return [
            structure
            for structure in dict.fromkeys(structures)
            if structure not in self._tried and len(structure) <= self._most_components
        ]

    def fit(
        self, structures: Iterable[Structure], old: Estimate | None = None, needed: float = -np.inf
    ) -> list[Estimate]:
        """Those that are new, from an old one's parameters. Each is given up if it will not reach a mark."""
        structures = self._untried(structures)
        found = in_threads(lambda structure: find_mode(self.candidates, structure, old, needed), structures)
        self._tried |= zip(structures, found, strict=True)
        return list(filter(None, found))

    def _promises(self, old: Estimate) -> Promises:
        """Over the old structure's own."""
        shared = shared_covariance(self.candidates, old.shared)

        @cache
        def promise(structure: Structure) -> float:
            likelihood = Likelihood(self.candidates, structure)
            fit = likelihood.at(likelihood.start(old), shared).log_likelihood
            return fit - (MEMBER_COST + _RAZOR) * sum(map(len, structure))

        own = promise(old.structure)
        return lambda structures: np.array(in_threads(promise, structures)) - own

    def _changes(self, old: Estimate) -> Iterable[list[Structure]]:
        """In groups, each of which is only worked out if those before it brought nothing better."""
        structure = old.structure
        promises = self._promises(old)

        def promising(structures: Iterable[Structure], least: float = -_HOPELESS) -> list[Structure]:
            untried = self._untried(structures)
            found = promises(untried)
            return [untried[at] for at in np.argsort(-found, kind="stable") if found[at] > least]

        def changed(members: tuple[int, ...], *flipped: int) -> Structure:
            return tidy([*_without(structure, members), {*members} ^ {*flipped}])

        drops = {changed(members, m): (members, m) for members in structure for m in members}
        idle = [drops[each] for each in promising(drops, least=0)]
        yield [tidy([m for m in members if (members, m) not in idle] for members in structure)]
        self._splits[structure] = [
            each
            for members in structure
            if len(members) > 3
            for each in _splits(structure, members, promises)
        ]
        yield self._splits[structure]
        everyone = range(len(self.candidates.columns))
        yield [tidy([*structure, set(everyone).difference(*structure)])]
        apart = set(combinations(everyone, 2)).difference(
            *(combinations(members, 2) for members in structure)
        )
        yield promising((tidy([*structure, pair]) for pair in sorted(apart)), least=-_NEGLIGIBLE)[:_BATCH]
        additions = [changed(members, m) for members in structure for m in everyone if m not in members]
        yield promising(additions)[:_MOST_TRIED]
        yield promising(
            [
                *drops,
                *(tidy(_without(structure, members)) for members in structure),
                *(tidy([*_without(structure, a, b), {*a, *b}]) for a, b in combinations(structure, 2)),
            ]
        )[:_MOST_TRIED]
        exchanges = [
            changed(members, m, other)
            for members, m in drops.values()
            for other in np.flatnonzero(self._are_close[m]).tolist()
            if other not in members
        ]
        yield promising(exchanges)[:_MOST_TRIED]
        # These come last, since the draws have chosen them. They then change no path unless they win.
        yield [tidy([*structure, [m]]) for m in self._rough]

    def _better_neighbour(self, old: Estimate, margin: float) -> Estimate | None:
        """One that is better by the margin. With none, those that are a little worse are fitted too."""
        for structures in map(self._untried, self._changes(old)):
            for start in range(0, len(structures), _BATCH):
                batch = structures[start : start + _BATCH]
                slack = _NEGLIGIBLE if max(map(len, batch)) <= len(old.structure) else _HOPELESS
                found = self.fit(batch, old, old.log_evidence + (margin or -slack))
                best = max([old, *found], key=lambda estimate: estimate.log_evidence)
                if best.log_evidence > old.log_evidence + margin:
                    return best
        return None

    def _climb(self, estimate: Estimate | None) -> None:
        """One that is not the best so far goes on only for as long as it is catching up fast."""
        while estimate and len(self._tried) < _MOST_STRUCTURES:
            estimate = self._better_neighbour(estimate, 0.0 if estimate is self.estimates[0] else _STRIDE)

    def run(self, broad: Estimate) -> None:
        """From one component of all the candidates, and from none.

        A split may need several members to move before it gains. So the climb is then made from the best
        split that lost.
        """
        self._tried[broad.structure] = broad
        self._climb(broad)
        for estimate in self.fit([(), tidy([m] for m in self._rough)]):
            if estimate is self.estimates[0]:
                self._climb(estimate)
        lost = self._splits.get(self.estimates[0].structure, [])
        self._climb(next((estimate for estimate in self.estimates if estimate.structure in lost), None))
