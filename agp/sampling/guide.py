"""Where the jumps should look: scores of each column and pair against what the chains leave unexplained.

Only proposals depend on this, and only in burn-in, so it cannot bias the posterior. It makes the
sampler's only passes over all the columns.
"""

import numpy as np

from agp._kernels.linalg.panels import as_panels
from agp._kernels.mcmc.scan import CLIP, Probe, scan
from agp._kernels.runtime.simd import LANES
from agp._kernels.runtime.threads import in_threads
from agp._kernels.state import ABSENT, MAX_ORDER, Data, State, variables_in_use
from agp._kernels.terms.moves import CLOSEST, Guide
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
# Each scan of triples takes about this many multiplications: all of them, for 300 rows of 30 columns.
_TRIPLES_COST = 8e6
# Pairs kept from one chain's scan, and in all.
_NEW_PAIRS, _PAIRS = 4, 8
# Up to so many sets are recalled from the draws, if the variance of their being on is above the second
# number. Each is listed as many times as the third number times that variance, rounded up.
_RECALLED, _FAINT, _OFTEN = 24, 0.01, 20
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


class GuideBuilder:
    """Builds the moves' `Guide`. The chains share it, so what one finds, the others soon try."""

    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        self._columns = data.rows.columns
        self._modifiers = data.modifiers
        self._n = len(data.y)
        p = len(data.rows.columns)
        self.orders = _sort_orders(self._columns[:, : self._n])
        self._scanned = min(_SCANNED, _SCANNED_PAIRS // p + 1)
        # A column is scored by cosines of its ranks. Eight half-waves are as many as a few hundred rows show.
        angles = np.pi * np.outer((np.arange(self._n) + 0.5) / self._n, np.arange(1, LANES + 1))
        self._cosines = np.sqrt(2) * np.cos(angles)
        self._rng = rng
        self._queue = rng.permutation(p)  # the columns, in the order of their next scan

        self._correlations = Correlations(data)
        self._neighbours = np.full((p, _NEIGHBOURS), -1)
        self._has_neighbours = np.zeros(p, bool)
        self.has_found_neighbours = False
        self._listed: dict[tuple[int, ...], float] = {}  # sets of variables, each with its score
        self._set_guide(np.full(p, 1 / p))

    def _set_guide(self, weights: np.ndarray) -> None:
        listed = np.full((len(self._listed), MAX_ORDER), ABSENT)
        for row, variables in zip(listed, self._listed, strict=True):
            row[: len(variables)] = variables
        self.guide = Guide(weights, np.cumsum(weights), self._neighbours, listed)

    def recalling(self, terms: np.ndarray) -> Guide:
        """The guide, but also listing the sets of variables that are most in doubt in some draws of terms."""
        sets, counts = np.unique(terms["variables"][terms["variance"] > 0], axis=0, return_counts=True)
        shares = counts / terms[..., 0].size
        doubts = shares * (1 - shares)
        chosen = np.argsort(-doubts, kind="stable")[: min(np.sum(doubts > _FAINT), _RECALLED)]
        variables = np.unique(sets[chosen])
        self._find_neighbours(variables)
        self._find_neighbours(self._neighbours[variables[variables != ABSENT]].ravel())
        repeats = np.ceil(_OFTEN * doubts[chosen]).astype(int)
        return self.guide._replace(
            listed=np.vstack([self.guide.listed, sets[chosen].repeat(repeats, axis=0)])
        )

    def update(self, states: State, alphas: np.ndarray) -> None:
        """Learn from the chains' current states, and their C^-1 y."""
        p = len(self._columns)
        in_use = np.union1d(variables_in_use(states), self._modifiers)
        self._find_neighbours(in_use)
        self._find_neighbours(self._neighbours[in_use].ravel())  # a swap needs the way back too

        self._listed = {key: score * _MEMORY for key, score in self._listed.items()}
        weights = np.full(p, _ANY / p)
        weights[in_use] += _IN_USE / max(len(in_use), 1)
        for alpha in alphas:
            alpha = alpha - alpha.mean()
            alpha /= np.linalg.norm(alpha) or 1
            scores = self._score(alpha, in_use)
            self._note_triple(alpha, in_use)
            odds = np.exp(np.minimum(scores - scores[_largest(scores, _LEADERS)].min(), _LARGEST_LEAD))
            weights += _PROMISING / len(alphas) * odds / odds.sum()
        self._listed = dict(sorted(self._listed.items(), key=lambda item: -item[1])[:_PAIRS])
        self._set_guide(_MEMORY * self.guide.weights + (1 - _MEMORY) * weights / weights.sum())

    def _score(self, alpha: np.ndarray, in_use: np.ndarray) -> np.ndarray:
        """Score each column, alone and times those in use; and note the best pairs in Z' diag(alpha) Z."""
        partners = np.append(in_use, self._queue[: self._scanned])
        self._queue = np.roll(self._queue, -self._scanned)
        unit = np.clip(self._columns[partners, : self._n], -CLIP, CLIP)
        unit -= unit.mean(axis=1, keepdims=True)
        unit *= self._n * alpha / np.sqrt(np.einsum("ji,ji->j", unit, unit).clip(min=1e-9))[:, None]
        found = scan(
            self._columns, self.orders, self._cosines, Probe(alpha, partners, len(in_use), as_panels(unit.T))
        )
        for j in _largest(found.with_any, 2 * _NEW_PAIRS).tolist():  # most come up from both sides
            if (i := int(found.partners[j])) != j:
                pair = min(i, j), max(i, j)
                self._listed[pair] = max(float(found.with_any[j]) ** 2, self._listed.get(pair, 0))
        return np.maximum(found.mains, found.with_used**2 / 2 - 1 - np.log(max(len(in_use), 1)))

    def _note_triple(self, alpha: np.ndarray, in_use: np.ndarray) -> None:
        """The best in a scan of all among some columns: those in use, and as many others as it can afford."""
        count = int((_TRIPLES_COST / self._n) ** (1 / 3))
        others = self._rng.choice(len(self._columns), min(count, len(self._columns)), replace=False)
        columns = np.unique(np.append(in_use, others[~np.isin(others, in_use)])[:count])
        unit = np.clip(self._columns[columns, : self._n], -CLIP, CLIP).astype(np.float32)
        first, second = np.triu_indices(len(columns), 1)
        products = unit[first] * unit[second] * alpha.astype(np.float32)
        scores = (products @ unit.T) ** 2 * (second[:, None] < np.arange(len(columns)))
        if scores.any():
            pair, third = np.unravel_index(scores.argmax(), scores.shape)
            self._listed[tuple(columns[[first[pair], second[pair], third]].tolist())] = float(scores.max())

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
