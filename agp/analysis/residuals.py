"""Quantile residuals (Dunn and Smyth, 1996): where each response lies in its law given the other rows."""

from typing import NamedTuple

import numpy as np

from agp.model.observation.base import Normals
from agp.sampling.draws import Draws
from agp.sampling.left_out import reweight

# They come from up to so many states, and are found for at most the second number of rows.
_STATES, _ROWS = 60, 1000


class Residuals(NamedTuple):
    """In the order of the predictions."""

    predictions: np.ndarray  # in the user's units
    ranks: np.ndarray  # which are uniform from 0 to 1 if the model is right


def quantile_residuals(draws: Draws) -> Residuals:
    """A response that is discrete or censored has a rank anywhere in its own range, at random."""
    data = draws.solver.data
    states = draws.spaced(draws.affordable(_STATES))
    rows = slice(0, _ROWS)
    means, variances = draws.observation.left_out(states, data, *draws.solver.left_out(states))
    fitted = Normals(means[:, rows], variances[:, rows])
    law = draws.observation.law_at_rows(states, data).at(rows)
    weights = reweight(law.log_densities(data.y[rows], fitted)).weights
    low, high = np.sum(weights * law.ranks(data.y[rows], fitted), axis=1)
    predictions = draws.training.as_observed(np.sum(weights * law.moments(fitted).means, axis=0))
    order = np.argsort(predictions, kind="stable")
    return Residuals(
        predictions[order], (low + (high - low) * np.random.default_rng(0).random(len(low)))[order]
    )
