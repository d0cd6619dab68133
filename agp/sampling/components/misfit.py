"""Score tests of what the terms leave unexplained. They are cheap, and decide whether components are sought.

Each takes the rows' standardised leave-one-out residuals.
"""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import chdtri

from agp.data.blocks import column_blocks
from agp.sampling.components.candidates import MOST_ROWS, Candidates
from agp.sampling.products import as_units, half_waves

# A test finds misfit above this many SDs, or this many above the largest that chance would give.
_CLEAR = 2.0
# Misfit is followed up in at most so many columns.
_MOST_ROUGH = 4
# Pairs are tested on so many half-waves of each column, and this is the chance that any passes on noise.
_WAVES, _CHANCE = 4, 1e-4


def rough_columns(residuals: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Those along which neighbouring rows' residuals are alike. ``orders`` sorts each column's rows."""
    p, n = orders.shape
    scores = np.empty(p)
    for block in column_blocks(n, p):
        ordered = residuals[orders[block]]
        scores[block] = np.einsum("ji,ji->j", ordered[:, 1:], ordered[:, :-1]) / np.sqrt(n)
    best = np.argsort(-scores, kind="stable")[:_MOST_ROUGH]
    return best[scores[best] > np.sqrt(2 * np.log(p)) + _CLEAR]


def wavy_pair(residuals: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """The two columns, or none, on whose plane the residuals make waves that no pair's term has followed."""
    m, n = len(orders), min(len(residuals), MOST_ROWS)
    if m < 2:
        return np.zeros(0, int)
    ranks = np.argsort(orders[orders < n].reshape(m, n))
    cosines = half_waves(n).T[:_WAVES].astype(np.float32)
    waves = cosines[:, ranks].reshape(-1, n)
    scores = (waves * as_units(residuals[:n]) @ waves.T).reshape(_WAVES, m, _WAVES, m)
    squares = np.triu(np.sum(scores**2, axis=(0, 2)) / n, 1)
    is_clear = squares.max() > chdtri(_WAVES**2, 2 * _CHANCE / (m * (m - 1)))
    return np.array(divmod(squares.argmax(), m) if is_clear else [], int)


def has_joint_misfit(residuals: np.ndarray, candidates: Candidates) -> bool:
    """Whether rows that are near in all the candidates' ranks have like residuals, by one broad kernel."""
    m, n = candidates.ranks.shape
    kernel = np.exp(-pdist(candidates.ranks.T, "sqeuclidean") * 8 / m)
    products = np.outer(residuals[:n], residuals[:n])[np.triu_indices(n, 1)]
    return bool(kernel @ products > _CLEAR * np.linalg.norm(kernel))
