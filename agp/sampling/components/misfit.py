"""Score tests of what the terms leave unexplained. They are cheap, and decide whether components are sought.

Each takes the rows' standardised leave-one-out residuals, and is about standard normal if those are noise.
"""

import numpy as np
from scipy.spatial.distance import pdist

from agp.data.blocks import column_blocks
from agp.sampling.components.candidates import Candidates

# A test finds misfit above this many SDs, or this many above the largest that chance would give.
_CLEAR = 2.0
# Misfit is followed up in at most so many columns.
_MOST_ROUGH = 4


def rough_columns(residuals: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Those along which neighbouring rows' residuals are alike. ``orders`` sorts each column's rows."""
    p, n = orders.shape
    scores = np.empty(p)
    for block in column_blocks(n, p):
        ordered = residuals[orders[block]]
        scores[block] = np.einsum("ji,ji->j", ordered[:, 1:], ordered[:, :-1]) / np.sqrt(n)
    best = np.argsort(-scores, kind="stable")[:_MOST_ROUGH]
    return best[scores[best] > np.sqrt(2 * np.log(p)) + _CLEAR]


def has_joint_misfit(residuals: np.ndarray, candidates: Candidates) -> bool:
    """Whether rows that are near in all the candidates' ranks have like residuals, by one broad kernel."""
    m, n = candidates.ranks.shape
    kernel = np.exp(-pdist(candidates.ranks.T, "sqeuclidean") * 8 / m)
    products = np.outer(residuals[:n], residuals[:n])[np.triu_indices(n, 1)]
    return bool(kernel @ products > _CLEAR * np.linalg.norm(kernel))
