"""Which columns identify subjects that were measured several times."""

import re
from collections.abc import Collection

import numpy as np
from scipy.special import fdtrc
from scipy.stats import rankdata

from agp.data.names import IDENTIFIER, QUANTITY, is_called
from agp.data.schema import Schema

# The fewest subjects: in a column that is named for them; that others are constant within; or neither.
FEWEST_NAMED, _FEWEST_NESTING, _FEWEST = 5, 10, 15
# The chance, over all the columns, of taking one for an identifier because of noise alone.
_UNLIKELY = 0.001
# Numbers are a measurement, and not codes, if their neighbours' values of something else correlate by this.
_SMOOTH = 0.4
# Rows crowd at some of a measurement's values. These are coefficients of variation of the groups' sizes: up
# to the first the study is balanced, and beyond the second the groups are no subjects, unless in blocks.
_BALANCED, _CROWDED = 0.2, 0.8
# If more columns of whole numbers than this could be the subjects', they are all measurements.
_MOST_SUSPECTS = 20
# So many rows rule out nearly every column that is not constant within the groups.
_PROBED = 20


def _are_numbered(levels: list[str | None]) -> bool:
    return all(re.search(r"\d", level) for level in levels if level)


def _is_smooth(values: np.ndarray) -> bool:
    """Whether each of some values is like the next."""
    centred = values - values.mean()
    return bool(centred[1:] @ centred[:-1] > _SMOOTH * (centred @ centred))


class Grouping:
    """The rows of a table, grouped by one of its columns. A row that lacks a value there is by itself."""

    def __init__(self, X: np.ndarray, j: int, is_known: np.ndarray) -> None:
        self._X = X
        self._j = j
        self._rows = np.flatnonzero(is_known)
        self.values, first, self._levels, self.sizes = np.unique(
            X[is_known, j], return_index=True, return_inverse=True, return_counts=True
        )
        self._firsts = self._rows[first]

    def is_constant(self, k: int) -> bool:
        """Whether another column is so, within each group."""
        column = self._X[:, k]
        return np.array_equal(column[self._rows], column[self._firsts][self._levels], equal_nan=True)

    def traits(self) -> list[np.ndarray]:
        """Each group's value of every column that is constant within the groups, and not by chance."""
        later = np.flatnonzero(self._rows != self._firsts[self._levels])
        some = later[:_PROBED]
        differ = np.abs(self._X[self._rows[some]] - self._X[self._firsts[self._levels[some]]]) > 0
        found = []
        for k in np.flatnonzero(~differ.any(axis=0)).tolist():
            shares = np.unique(self._X[self._rows, k], return_counts=True)[1] / len(self._rows)
            is_chance = self._X.shape[1] * (shares @ shares) ** len(later) >= _UNLIKELY
            if k != self._j and not is_chance and self.is_constant(k):
                found.append(self._X[self._firsts, k])
        return found

    def means(self, y: np.ndarray) -> np.ndarray:
        return np.bincount(self._levels, y[self._rows]) / self.sizes

    def chance_of_jumps(self, y: np.ndarray) -> float:
        """The p-value of the differences between neighbouring groups' means, which no trend would give."""
        means = self.means(y)
        freedom = len(self._rows) - len(means)
        within = np.sum((y[self._rows] - means[self._levels]) ** 2) / freedom
        jumps = np.mean(np.diff(means) ** 2 / (1 / self.sizes[1:] + 1 / self.sizes[:-1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            # Neighbouring differences share a mean, which costs a third of their degrees of freedom.
            return float(fdtrc(2 / 3 * len(means), freedom, jumps / within))

    def is_of_subjects(self, y: np.ndarray, levels: list[str | None] | None, n_suspects: int) -> bool:
        """Going by the data alone. ``levels`` is None for a column of numbers."""
        are_many = len(self.sizes) >= _FEWEST
        differ = are_many and n_suspects * self.chance_of_jumps(y) < _UNLIKELY
        if levels is not None:
            traits = self.traits()
            if _are_numbered(levels):
                return differ or bool(traits)
            # One coarser grouping says little: crops have their families, and diagnoses their kinds.
            return len(traits) > 1 or any(2 * len(np.unique(trait)) > len(trait) for trait in traits)
        is_rough = not _is_smooth(self.means(y))
        are_blocks = np.count_nonzero(np.diff(self._levels)) < len(self.sizes)
        unevenness = 0 if are_blocks else self.sizes.std() / self.sizes.mean()
        gaps = np.diff(self.values)
        is_spaced = np.median(gaps) == gaps.min()
        if not (is_spaced or np.all(np.diff(self._levels) >= 0)) or unevenness > _CROWDED:
            return False
        if differ and is_rough and is_spaced and unevenness <= _BALANCED:
            return True
        ranked = (rankdata(trait[~np.isnan(trait)]) for trait in self.traits())
        # A measurement's own square, or its bands, are constant within its values too; but they are smooth.
        return bool(is_rough or are_blocks) and not all(map(_is_smooth, ranked))


def find_subjects(
    groupings: dict[int, Grouping], y: np.ndarray, schema: Schema, declared: Collection[int]
) -> list[int]:
    """Those that are named for it, and then the others, finest first."""
    names = schema.names
    usable = {j: each for j, each in groupings.items() if not is_called(QUANTITY, names[j])}
    named = [j for j in usable if is_called(IDENTIFIER, names[j]) and j not in schema.grouping]
    # A few words under such a name may be the subjects of a school.
    found = [
        j for j in named if len(usable[j].sizes) >= _FEWEST_NESTING or _are_numbered(schema.levels.get(j, []))
    ]
    taken = {*found, *schema.grouping, *declared}
    suspects = [j for j in usable if j not in taken and len(usable[j].sizes) >= _FEWEST_NESTING]
    numeric = [j for j in suspects if j not in schema.levels]
    for j in sorted(suspects, key=lambda j: (-len(usable[j].sizes), j not in schema.levels)):
        own = usable[j]
        if j in numeric and (
            len(numeric) > _MOST_SUSPECTS
            # The settings of a designed experiment that was replicated.
            or sum(own.is_constant(k) and np.array_equal(own.values, usable[k].values) for k in numeric) > 1
        ):
            continue
        is_a_trait = any(groupings[k].is_constant(j) for k in [*found, *schema.grouping] if k in groupings)
        if not is_a_trait and own.is_of_subjects(y, schema.levels.get(j), len(suspects)):
            found.append(j)
    return found
