"""Where the jumps should look: scores of each column and pair against what the chains leave unexplained.

Only proposals depend on this, and only in burn-in, so it cannot bias the posterior. It holds the
sampler's only passes over all the columns.
"""

import numpy as np

from agp._kernels.conditional import solve_covariances
from agp._kernels.jumps import Guide
from agp._kernels.state import Data, State, used_slots
from agp.sampling.functions import rows

# The shares of proposals that go to any column, to those in use, and to those that score well.
_ANY, _IN_USE, _PROMISING = 0.2, 0.35, 0.45
# A column is scored by cosines of its ranks. Eight half-waves are as many as a few hundred rows show.
_HALF_WAVES = 8
# No score counts for more than the sixth best's plus this, so that one false lead cannot take all the weight.
_LEADERS, _LARGEST_LEAD = 6, 1.5
# Each update weighs the past by this, so that a lead lasts for several chunks.
_MEMORY = 0.6
# Columns scanned against all the others for pairs, for each chain and update: linear cost in p.
_SCANNED = 192
# Pairs kept from one chain's scan, and in all.
_NEW_PAIRS, _PAIRS = 4, 8
# In the scan, values are clipped to this many SDs, or one far-out row would decide every product.
_CLIP = 2.5
# A column's neighbours are the few that it correlates with most, if they pass this.
_NEIGHBOURS, _NEIGHBOURLY = 4, 0.5


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the largest values, in no order."""
    return np.argpartition(-values, count)[:count] if count < len(values) else np.arange(len(values))


class Search:
    """Builds the jumps' `Guide`. The chains share it, so what one finds, the others soon try."""

    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        self._data, Z = data, rows(data)
        n, p = Z.shape
        shuffle = rng.permutation(n)  # ties must not follow the file's order, which may follow y
        self._order = shuffle.astype(np.int32)[np.argsort(Z.T[:, shuffle], axis=1, kind="stable")]
        angles = np.pi * np.outer((np.arange(n) + 0.5) / n, np.arange(1, _HALF_WAVES + 1))
        self._cosines = (np.sqrt(2) * np.cos(angles)).astype(np.float32)

        clipped = np.clip(Z.T, -_CLIP, _CLIP).astype(np.float32)
        clipped -= clipped.mean(axis=1, keepdims=True)
        lengths = np.linalg.norm(clipped, axis=1, keepdims=True)
        self._unit = clipped / np.where(lengths > 0, lengths, 1)  # (p, n)
        self._queue = rng.permutation(p)  # the columns, in the order of their next scan

        self._weights = np.full(p, 1 / p)
        self._neighbours = np.full((p, _NEIGHBOURS), -1)
        self._has_neighbours = np.zeros(p, bool)
        self._pairs: dict[tuple[int, int], float] = {}  # each with its score

    @property
    def guide(self) -> Guide:
        pairs = np.array(list(self._pairs), np.int64).reshape(-1, 2)
        return Guide(self._weights, np.cumsum(self._weights), self._neighbours, pairs)

    def update(self, states: State) -> None:
        """Learn from the chains' current states."""
        components, p = states.components, len(self._weights)
        in_use = np.unique(components["variables"][used_slots(components)])
        self._find_neighbours(in_use)
        self._find_neighbours(self._neighbours[in_use].ravel())  # a swap needs the way back too

        self._pairs = {pair: score * _MEMORY for pair, score in self._pairs.items()}
        weights = np.full(p, _ANY / p)
        weights[in_use] += _IN_USE / max(len(in_use), 1)
        for alpha in solve_covariances(states, self._data, self._data.y):
            alpha -= alpha.mean()
            alpha = (alpha / (np.linalg.norm(alpha) or 1)).astype(np.float32)
            scores = np.maximum(self._score_columns(alpha), self._score_pairs(alpha, in_use))
            odds = np.exp(
                np.minimum(scores - scores[_largest(scores, _LEADERS)].min(), _LARGEST_LEAD), dtype=float
            )
            weights += _PROMISING / len(components) * odds / odds.sum()
        self._weights = _MEMORY * self._weights + (1 - _MEMORY) * weights / weights.sum()
        self._pairs = dict(sorted(self._pairs.items(), key=lambda item: -item[1])[:_PAIRS])

    def _score_columns(self, alpha: np.ndarray) -> np.ndarray:
        """Roughly, the log Bayes factor of each column's main effect, with its best number of cosines."""
        chi_squared = (alpha[self._order] @ self._cosines) ** 2
        return np.cumsum(chi_squared / 2 - 1, axis=1).max(axis=1)

    def _score_pairs(self, alpha: np.ndarray, in_use: np.ndarray) -> np.ndarray:
        """Note the best pairs in part of Z' diag(alpha) Z; score each column's products with those in use."""
        scanned = np.concatenate([in_use, np.setdiff1d(self._queue[:_SCANNED], in_use, assume_unique=True)])
        self._queue = np.roll(self._queue, -_SCANNED)
        sizes = (self._unit[scanned] * (alpha * len(alpha))) @ self._unit.T
        np.abs(sizes, out=sizes)
        each = np.arange(len(scanned))
        sizes[each, scanned] = 0
        partners = sizes.argmax(axis=1)
        best = sizes[each, partners]
        for row in _largest(best, _NEW_PAIRS):
            i, j = sorted((int(scanned[row]), int(partners[row])))
            if i != j:
                self._pairs[i, j] = max(float(best[row]) ** 2, self._pairs.get((i, j), 0))
        return sizes[: len(in_use)].max(axis=0, initial=0) ** 2 / 2 - 1 - np.log(max(len(in_use), 1))

    def _find_neighbours(self, columns: np.ndarray) -> None:
        columns = np.unique(columns[columns >= 0])
        columns = columns[~self._has_neighbours[columns]]
        self._has_neighbours[columns] = True
        for j, closeness in zip(columns, np.abs(self._unit[columns] @ self._unit.T), strict=True):
            closeness[j] = 0
            close = np.flatnonzero(closeness > _NEIGHBOURLY)
            close = close[_largest(closeness[close], _NEIGHBOURS)]
            self._neighbours[j, : len(close)] = close
