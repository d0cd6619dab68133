"""The paper's scores, which count the components that hold each variable and pair (its section 5)."""

import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from agp._kernels.state import ABSENT, used_slots
from agp.model.design import matrix
from agp.sampling.draws import Draws
from agp.sampling.paper import column_ranges

# A variable is selected when at least this share of the components hold it; a pair of selected
# variables, when more than this share of the active ones do.
INCLUSION_THRESHOLD, INTERACTION_THRESHOLD = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class PaperScores:
    """A fit, judged by the paper's rule. With several chains, a share is their mean."""

    inclusion_probabilities: np.ndarray  # (p,): the share of the components that hold each variable
    interaction_probabilities: sparse.csr_array  # (p, p), symmetric: the share of the active components

    @property
    def support(self) -> np.ndarray:
        """A mask of the selected variables."""
        return self.inclusion_probabilities >= INCLUSION_THRESHOLD

    @property
    def interactions(self) -> list[tuple[int, int]]:
        """The network, as indices i < j."""
        upper = sparse.triu(self.interaction_probabilities, format="coo")
        support = self.support
        kept = (upper.data > INTERACTION_THRESHOLD) & support[upper.row] & support[upper.col]
        return sorted(zip(upper.row[kept].tolist(), upper.col[kept].tolist(), strict=True))


def smaller_cluster(values: np.ndarray, length: int) -> np.ndarray:
    """The size of the smaller cluster when 2-means splits each row, padded with zeros to a length.

    In one dimension the clusters are intervals, so scanning the sorted values is exact. A row of zeros
    has no signal, and a lone positive value is one.
    """
    ordered = -np.sort(-values, axis=1)[:, :length]
    if length == 1:
        return (ordered[:, 0] > 0).astype(int)
    above = np.cumsum(ordered, axis=1)
    sizes = np.arange(1, min(ordered.shape[1], length - 1) + 1)
    upper = above[:, : len(sizes)]
    lower = above[:, -1:] - above[:, : len(sizes)]
    best = sizes[np.argmax(upper**2 / sizes + lower**2 / (length - sizes), axis=1)]
    return np.where(ordered[:, 0] > 0, np.minimum(best, length - best), 0)


def signals(values: np.ndarray, labels: np.ndarray, length: int) -> list[int]:
    """The H labels with the largest medians, where H is the mode of the smaller cluster's size.

    Each row is one draw of a vector of that length, as values and their labels. What a row leaves out
    is zero, and a label whose median is zero is never a signal.
    """
    H = np.bincount(smaller_cluster(values, length)).argmax()
    common = np.flatnonzero(2 * np.bincount(labels[values > 0]) >= len(values))
    medians = np.array([np.median(np.sum(values, axis=1, where=labels == j)) for j in common])
    return sorted(common[np.argsort(-medians, kind="stable")[:H]].tolist())


def _common_terms(terms: np.ndarray) -> list[list[int]]:
    """The variables of each term that is in at least half of a chain's draws."""
    sets, counts = np.unique(terms["variables"][terms["variance"] > 0], axis=0, return_counts=True)
    return [each[each != ABSENT].tolist() for each in sets[2 * counts >= len(terms)]]


def paper_scores(draws: Draws) -> PaperScores:
    """The terms, which the paper lacks, count as one active component with only their pairs."""
    varies = np.isfinite(draws.training.x_scale)  # constant columns are neither signals nor zeros
    ranges = column_ranges(matrix(draws.design.data.rows, len(draws.training.y))) * varies
    n_chains, _, k = draws.states.components.shape
    p = len(ranges)
    holders = np.zeros(p)
    shares = Counter[tuple[int, int]]()
    for chain, terms in zip(draws.states.components, map(_common_terms, draws.states.terms), strict=True):
        kappa = np.where(used_slots(chain), chain["kappa"] * ranges[chain["variables"]] ** 2, 0)
        phi = np.where(chain["size"] > 0, chain["phi"], 0)
        held = [signals(kappa[:, c], chain["variables"][:, c], max(varies.sum(), 1)) for c in range(k)]
        for variables in [*held, list({j for term in terms for j in term})]:
            holders[variables] += 1
        active = signals(phi, np.broadcast_to(np.arange(k), phi.shape), k)
        together = Counter(pair for c in active for pair in itertools.combinations(held[c], 2))
        together.update({pair for term in terms for pair in itertools.combinations(term, 2)})
        shares.update({pair: number / (len(active) + bool(terms)) for pair, number in together.items()})

    pairs = np.array(list(shares), int).reshape(-1, 2)
    shortlist = draws.training.shortlist
    return PaperScores(
        shortlist.widened(np.minimum(holders / (n_chains * k), 1)),
        shortlist.pair_matrix(pairs, np.array(list(shares.values())) / n_chains),
    )
