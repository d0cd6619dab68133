"""What a summary rests on: one fit, or several to imputed tables, at the levels that the user asks for."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agp.analysis.effects import Settings
from agp.analysis.fit import Fit
from agp.analysis.pooling import mixed, mixed_estimates, mixed_selection, mixed_shares
from agp.analysis.selection import LEVEL, PROBABILITY, STRENGTH, THRESHOLD, Shares, tails, with_intervals
from agp.analysis.sets import SET_LEVEL, VariableSet, find_sets
from agp.model.terms import ROUGH

QUARTILES = 0.25, 0.75
# A change under this many of F's units is rounding.
_ROUNDING = 1e-10
# No mark, bin or level in a report stands for fewer rows than this, which is the usual rule for small cells.
FEWEST_ROWS = 5


class SetPair(NamedTuple):
    """An interaction between some column of one set and some column of another."""

    first: VariableSet
    second: VariableSet
    probability: float

    def covers(self, pairs: np.ndarray) -> np.ndarray:
        """A mask of the pairs, (q, 2), that have a column in each of these two sets."""
        in_first = np.isin(pairs, self.first.columns)
        in_second = np.isin(pairs, self.second.columns)
        return (in_first[:, 0] & in_second[:, 1]) | (in_first[:, 1] & in_second[:, 0])


class Evidence:
    """``level`` is that of the intervals, and ``set_level`` that of the credible sets.

    Evidence that ``is_shared`` is for the report, which must show nothing of any one row.
    """

    def __init__(
        self,
        fits: Sequence[Fit],
        fdr: float | None = None,
        level: float | None = None,
        set_level: float | None = None,
        is_shared: bool = False,
    ) -> None:
        self.fits = fits
        self.fit = fit = fits[0]  # which stands for all in what they have in common
        self.is_shared = is_shared
        self.fewest = FEWEST_ROWS if is_shared else 1  # that anything shown may stand for
        self.level = level or LEVEL
        self.set_level = set_level or SET_LEVEL
        selection, self.unsettled = mixed_selection(fits) if len(fits) > 1 else (fit.selection, fit.unsettled)
        if len(fits) > 1 or self.level != LEVEL:
            if any(each.draws.states.variances[..., ROUGH:].any() for each in fits):
                raise ValueError(
                    "This model is from a file of version 1, which has its intervals only at the level "
                    f"{LEVEL}. Fit it again for another level, or to pool it."
                )
            selection = with_intervals(selection, self._shares, self.level)
        self.selection = selection._replace(fdr=fdr)

    @cached_property
    def _shares(self) -> Shares:
        return mixed_shares([fit.shares for fit in self.fits])

    def median_and_interval(self, draws_of: Callable[[Fit], np.ndarray]) -> np.ndarray:
        """(3, ...), from each fit's draws, which are on the first axis."""
        return np.quantile(mixed(list(map(draws_of, self.fits))), [0.5, *tails(self.level)], axis=0)

    def _find_sets(self, level: float) -> list[VariableSet]:
        if self.selection.by_paper:
            return []
        shares = self._shares
        chances = self.selection.variables[:, PROBABILITY]
        return find_sets(shares.variables, len(shares.diffuse), chances, self.fit.draws.design, level)

    @cached_property
    def sets(self) -> list[VariableSet]:
        """The credible sets, and then the weaker ones that `find_sets` adds. The paper's rule gives none."""
        return self._find_sets(self.set_level)

    @property
    def credible_sets(self) -> list[VariableSet]:
        return [each for each in self.sets if each.probability >= self.set_level]

    @cached_property
    def findings(self) -> list[VariableSet]:
        """Each set of several columns, and each other selected column as a set of one; strongest first."""
        scores = self.selection.variables
        shared = [each for each in self.sets if len(each.columns) > 1]
        alone = set(np.flatnonzero(self.selection.support).tolist()).difference(*(s.columns for s in shared))
        every = shared + [VariableSet((j,), float(scores[j, PROBABILITY])) for j in sorted(alone)]
        return sorted(every, key=lambda each: -scores[list(each.columns), STRENGTH].sum())

    @property
    def _sure(self) -> float:
        """A shared signal is selected from this probability, which keeps within any false discovery rate."""
        return max(SET_LEVEL, 1 - (self.selection.fdr or 1))

    @cached_property
    def represented(self) -> list[VariableSet]:
        """The sets of several columns whose likeliest member stands for them, whatever level is asked for."""
        sets = self.sets if self.set_level == SET_LEVEL else self._find_sets(SET_LEVEL)
        return [each for each in sets if len(each.columns) > 1 and each.probability >= self._sure]

    @property
    def support(self) -> np.ndarray:
        """A mask of the columns that are selected, by themselves or for their sets."""
        support = self.selection.support
        support[[each.columns[0] for each in self.represented]] = True
        return support

    @property
    def network(self) -> np.ndarray:
        """Likewise of the pairs. The likeliest pair of selected columns stands for one between two sets."""
        selection = self.selection
        network = selection.network
        are_selected = (self.support | selection.modifiers)[selection.pairs].all(axis=1)
        merits = are_selected + selection.interactions[:, PROBABILITY]
        for pair in self.set_pairs:
            between = pair.covers(selection.pairs)
            if pair.probability >= self._sure and between.any() and not network[between].any():
                network[np.argmax(between * merits)] = True
        return network

    @cached_property
    def set_pairs(self) -> list[SetPair]:
        """The probable interactions that have a set of several columns on either side, likeliest first."""
        if all(len(each.columns) == 1 for each in self.findings):
            return []
        modifiers = np.flatnonzero(self.selection.modifiers).tolist()
        sides = self.findings + [VariableSet((j,), 1.0) for j in modifiers]
        p = len(self.selection.variables)
        side_of = np.full(p, -1)
        for number, side in enumerate(sides):
            side_of[list(side.columns)] = number
        pairs = self._shares.pairs.only(self._shares.pairs.counted)
        first, second = np.sort(side_of[np.array(np.divmod(pairs.keys, p))], axis=0)
        seen = np.column_stack([first, second, pairs.draws])[(first >= 0) & (first != second)]
        ends, counts = np.unique(np.unique(seen, axis=0)[:, :2], axis=0, return_counts=True)
        chances = (counts / len(self._shares.diffuse)).tolist()
        found = [
            SetPair(sides[a], sides[b], chance)
            for (a, b), chance in zip(ends.tolist(), chances, strict=True)
            if chance > THRESHOLD and len(sides[a].columns + sides[b].columns) > 2
        ]
        return sorted(found, key=lambda pair: -pair.probability)

    @cached_property
    def interactions(self) -> list[SetPair]:
        """Those, and the selected pairs that none of them stands for, the strongest of these first."""
        selection = self.selection
        chosen = np.flatnonzero(selection.network)
        found = []
        for at in chosen[np.argsort(-selection.interactions[chosen, STRENGTH], kind="stable")]:
            if not any(pair.covers(selection.pairs[[at]]).any() for pair in self.set_pairs):
                first, second = (VariableSet((j,), 1.0) for j in selection.pairs[at].tolist())
                found.append(SetPair(first, second, float(selection.interactions[at, PROBABILITY])))
        return found + self.set_pairs

    def group_scores(self, columns: Sequence[int]) -> tuple[float, float]:
        """The probability that any of some columns counts, or their common direction; and their strength.

        That is the sum of theirs, less those of the pairs among them, which the sum has twice.
        """
        variables, pairs, diffuse, common = self._shares
        p = len(self.selection.variables)
        is_member = np.isin(np.arange(p), self.fit.training.originals[list(columns)])
        variables = variables.only(is_member[variables.keys])
        pairs = pairs.only(is_member[pairs.keys // p] & is_member[pairs.keys % p])
        total, twice = (np.bincount(terms.draws, terms.shares, len(diffuse)) for terms in (variables, pairs))
        is_theirs = ~self.fit.draws.design.data.directions[:, ~is_member].any(axis=1)
        counts = common[:, is_theirs].sum(axis=1) > 0
        counts[variables.draws[variables.counted]] = True
        probability = float(counts.mean())
        return np.nan if self.selection.by_paper else probability, float(np.clip(total - twice, 0, 1).mean())

    def for_fit(self, settings: Settings, fit: Fit) -> Settings:
        """Each fit numbers a column's levels in its own order."""
        first = self.fit.schema.levels
        return settings | {
            j: np.array([fit.schema.levels[j].index(first[j][round(code)]) for code in settings[j]], float)
            for j in settings.keys() & first.keys()
        }

    def change(self, settings: Settings, given: dict[int, float] | None = None) -> np.ndarray:
        """The effect, lower and upper, of moving some columns from one value to another, with any held."""
        settings = settings | {j: np.full(2, value) for j, value in (given or {}).items()}
        draws = mixed_estimates([np.diff(fit.effects.at(self.for_fit(settings, fit))) for fit in self.fits])
        draws[np.abs(draws) < _ROUNDING * self.fit.training.y_scale] = 0
        return self.fit.effects.estimates(draws, self.level)[:, 0]
