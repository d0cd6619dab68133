"""Columns so alike that they share one probability, which can leave each of them looking idle."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from agp._kernels.state import Data
from agp.analysis.strengths import Terms

# Columns are grouped when they correlate by this much, and each counts in this share of the draws.
_ALIKE, _LIKELY = 0.95, 0.03
# A group is reported when it probably matters, and is this much likelier than its second member; that
# is, unless the data show that two of its columns are both needed.
_MATTERS, _GAP = 0.5, 0.05


class Copies(NamedTuple):
    groups: np.ndarray  # (p,): the group of each column, or -1
    probabilities: np.ndarray  # (groups,): that at least one of its columns counts

    def each(self) -> list[tuple[np.ndarray, float]]:
        return [
            (np.flatnonzero(self.groups == group), chance)
            for group, chance in enumerate(self.probabilities.tolist())
        ]


def find_copies(terms: Terms, probabilities: np.ndarray, n_draws: int, data: Data) -> Copies:
    likely = np.flatnonzero(probabilities >= _LIKELY)
    groups = np.full(len(probabilities), -1)
    chances: list[float] = []
    Z = data.rows.columns[likely]
    lengths = np.linalg.norm(Z, axis=1).clip(min=np.finfo(float).tiny)
    alike = np.abs(Z @ Z.T) >= _ALIKE * np.outer(lengths, lengths)
    count, labels = connected_components(alike) if alike.sum() > len(likely) else (0, likely)
    for members in (likely[labels == label] for label in range(count)):
        chance = len(np.unique(terms.draws[terms.counted & np.isin(terms.keys, members)])) / n_draws
        if len(members) > 1 and chance > _MATTERS and chance - np.sort(probabilities[members])[-2] > _GAP:
            groups[members] = len(chances)
            chances.append(chance)
    return Copies(groups, np.array(chances))
