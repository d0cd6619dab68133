"""Each training row predicted from all the others, without refitting.

At fixed parameters that is in closed form. The parameters themselves have seen the row, so their draws
are reweighted by 1 / p(y_i | the others, parameters), truncated as Ionides (2008) advises.
"""

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import norm

from agp.analysis.mixtures import mixture_quantile
from agp.sampling.draws import Draws

# States with few rows, and with many.
_STATES, _FEWEST_STATES = 200, 50
# A row is unreliable when its weights leave less than this share of the states in play.
_RELIABLE = 0.1


def leave_one_out(draws: Draws, level: float) -> pd.DataFrame:
    training, back = draws.training, np.argsort(draws.design.order)
    states = draws.spaced(max(draws.affordable(_STATES), _FEWEST_STATES))
    residuals, variances = (part[:, back] for part in draws.solver.left_out(states))
    sds, count = np.sqrt(variances), len(residuals)
    log_densities = norm.logpdf(residuals, scale=sds)

    raw = -log_densities - logsumexp(-log_densities, axis=0)
    log_weights = np.minimum(raw, -np.log(count) / 2)
    log_weights -= logsumexp(log_weights, axis=0)
    weights, tail = np.exp(log_weights), (1 - level) / 2
    residual = training.y_scale * np.sum(weights * residuals, axis=0)
    return pd.DataFrame(
        {
            "observed": training.y,
            "prediction": training.y - residual,
            "lower": training.y + training.y_scale * mixture_quantile(-residuals, sds, tail, weights),
            "upper": training.y - training.y_scale * mixture_quantile(residuals, sds, tail, weights),
            "residual": residual,
            "log_density": logsumexp(log_weights + log_densities, axis=0) - np.log(training.y_scale),
            "reliable": 1 / np.exp(2 * raw).sum(axis=0) >= _RELIABLE * count,
        },
        index=np.flatnonzero(training.kept),
    )
