"""Each training row predicted from all the others, without refitting.

At fixed parameters, and given the other rows' latent values, that is in closed form. The parameters
themselves have seen the row, so their draws are reweighted by 1 / p(y_i | the others, parameters), truncated
as Ionides (2008) advises.
"""

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import norm

from agp._kernels.state import NOISE
from agp.analysis.mixtures import add_noise, mixture_interval
from agp.sampling.draws import Draws

# States with few rows, and with many.
_STATES, _FEWEST_STATES = 200, 50
# A row is unreliable when its weights leave less than this share of the states in play.
_RELIABLE = 0.1
# Rows whose mixtures are held at once.
_BLOCK = 1024


def leave_one_out(draws: Draws, level: float) -> pd.DataFrame:
    """A repeated row is left out with its copies, and they share its result."""
    training = draws.training
    data = draws.design.data
    states = draws.spaced(max(draws.affordable(_STATES), _FEWEST_STATES))
    count = len(states.variances)
    residuals, variances = draws.solver.left_out(states)
    z, noise_shares = draws.observation.working(states, data)
    fitted = z - residuals
    fitted_variances = np.maximum(variances - states.variances[:, NOISE, None] * noise_shares, 0)
    law = draws.observation.noise_at_rows(states, data)

    found = np.empty((5, len(data.y)))
    for start in range(0, len(data.y), _BLOCK):
        at = np.s_[:, start : start + _BLOCK]
        state, means, sds, shares = add_noise(
            fitted[at], fitted_variances[at], law._replace(scales=law.scales[at])
        )
        parts = np.log(shares) + norm.logpdf(data.y[at[1]], means, sds)
        log_densities = np.logaddexp.reduceat(parts, np.searchsorted(state, np.arange(count)))
        raw = -log_densities - logsumexp(-log_densities, axis=0)
        log_weights = np.minimum(raw, -np.log(count) / 2)
        log_weights -= logsumexp(log_weights, axis=0)
        weights = np.exp(log_weights)
        found[at] = [
            np.sum(weights * fitted[at], axis=0),
            *mixture_interval(means, sds, weights[state] * shares, level),
            logsumexp(log_weights + log_densities, axis=0),
            1 / np.exp(2 * raw).sum(axis=0),
        ]

    rows = np.flatnonzero(training.places >= 0)
    places = training.places[rows]
    prediction, lower, upper, log_density, in_play = found[:, np.argsort(draws.design.order)[places]]
    return pd.DataFrame(
        {
            "observed": training.y[places],
            "prediction": training.in_units(prediction),
            "lower": training.in_units(lower),
            "upper": training.in_units(upper),
            "residual": training.y[places] - training.in_units(prediction),
            "log_density": log_density - np.log(training.y_scale),
            "reliable": in_play >= _RELIABLE * count,
        },
        index=rows,
    )
