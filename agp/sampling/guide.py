"""Where the jumps should look: scores of each column and pair against what the chains leave unexplained.

Only proposals depend on this, and only in burn-in, so it cannot bias the posterior.
"""

from functools import reduce

import numpy as np

from agp._kernels.state import ABSENT, MAX_ORDER, Data, State, variables_in_use
from agp._kernels.terms.moves import CLOSEST, Guide
from agp.data.copies import NEAR_COPIES
from agp.model.correlations import Correlations
from agp.sampling.products import (
    as_units,
    best_pairs,
    best_triples,
    half_waves,
    largest,
    score_columns,
    sort_orders,
)

# The shares of proposals that go to any column, to those in use, and to those that score well.
_ANY, _IN_USE, _PROMISING = 0.2, 0.35, 0.45
# No score counts for more than the sixth best's plus this, so that one false lead cannot take all the weight.
_LEADERS, _LARGEST_LEAD = 6, 1.5
# Each update weighs the past by this, so that a lead lasts for several chunks.
_MEMORY = 0.6
# So many of the pairs that the scans found are listed, and so many of the triples: those that score best now.
_LISTED = {2: 6, 3: 2}
# Up to so many sets are recalled from the draws, if the variance of their being on is above the second
# number. Each is listed as many times as the third number times that variance, rounded up.
_RECALLED, _FAINT, _OFTEN = 24, 0.01, 20
# A step that is sharper than this is seldom found by chance.
_SHARP = 100
# A column's neighbours are the few that it correlates with most, if they pass this.
_NEIGHBOURLY = 0.5
# So are its near copies, up to the first number in all, if they leave at most the second times as much of its
# variance unexplained as the last of those few does.
_NEIGHBOURS, _FARTHER = 64, 3.0


class GuideBuilder:
    """Builds the moves' `Guide`. The chains share it, so what one finds, the others soon try."""

    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        self._columns = data.rows.columns
        self._roles = data.roles
        self._n = len(data.y)
        p = len(data.rows.columns)
        self.orders = sort_orders(self._columns[:, : self._n])
        self._waves = half_waves(self._n)
        self._queue = rng.permutation(p)  # for the scans of triples, which take it from each end in turn
        self._scans = 0
        self._found: list[np.ndarray] = []  # by the latest: pairs, and triples

        self._correlations = Correlations(data)
        self._neighbours = np.full((p, _NEIGHBOURS), -1)
        self._has_neighbours = np.zeros(p, bool)
        self.has_found_neighbours = False
        self._set_guide(np.full(p, 1 / p), np.zeros((0, MAX_ORDER), int))

    def _set_guide(self, weights: np.ndarray, listed: np.ndarray) -> None:
        self.guide = Guide(weights, np.cumsum(weights), self._neighbours, listed, np.zeros((0, 3)))

    def recalling(self, terms: np.ndarray, latest: np.ndarray) -> Guide:
        """The guide, but also listing the sets of variables that are most in doubt in some draws of terms.

        It has the sharp steps among the chains' ``latest`` terms too.
        """
        sets, counts = np.unique(terms["variables"][terms["variance"] > 0], axis=0, return_counts=True)
        shares = counts / terms[..., 0].size
        doubts = shares * (1 - shares)
        chosen = np.argsort(-doubts, kind="stable")[: min(np.sum(doubts > _FAINT), _RECALLED)]
        variables = np.unique(sets[chosen])
        self._find_neighbours(variables)
        self._find_neighbours(self._neighbours[variables[variables != ABSENT]].ravel())
        repeats = np.ceil(_OFTEN * doubts[chosen]).astype(int)
        is_alone = latest["variables"][..., 1] == ABSENT
        steps = latest[(latest["variance"] > 0) & is_alone & (latest["sharpness"][..., 0] > _SHARP)]
        return self.guide._replace(
            listed=np.vstack([self.guide.listed, sets[chosen].repeat(repeats, axis=0)]),
            steps=np.column_stack([steps[name][:, 0] for name in ["variables", "centre", "sharpness"]]),
        )

    def update(self, states: State, alphas: np.ndarray, scanning: bool) -> None:
        """Learn from the chains' current states, and their C^-1 y; perhaps with a scan of the products."""
        p = len(self._columns)
        columns = self._columns[:, : self._n]
        in_use = np.union1d(variables_in_use(states), np.flatnonzero(self._roles))
        self._find_neighbours(in_use)
        self._find_neighbours(self._neighbours[in_use].ravel())  # a swap needs the way back too

        alphas = alphas - alphas.mean(axis=1, keepdims=True)
        alphas /= np.linalg.norm(alphas, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
        units = as_units(columns[in_use])
        weights = np.full(p, _ANY / p)
        weights[in_use] += _IN_USE / max(len(in_use), 1)
        for alpha in alphas:
            scores = score_columns(self._columns, self.orders, self._waves, alpha, units, in_use)
            odds = np.exp(np.minimum(scores - scores[largest(scores, _LEADERS)].min(), _LARGEST_LEAD))
            weights += _PROMISING / len(alphas) * odds / odds.sum()
        if scanning:
            alpha = alphas.mean(axis=0)
            self._found = [
                best_pairs(columns, alpha, self._scans),
                best_triples(columns, alpha, in_use, self._queue[:: (-1) ** self._scans]),
            ]
            self._scans += 1
        weights = _MEMORY * self.guide.weights + (1 - _MEMORY) * weights / weights.sum()
        self._set_guide(
            weights, np.vstack([self.guide.listed[:0], *(self._best(sets, alphas) for sets in self._found)])
        )

    def _best(self, sets: np.ndarray, alphas: np.ndarray) -> np.ndarray:
        """Of some sets of one order, as a term holds them."""
        order = sets.shape[1]
        columns, places = np.unique(sets, return_inverse=True)
        units = as_units(self._columns[columns, : self._n])
        products = reduce(np.multiply, (units[side] for side in places.reshape(sets.shape).T))
        sizes = np.abs(products @ alphas.astype(np.float32).T).max(axis=1)
        return np.pad(
            sets[largest(sizes, _LISTED[order])], [(0, 0), (0, MAX_ORDER - order)], constant_values=ABSENT
        )

    def _find_neighbours(self, columns: np.ndarray) -> None:
        columns = columns[columns >= 0]
        columns = np.unique(columns[~self._has_neighbours[columns]])
        self._has_neighbours[columns] = True
        for j, closeness in zip(columns, np.abs(self._correlations.between(columns)), strict=True):
            closeness[j] = 0
            close = np.flatnonzero(closeness > _NEIGHBOURLY)
            if len(close):
                close = close[largest(closeness[close], _NEIGHBOURS)]
                close = close[np.argsort(-closeness[close], kind="stable")]
                unexplained = np.maximum(1 - closeness[close] ** 2, 0)
                is_near = (closeness[close] >= NEAR_COPIES) & (
                    unexplained <= _FARTHER * unexplained[:CLOSEST][-1]
                )
                close = close[: max(is_near.sum(), CLOSEST)]
                self._neighbours[j, : len(close)] = close
                self.has_found_neighbours = True
