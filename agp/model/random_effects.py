"""Which random effects a fit has, and each one's levels and values at any rows.

`agp._kernels.observation.random_effects` defines their law.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from agp._kernels.observation.observed import Blocks
from agp.data.standardise import Training
from agp.model.design import Design

NONE = -1
# A level may have its own curve in a variable, up to the degree that a pair's term has.
_HIGHEST_DEGREE = 3
# The prior odds of a curve. A slope, or the intercepts of combinations, have even odds: with less, the
# traits' many terms would be the likelier account of the same differences.
_CURVE_ODDS = 0.2
# The prior SD of a slope's lean. Lines that fan out from one end of an evenly spread column have 1.7.
LEAN = 1.5


class Effect(NamedTuple):
    """A column's intercepts; those of its combinations with another; or its levels' polynomials in that."""

    column: int
    other: int = NONE
    degree: int = 0

    @property
    def intercept(self) -> "Effect":
        """That of its block."""
        return Effect(self.column) if self.degree else self


# Noise that wanders along the rows.
SERIES = Effect(NONE)


def is_possible(effect: Effect, training: Training) -> bool:
    """For one from a model file."""
    column, other, degree = effect
    partners = np.isfinite(training.x_scale) if degree else training.grouping
    is_sound = column in np.flatnonzero(training.grouping) and other in np.flatnonzero(partners)
    return effect == SERIES or (is_sound and 0 <= degree <= _HIGHEST_DEGREE)


def _count_distinct(X: np.ndarray, *columns: int) -> int:
    return len(np.unique(X[:, columns], axis=0))


def curves(training: Training, column: int, variable: int) -> list[Effect]:
    """A slope, and the higher degrees that a level of mean size can tell from its noise."""
    known = training.X[~np.isnan(training.X[:, variable])][:, [column, variable]]
    spare = round(_count_distinct(known, 0, 1) / _count_distinct(known, 0)) - 2
    return [Effect(column, variable, degree) for degree in range(1, np.clip(spare, 1, _HIGHEST_DEGREE) + 1)]


def first_effects(training: Training) -> list[Effect]:
    """Those that a fit starts with, beside the intercepts: the named slopes, and any combinations.

    Two columns' combinations are the true levels where labels are used again, as rooms' are in each school.
    """
    X = training.X
    combined = [
        Effect(a, b)
        for a, b in combinations(np.flatnonzero(training.grouping).tolist(), 2)
        if max(_count_distinct(X, a), _count_distinct(X, b)) < _count_distinct(X, a, b) < len(X)
    ]
    return combined + [each for pair in training.slopes.tolist() for each in curves(training, *pair)]


class Layout:
    """The columns' own intercepts come first, and then the others as they were given."""

    def __init__(self, design: Design, others: Sequence[Effect]) -> None:
        self._training = design.training
        self._order = design.order
        plain = list(map(Effect, np.flatnonzero(self._training.grouping).tolist()))
        self.n_plain = len(plain)
        self.effects = [*plain, *others]
        self.members = {
            head: [e for e, effect in enumerate(self.effects) if effect.intercept == head]
            for head in self.effects
            if not head.degree
        }
        self._known: dict[Effect, np.ndarray] = {}

    def levels(self, head: Effect, X: np.ndarray) -> np.ndarray:
        """Each row's. One that the training rows lack has a negative number of its own."""
        if head.other == NONE:
            return X[:, head.column].astype(np.int64)
        if head not in self._known:
            self._known[head] = np.unique(self._training.X[:, head[:2]] @ [1, 1j])
        known, pairs = self._known[head], X[:, head[:2]] @ [1, 1j]
        places = known.searchsorted(pairs).clip(max=len(known) - 1)
        return np.where(known[places] == pairs, places, -1 - np.unique(pairs, return_inverse=True)[1])

    def values(self, effect: Effect, X: np.ndarray) -> np.ndarray:
        """A polynomial is orthonormal on the training rows. Beyond their range only the line goes on."""
        if not effect.degree:
            return np.ones(len(X))
        j = effect.other
        own, new = (
            (rows[:, j] - self._training.x_mean[j]) / self._training.x_scale[j]
            for rows in (self._training.X, X)
        )
        if effect.degree == 1:
            return np.nan_to_num(new)
        own = own[~np.isnan(own)]
        triangle = np.linalg.qr(polyvander(own, effect.degree) / np.sqrt(len(own))).R
        powers = polyvander(new.clip(own.min(), own.max()), effect.degree)
        return np.nan_to_num(powers @ np.linalg.inv(triangle)[:, -1] * np.sign(triangle[-1, -1]))

    @cached_property
    def _whole(self) -> Blocks:
        X = self._training.X
        named = [Effect(column, j, 1) for column, j in self._training.slopes.tolist()]
        is_always = [e < self.n_plain or effect in [SERIES, *named] for e, effect in enumerate(self.effects)]
        levels = {
            head: np.arange(len(X)) if head == SERIES else self.levels(head, X) for head in self.members
        }
        sizes = np.array([len(own) for own in self.members.values()])
        in_order = np.array([own[self._order] for own in levels.values()])
        return Blocks(
            np.array([np.resize(own, sizes.max()) for own in self.members.values()]),
            sizes,
            in_order,
            np.argsort(in_order, kind="stable"),
            np.array([self.values(effect, X)[self._order] for effect in self.effects]),
            np.where(is_always, np.inf, [_CURVE_ODDS if each.degree > 1 else 1 for each in self.effects]),
            np.array([LEAN * (effect.degree == 1) for effect in self.effects]),
            np.cumsum([own.max() + 1.0 for own in levels.values()]),
            np.cumsum([0, *(levels[effect.intercept].max() + 1 for effect in self.effects)]),
            self.n_plain,
            self.effects.index(SERIES) if SERIES in self.effects else NONE,
        )

    def blocks(self, n: int) -> Blocks:
        """For the first n of the design's rows."""
        whole = self._whole
        if n == len(self._order):
            return whole
        levels = whole.levels[:, :n].copy()
        return whole._replace(
            levels=levels, orders=np.argsort(levels, kind="stable"), values=whole.values[:, :n].copy()
        )
