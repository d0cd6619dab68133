"""Probabilities and strengths of the variables and pairs, summarised over the draws."""

from typing import NamedTuple

import numpy as np

from agp._kernels.state import Data
from agp.analysis.strengths import Terms, measure_strengths
from agp.sampling.draws import Draws

# A variable or a pair is selected when its probability is above this.
THRESHOLD = 0.5
# Of the strengths' intervals.
LEVEL = 0.9
# F is drawn after one sweep in this many, as neighbouring sweeps are much alike ...
_THINNING = 4
# ... but at least this often, if the chains are long enough.
_FEWEST_DRAWS = 200

PROBABILITY, STRENGTH, LOWER, UPPER = range(4)  # the columns of a table of scores


class Selection(NamedTuple):
    variables: np.ndarray  # (p, 4): scores
    pairs: np.ndarray  # (q, 2): the pairs i < j whose probability is not zero, in order
    interactions: np.ndarray  # (q, 4): their scores
    diffuse: np.ndarray  # (3,): the share spread thinly over many columns, and its interval

    @property
    def support(self) -> np.ndarray:
        return self.variables[:, PROBABILITY] > THRESHOLD

    @property
    def network(self) -> np.ndarray:
        return self.interactions[:, PROBABILITY] > THRESHOLD


def score(terms: Terms, n_draws: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys and their scores. A key has a share of zero in each draw that lacks it."""
    order = np.lexsort((terms.shares, terms.keys))
    shares = terms.shares[order]
    keys, starts, counts = np.unique(terms.keys[order], return_index=True, return_counts=True)
    scores = np.zeros((len(keys), 4))
    scores[:, PROBABILITY] = np.add.reduceat(terms.counted[order].astype(int), starts) / n_draws
    scores[:, STRENGTH] = np.add.reduceat(shares, starts) / n_draws
    for column, probability in [(LOWER, (1 - LEVEL) / 2), (UPPER, (1 + LEVEL) / 2)]:
        rank = round(probability * (n_draws - 1)) - (n_draws - counts)  # among the shares that are listed
        scores[rank >= 0, column] = shares[(starts + rank)[rank >= 0]]
    return keys, scores


def select_terms(draws: Draws, data: Data, rng: np.random.Generator) -> Selection:
    states, p = draws.spaced(max(draws.log_likelihood.size // _THINNING, _FEWEST_DRAWS)), len(data.columns)
    variables, pairs, diffuse = zip(*measure_strengths(states, data, rng), strict=True)

    def pooled(batches: tuple[Terms, ...]) -> tuple[np.ndarray, np.ndarray]:
        return score(Terms(*map(np.concatenate, zip(*batches, strict=True))), len(states.components))

    keys, scores = pooled(variables)
    table = np.zeros((p, 4))
    table[keys] = scores
    keys, scores = pooled(pairs)
    seen, thin = scores[:, PROBABILITY] > 0, np.concatenate(diffuse)
    return Selection(
        variables=table,
        pairs=np.column_stack(np.divmod(keys[seen], p)),
        interactions=scores[seen],
        diffuse=np.array([thin.mean(), *np.quantile(thin, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])]),
    )
