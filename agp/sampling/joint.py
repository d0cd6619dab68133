"""The default sampler: compiled chunks of sweeps, with tuning and LARS between them."""

import numpy as np

from agp._kernels.likelihood import allocate_workspaces
from agp._kernels.prior import LARGEST_RATIO, Prior
from agp._kernels.state import NOISE, ROUGH, Data, State, empty_states, select
from agp._kernels.sweep import MOVES, N_WALKS, run_sweeps
from agp.sampling.amplitudes import set_amplitudes
from agp.sampling.priors import default_prior
from agp.sampling.schedule import CHUNK, Tuner, spans
from agp.sampling.search import Search
from agp.sampling.settings import Report, Run, Settings, Start

# Sweeps between LARS steps. The drawn f_l have seen the held-out rows, so LARS flatters a component that
# fits noise; run more often than this, it keeps such ones alive, and the chains mix worse.
LARS_EVERY = 3 * CHUNK


def _prior_so_far(prior: Prior, done: int, burn_in: int) -> Prior:
    """In the first half of burn-in the dense terms are off, and the noise is sampled even if it is known.

    Either would trap an empty model. A dense term soaks up sparse effects before they are found,
    and too little noise makes a chain take whatever variables come first.
    """
    return (
        prior._replace(linear_odds=0.0, rough_odds=0.0, noise_is_fixed=False) if 2 * done < burn_in else prior
    )


def _keep_in_support(states: State, prior: Prior) -> None:
    """Neither LARS nor the step to a known noise variance heeds the prior's bounds."""
    if prior.noise_is_fixed:
        states.variances[:, NOISE] = prior.noise_floor
    states.variances[:, ROUGH] *= prior.rough_odds > 0  # new rows may have taken the term away
    largest = LARGEST_RATIO * states.variances[:, NOISE, None]
    states.components["phi"] = np.minimum(states.components["phi"], largest)


def run_chains(
    data: Data, settings: Settings, rng: np.random.Generator, report: Report, start: Start | None
) -> Run:
    n, k, shape = len(data.y), settings.n_components, (settings.n_chains, settings.n_iter - settings.burn_in)
    final_prior = default_prior(len(data.columns), k, settings.noise_variance, bool(data.rough.any()))
    states = empty_states((settings.n_chains,), k)
    states.variances[:, NOISE] = max(1.0, final_prior.noise_floor)

    workspaces, search = allocate_workspaces(settings.n_chains, k, n), Search(data, rng)
    tuner, kept, log_likelihood = Tuner(MOVES, N_WALKS), empty_states(shape, k), np.empty(shape)
    if start:
        start.restore(steps=tuner.steps)
        for draw in range(start.states.variances.shape[1]):
            states = State._make(field.copy() for field in select(start.states, np.s_[:, draw]))
            search.update(states)

    for span in spans(settings, n, LARS_EVERY):
        prior = final_prior if start else _prior_so_far(final_prior, span.start, settings.burn_in)
        if settings.lars and span.start % LARS_EVERY == 0:
            set_amplitudes(states, data, rng)
        _keep_in_support(states, prior)
        if span.start == 0 or (span.kept is None and span.opens_chunk):
            search.update(states)
            guide = search.guide

        chunk = run_sweeps(states, data, prior, guide, tuner.steps, workspaces, span.length, rng)
        tuner.record(span, chunk.tally)
        if span.kept is not None:
            kept.components[:, span.kept], kept.variances[:, span.kept] = chunk.components, chunk.variances
            log_likelihood[:, span.kept] = chunk.log_likelihood
        report(span.start + span.length, states.variances[:, NOISE])
    return Run(kept, log_likelihood, tuner.acceptance, {"steps": tuner.steps})
