"""Each training row predicted from all the others, without refitting.

At fixed parameters, and given the other rows' latent values, that is in closed form. The parameters
themselves have seen the row, so their draws are reweighted by 1 / p(y_i | the others, parameters), truncated
as Ionides (2008) advises.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp


class Reweighted(NamedTuple):
    weights: np.ndarray  # (states, rows)
    log_densities: np.ndarray  # (rows,): under the mixture that has those weights
    in_play: np.ndarray  # (rows,): the effective number of states, before the truncation


def reweight(log_densities: np.ndarray) -> Reweighted:
    """From each state's log density of each row, given the others."""
    raw = -log_densities - logsumexp(-log_densities, axis=0)
    log_weights = np.minimum(raw, -np.log(len(raw)) / 2)
    log_weights -= logsumexp(log_weights, axis=0)
    mixed = logsumexp(log_weights + log_densities, axis=0)
    return Reweighted(np.exp(log_weights), mixed, 1 / np.exp(2 * raw).sum(axis=0))
