"""Each training row's prediction from all the others, as `agp.sampling.left_out` finds it."""

import numpy as np
import pandas as pd

from agp.model.observation.base import Normals
from agp.sampling.draws import Draws
from agp.sampling.left_out import reweight

# States with few rows, and with many.
_STATES, _FEWEST_STATES = 200, 50
# A row is unreliable when its weights leave less than this share of the states in play.
_RELIABLE = 0.1
# Rows whose mixtures are held at once.
_BLOCK = 256


def leave_one_out(draws: Draws, level: float) -> pd.DataFrame:
    """A repeated row is left out with its copies, and they share its result."""
    training = draws.training
    data = draws.solver.data
    states = draws.mixture(_STATES, _FEWEST_STATES)
    count = len(states.variances)
    left_out = draws.observation.left_out(states, data, *draws.solver.left_out(states))
    whole_law = draws.observation.law_at_rows(states, data)

    cuts = np.arange(len(training.outcome.classes) - 1 if len(training.outcome.classes) > 2 else 0)
    found = np.empty((5 + len(cuts), len(data.y)))
    for start in range(0, len(data.y), _BLOCK):
        block = slice(start, start + _BLOCK)
        law = whole_law.at(block)
        fitted = Normals(left_out.means[:, block], left_out.variances[:, block])
        weights, log_density, in_play = reweight(law.log_densities(data.y[block], fitted))
        prediction = np.sum(weights * law.moments(fitted).means, axis=0)
        above = [1 - np.sum(weights * law.ranks(cuts[[k]], fitted)[1], axis=0) for k in cuts]
        found[:, block] = [prediction, *law.interval(fitted, weights, level), log_density, in_play, *above]

    rows = np.flatnonzero(training.places >= 0)
    places = training.places[rows]
    found = found[:, np.argsort(draws.design.order)[places]]
    prediction, lower, upper = training.as_observed(found[:3])
    log_density, in_play, *above = found[3:]
    log_density -= draws.carried.get("free", 0.0) / len(data.y)  # Akaike's charge, for what was not sampled
    observed = training.y[places]
    censoring = training.outcome.censoring
    if training.family.has_noise:  # a density, but for a censored row, is in the response's own units
        units = training.y_scale * (observed if training.family.is_logged else 1)
        log_density -= training.outcome.is_exact(len(data.y))[places] * np.log(units)
    columns = {
        "observed": observed,
        "prediction": prediction,
        "lower": lower,
        "upper": upper,
        "residual": observed - prediction,
        "log_density": log_density,
        "reliable": in_play >= _RELIABLE * count,
    } | {f"above_{k}": chances for k, chances in enumerate(above)}
    if len(censoring) or training.family.is_logged:
        columns["censoring"] = censoring[places].astype(int) if len(censoring) else np.zeros(len(rows), int)
    return pd.DataFrame(columns, index=rows)
