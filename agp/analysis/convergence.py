"""Whether the chains have settled: R-hat, effective sample sizes, and the results that fall short."""

import itertools
from typing import NamedTuple

import numpy as np

from agp._kernels.state import NOISE, used_slots
from agp.analysis.selection import ERROR, STRENGTH, Selection, Traces
from agp.sampling.draws import Draws
from agp.sampling.lengths import SETTLED_ERROR, shortfalls
from agp.sampling.mixing import r_hat_and_ess, within_models

# Variables that must share a component seem to interact a little. Under this strength they act separately.
_SEPARATE = 0.01

NOISE_VARIANCE, LIKELIHOOD, FITTED, VARIABLE, PAIR, INTERCEPTS, DISPERSION = range(7)  # the kinds of quantity


class Checks(NamedTuple):
    """The diagnostics, as a model file holds them."""

    keys: np.ndarray  # (quantities, 3): each one's kind, and then its row, its column or its two columns
    values: np.ndarray  # (quantities, 2): R-hat and ESS; NaN where the chains are too short
    crowded: bool  # whether more components are needed
    cut_short: bool  # whether a higher rank is


def _is_crowded(draws: Draws, selection: Selection, n_components: int) -> bool:
    """Whether in most draws no component is free, while one holds variables that act separately."""
    components = draws.states.components
    is_full = np.count_nonzero(components["size"], axis=-1) == n_components
    if selection.by_paper or 2 * is_full.sum() <= is_full.size:
        return False
    full = components[is_full]
    held = used_slots(full)
    network = set(map(tuple, selection.pairs[selection.interactions[:, STRENGTH] > _SEPARATE].tolist()))
    holds = {j: np.any(held & (full["variables"] == j), axis=-1) for j in np.flatnonzero(selection.support)}
    crowded = np.zeros(len(full), bool)
    for i, j in set(itertools.combinations(holds, 2)) - network:
        crowded |= np.any(holds[i] & holds[j], axis=-1)
    return bool(2 * crowded.sum() > draws.log_likelihood.size)


def _parameters(draws: Draws) -> dict[tuple[int, int, int], np.ndarray]:
    """Those of the response's law that a fit reports."""
    training = draws.training
    found = {}
    if training.family.has_noise:
        found[NOISE_VARIANCE, 0, 0] = draws.states.variances[..., NOISE]
    if (dispersions := draws.observation.dispersions(draws.states)) is not None:
        found[DISPERSION, 0, 0] = dispersions
    variances = draws.observation.intercept_variances(draws.states)
    for factor, j in enumerate(np.flatnonzero(training.grouping).tolist()):
        found[INTERCEPTS, j, 0] = variances[..., factor]
    return found


def check_chains(draws: Draws, selection: Selection, traces: Traces, n_components: int) -> Checks:
    """Judge only the response's law and F, and not the terms that happen to represent it."""
    parameters = _parameters(draws)  # from every draw, where the rest are from fewer
    quantities = {
        (LIKELIHOOD, 0, 0): traces.log_likelihood,
        **{(FITTED, row, 0): trace for row, trace in traces.fitted.items()},
        **{(VARIABLE, j, 0): trace for j, trace in traces.variables.items()},
        **{(PAIR, i, j): trace for (i, j), trace in traces.pairs.items()},
    }
    groups = [(parameters, draws.models), (quantities, traces.models)]
    each = [
        r_hat_and_ess(within_models(np.array([*group.values()]), models)) for group, models in groups if group
    ]
    values = np.hstack(each).T
    cut_short = draws.solver.is_cut_short(draws.spaced(1))
    return Checks(
        np.array([*parameters, *quantities]), values, _is_crowded(draws, selection, n_components), cut_short
    )


def _error_shortfalls(scores: np.ndarray) -> np.ndarray:
    """The paper's scores have no Monte Carlo error."""
    return np.nan_to_num(scores[:, ERROR] / SETTLED_ERROR) ** 2


def shortfall(checks: Checks, selection: Selection) -> float:
    """How many times their draws the chains need for every result to settle."""
    scores = np.vstack([selection.variables, selection.interactions])
    return float(max(shortfalls(*checks.values.T).max(), _error_shortfalls(scores).max()))


class Unsettled(NamedTuple):
    """The results that may change with the seed."""

    noise: bool
    intercepts: bool
    dispersion: bool
    predictions: bool
    variables: np.ndarray  # a mask of the columns ...
    pairs: np.ndarray  # ... and of the selection's pairs


def find_unsettled(checks: Checks, selection: Selection) -> Unsettled:
    """Chains that are too short to compare have settled nothing."""
    too_short = np.isnan(checks.values).any()
    kinds, first, second = checks.keys[shortfalls(*checks.values.T) > 1].T
    p = len(selection.variables)
    variables = np.isin(np.arange(p), first[kinds == VARIABLE])
    pairs = np.isin(selection.pairs @ [p, 1], (first * p + second)[kinds == PAIR])
    return Unsettled(
        noise=bool(np.any(kinds == NOISE_VARIANCE)),
        intercepts=bool(np.any(kinds == INTERCEPTS)),
        dispersion=bool(np.any(kinds == DISPERSION)),
        predictions=bool(np.isin(kinds, [LIKELIHOOD, FITTED]).any()),
        variables=too_short | variables | (_error_shortfalls(selection.variables) > 1),
        pairs=too_short | pairs | (_error_shortfalls(selection.interactions) > 1),
    )
