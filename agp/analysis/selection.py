"""Probabilities and strengths of the variables and pairs, summarised over the draws."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from agp._kernels.state import Data, State, without_kappas_below
from agp.analysis import paper_scores as paper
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
# The paper's components list dozens of negligible kappas. So its strengths leave out those below this,
# and come from this many draws.
_NEGLIGIBLE, _PAPER_DRAWS = 1e-4, 100

PROBABILITY, STRENGTH, LOWER, UPPER = range(4)  # the columns of a table of scores


class Selection(NamedTuple):
    variables: np.ndarray  # (p, 4): scores
    pairs: np.ndarray  # (q, 2): the pairs i < j whose probability is not zero, in order
    interactions: np.ndarray  # (q, 4): their scores
    diffuse: np.ndarray  # (3,): the share spread thinly over many columns, and its interval
    by_paper: bool = False  # whether the probabilities are the paper's shares of components

    @property
    def support(self) -> np.ndarray:
        probabilities = self.variables[:, PROBABILITY]
        return probabilities >= paper.INCLUSION_THRESHOLD if self.by_paper else probabilities > THRESHOLD

    @property
    def network(self) -> np.ndarray:
        threshold = paper.INTERACTION_THRESHOLD if self.by_paper else THRESHOLD
        return (self.interactions[:, PROBABILITY] > threshold) & self.support[self.pairs].all(axis=1)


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


def _score_all(states: State, data: Data, rng: np.random.Generator) -> Selection:
    """Scores for every variable, and for every pair that ever shares a component."""
    variables, pairs, diffuse = zip(*measure_strengths(states, data, rng), strict=True)
    p, thin = len(data.columns), np.concatenate(diffuse)

    def pooled(batches: tuple[Terms, ...]) -> tuple[np.ndarray, np.ndarray]:
        return score(Terms(*map(np.concatenate, zip(*batches, strict=True))), len(states.components))

    keys, scores = pooled(variables)
    table = np.zeros((p, 4))
    table[keys] = scores
    keys, scores = pooled(pairs)
    return Selection(
        variables=table,
        pairs=np.column_stack(np.divmod(keys, p)),
        interactions=scores,
        diffuse=np.array([thin.mean(), *np.quantile(thin, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])]),
    )


def select_terms(draws: Draws, data: Data, rng: np.random.Generator) -> Selection:
    every = _score_all(draws.spaced(max(draws.log_likelihood.size // _THINNING, _FEWEST_DRAWS)), data, rng)
    seen = every.interactions[:, PROBABILITY] > 0
    return every._replace(pairs=every.pairs[seen], interactions=every.interactions[seen])


def select_as_paper(draws: Draws, data: Data, rng: np.random.Generator) -> Selection:
    """The paper's scores in the place of the probabilities, beside the same strengths."""
    components, variances = draws.spaced(_PAPER_DRAWS)
    every = _score_all(State(without_kappas_below(components, _NEGLIGIBLE), variances), data, rng)
    scores = paper.paper_scores(draws)
    every.variables[:, PROBABILITY] = scores.inclusion_probabilities

    upper = sparse.triu(scores.interaction_probabilities, format="csr").tocoo()
    pairs, interactions = np.column_stack([upper.row, upper.col]).astype(int), np.zeros((upper.nnz, 4))
    strengths = dict(zip(map(tuple, every.pairs), every.interactions, strict=True))
    for pair, row in zip(pairs, interactions, strict=True):
        row[:] = strengths.get(tuple(pair), 0)
    interactions[:, PROBABILITY] = upper.data
    return every._replace(pairs=pairs, interactions=interactions, by_paper=True)
