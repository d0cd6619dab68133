"""The table of the observation models' kernels. Their other halves are in `agp.model.observation`."""

import math

import numpy as np

from agp._kernels.observation import censored, logistic, ordinal, robust, second_class
from agp._kernels.observation.observed import GAUSSIAN, ORDINAL, ROBUST, Observed, RowFit, Step
from agp._kernels.observation.random_effects import count_parameters
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.state import NOISE, State


@inline
def _is_logistic(observed: Observed) -> bool:
    return observed.model > ROBUST


@kernel
def has_latents(observed: Observed) -> bool:
    """Without any, an iteration needs no draw of F."""
    return observed.model != GAUSSIAN or len(observed.sides) > 0


@kernel
def hides_fitted(observed: Observed) -> bool:
    """Whether z can say far more of F than y does. Such a model has a `row_fit`."""
    return _is_logistic(observed) or len(observed.sides) > 0


@kernel
def holds_noise(state: State, observed: Observed) -> bool:
    """Whether z or d is tied to sigma^2, or some rows say nothing of it. No other move may then change it."""
    is_tied = observed.model == ROBUST and robust.holds_noise(state.observation)
    return is_tied or _is_logistic(observed) or len(observed.second.eligible) > 0


@kernel
def _first_class_fit(state: State, observed: Observed, step: Step, i: int, fitted: float) -> RowFit:
    if observed.model == ORDINAL:
        return ordinal.row_fit(state, observed, i, fitted)
    if _is_logistic(observed):
        return logistic.row_fit(state, observed, i, fitted)
    return censored.row_fit(state, observed, step, i, fitted, state.variances[NOISE])


@kernel
def row_fit(state: State, observed: Observed, step: Step, i: int, fitted: float) -> RowFit:
    """With the latent values that hide F integrated out."""
    return second_class.either_class(step, i, _first_class_fit(state, observed, step, i, fitted))


@allocating
def update_second_class(state: State, observed: Observed, step: Step) -> None:
    """Its parameters. Its rows then have their own noise shares again, until `update`."""
    second_class.drop(step, 1 / second_class.DROPPED)
    chances = np.empty(len(observed.y))
    for i in range(len(chances)):
        is_eligible = observed.second.eligible[i]
        fit = _first_class_fit(state, observed, step, i, step.fitted[i])[0] if is_eligible else 0.0
        chances[i] = math.exp(fit)
    end = len(state.observation) - count_parameters(observed.blocks)
    parameters = state.observation[end - second_class.N_PARAMETERS : end]
    second_class.update(parameters, observed.second, chances, step)


@kernel
def _set_noise(state: State, step: Step) -> None:
    """Without noise sigma^2 is no parameter. It is set to the harmonic mean of d, which becomes a share."""
    precision = 0.0
    for i in range(len(step.z)):
        precision += 1 / step.noise_shares[i]
    state.variances[NOISE] = max(len(step.z) / precision, step.least_noise)
    for i in range(len(step.z)):
        step.noise_shares[i] /= state.variances[NOISE]


@allocating
def _update_first_class(state: State, observed: Observed, step: Step) -> bool:
    if _is_logistic(observed):
        if observed.model == ORDINAL:
            ordinal.update(state, observed, step)
        else:
            logistic.update(state, observed, step)
        _set_noise(state, step)
        return True
    is_censored = len(observed.sides) > 0
    if is_censored:
        censored.impute(state, observed, step)
    changed = observed.model == ROBUST and robust.update(state, observed, step)
    if is_censored:
        censored.complete(state, observed, step)
    return changed or is_censored


@allocating
def update(state: State, observed: Observed, step: Step) -> bool:
    """Given F, redraw the model's parameters and latent values, and write z and d. Says if those changed."""
    changed = _update_first_class(state, observed, step)
    second_class.drop(step, second_class.DROPPED)
    return changed
