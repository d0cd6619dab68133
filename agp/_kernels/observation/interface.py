"""The table of the observation models' kernels. Their other halves are in `agp.model.observation`."""

from agp._kernels.observation import censored, logistic, robust
from agp._kernels.observation.observed import BINARY, COUNT, GAUSSIAN, ROBUST, Observed, RowFit, Step
from agp._kernels.runtime.jit import inline, kernel
from agp._kernels.state import NOISE, State


@inline
def _is_logistic(observed: Observed) -> bool:
    return observed.model == BINARY or observed.model == COUNT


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
    """Whether z or d is tied to sigma^2, which no other move may then change."""
    return _is_logistic(observed) or (observed.model == ROBUST and robust.holds_noise(state.observation))


@kernel
def row_fit(state: State, observed: Observed, step: Step, i: int, fitted: float) -> RowFit:
    """With the latent values that hide F integrated out."""
    if _is_logistic(observed):
        return logistic.row_fit(state, observed, i, fitted)
    return censored.row_fit(state, observed, step, i, fitted, state.variances[NOISE])


@kernel
def update(state: State, observed: Observed, step: Step) -> bool:
    """Given F, redraw the model's parameters and latent values, and write z and d. Says if those changed."""
    if _is_logistic(observed):
        logistic.update(state, observed, step)
        return True
    is_censored = len(observed.sides) > 0
    if is_censored:
        censored.impute(state, observed, step)
    changed = observed.model == ROBUST and robust.update(state, observed, step)
    if is_censored:
        censored.complete(state, observed, step)
    return changed or is_censored
