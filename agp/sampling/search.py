"""Where the jumps should look: scores of each column and pair against what the chains leave unexplained.

Only proposals depend on this, and only in burn-in, so it cannot bias the posterior. It makes the
sampler's only passes over all the columns.
"""

import numpy as np

from agp._kernels.linalg.panels import as_panels
from agp._kernels.mcmc.scan import CLIP, Probe, scan
from agp._kernels.runtime.simd import LANES
from agp._kernels.runtime.threads import in_threads
from agp._kernels.state import Data, State, variables_in_use
from agp._kernels.terms.reversible_jumps import CLOSEST, Guide
from agp.data.blocks import column_blocks
from agp.data.copies import NEAR_COPIES
from agp.model.correlations import Correlations

# The shares of proposals that go to any column, to those in use, and to those that score well.
_ANY, _IN_USE, _PROMISING = 0.2, 0.35, 0.45
# No score counts for more than the sixth best's plus this, so that one false lead cannot take all the weight.
_LEADERS, _LARGEST_LEAD = 6, 1.5
# Each update weighs the past by this, so that a lead lasts for several chunks.
_MEMORY = 0.6
# Columns scanned against all the others for pairs, for each chain and update: linear cost in p. With
# very many, the scans can reach only a small share of the pairs whatever they cost, and cover this many each.
_SCANNED, _SCANNED_PAIRS = 192, 2_000_000
# Pairs kept from one chain's scan, and in all.
_NEW_PAIRS, _PAIRS = 4, 8
# A column's neighbours are the few that it correlates with most, if they pass this.
_NEIGHBOURLY = 0.5
# So are its near copies, up to the first number in all, if they leave at most the second times as much of its
# variance unexplained as the last of those few does.
_NEIGHBOURS, _FARTHER = 64, 3.0


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the largest values, in no order."""
    return np.argpartition(-values, count)[:count] if count < len(values) else np.arange(len(values))


def _sort_orders(columns: np.ndarray) -> np.ndarray:
    p, n = columns.shape
    orders = np.empty((p, n), np.promote_types(np.uint16, np.min_scalar_type(n)))

    def sort(block: slice) -> None:
        orders[block] = np.argsort(columns[block])

    in_threads(sort, column_blocks(n, p))
    return orders


class Search:
    """Builds the jumps' `Guide`. The chains share it, so what one finds, the others soon try."""

    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        self._columns = data.rows.columns
        self._modifiers = data.modifiers
        self._n = len(data.y)
        p = len(data.rows.columns)
        self._order = _sort_orders(self._columns[:, : self._n])
        self._scanned = min(_SCANNED, _SCANNED_PAIRS // p + 1)
        # A column is scored by cosines of its ranks. Eight half-waves are as many as a few hundred rows show.
        angles = np.pi * np.outer((np.arange(self._n) + 0.5) / self._n, np.arange(1, LANES + 1))
        self._cosines = np.sqrt(2) * np.cos(angles)
        self._queue = rng.permutation(p)  # the columns, in the order of their next scan

        self._correlations = Correlations(data)
        self._neighbours = np.full((p, _NEIGHBOURS), -1)
        self._has_neighbours = np.zeros(p, bool)
        self.has_found_neighbours = False
        self._pairs: dict[tuple[int, int], float] = {}  # each with its score
        self._set_guide(np.full(p, 1 / p))

    def _set_guide(self, weights: np.ndarray) -> None:
        pairs = np.array(list(self._pairs), np.int64).reshape(-1, 2)
        self.guide = Guide(weights, np.cumsum(weights), self._neighbours, pairs)

    def update(self, states: State, alphas: np.ndarray) -> None:
        """Learn from the chains' current states, and their C^-1 y."""
        p = len(self._columns)
        in_use = np.union1d(variables_in_use(states), self._modifiers)
        self._find_neighbours(in_use)
        self._find_neighbours(self._neighbours[in_use].ravel())  # a swap needs the way back too

        self._pairs = {pair: score * _MEMORY for pair, score in self._pairs.items()}
        weights = np.full(p, _ANY / p)
        weights[in_use] += _IN_USE / max(len(in_use), 1)
        for alpha in alphas:
            scores = self._score(alpha - alpha.mean(), in_use)
            odds = np.exp(np.minimum(scores - scores[_largest(scores, _LEADERS)].min(), _LARGEST_LEAD))
            weights += _PROMISING / len(alphas) * odds / odds.sum()
        self._pairs = dict(sorted(self._pairs.items(), key=lambda item: -item[1])[:_PAIRS])
        self._set_guide(_MEMORY * self.guide.weights + (1 - _MEMORY) * weights / weights.sum())

    def _score(self, alpha: np.ndarray, in_use: np.ndarray) -> np.ndarray:
        """Score each column, alone and times those in use; and note the best pairs in Z' diag(alpha) Z."""
        alpha /= np.linalg.norm(alpha) or 1
        partners = np.append(in_use, self._queue[: self._scanned])
        self._queue = np.roll(self._queue, -self._scanned)
        unit = np.clip(self._columns[partners, : self._n], -CLIP, CLIP)
        unit -= unit.mean(axis=1, keepdims=True)
        unit *= self._n * alpha / np.sqrt(np.einsum("ji,ji->j", unit, unit).clip(min=1e-9))[:, None]
        found = scan(
            self._columns, self._order, self._cosines, Probe(alpha, partners, len(in_use), as_panels(unit.T))
        )
        for j in _largest(found.with_any, 2 * _NEW_PAIRS).tolist():  # most come up from both sides
            if (i := int(found.partners[j])) != j:
                pair = min(i, j), max(i, j)
                self._pairs[pair] = max(float(found.with_any[j]) ** 2, self._pairs.get(pair, 0))
        return np.maximum(found.mains, found.with_used**2 / 2 - 1 - np.log(max(len(in_use), 1)))

    def _find_neighbours(self, columns: np.ndarray) -> None:
        columns = columns[columns >= 0]
        columns = np.unique(columns[~self._has_neighbours[columns]])
        self._has_neighbours[columns] = True
        for j, closeness in zip(columns, np.abs(self._correlations.between(columns)), strict=True):
            closeness[j] = 0
            close = np.flatnonzero(closeness > _NEIGHBOURLY)
            if len(close):
                close = close[_largest(closeness[close], _NEIGHBOURS)]
                close = close[np.argsort(-closeness[close], kind="stable")]
                unexplained = np.maximum(1 - closeness[close] ** 2, 0)
                is_near = (closeness[close] >= NEAR_COPIES) & (
                    unexplained <= _FARTHER * unexplained[:CLOSEST][-1]
                )
                close = close[: max(is_near.sum(), CLOSEST)]
                self._neighbours[j, : len(close)] = close
                self.has_found_neighbours = True
