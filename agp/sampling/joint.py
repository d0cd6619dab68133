"""The default sampler: compiled chunks of sweeps, with tuning and LARS between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agp._kernels.likelihood import allocate_workspaces
from agp._kernels.prior import LARGEST_RATIO, Prior
from agp._kernels.state import LINEAR, NOISE, Data, State, empty_states
from agp._kernels.sweep import ACCEPTED, N_WALKS, TRIED, Chunk, run_sweeps
from agp.sampling.amplitudes import set_amplitudes
from agp.sampling.priors import default_prior
from agp.sampling.search import Search

# Sweeps between LARS steps: enough for the walks on phi to forget the last one.
LARS_EVERY = 10
# Above this many rows a compiled call is a single sweep, so that progress and Ctrl-C stay prompt.
_MANY_ROWS = 250
# The walks' steps are tuned towards the middle of the paper's range, 20 to 40% accepted.
_ACCEPTANCE = 0.3


@dataclass(frozen=True)
class Settings:
    n_components: int
    n_chains: int
    n_iter: int
    burn_in: int
    lars: bool
    noise_variance: float | None  # on the standardised scale


def _tune(steps: np.ndarray, tally: np.ndarray, experience: np.ndarray) -> None:
    """A Robbins-Monro step on each walk's log step size, in place. It shrinks as the tries add up."""
    tried, accepted = tally[:N_WALKS, TRIED], tally[:N_WALKS, ACCEPTED]
    experience += tried
    steps *= np.exp(3 * (accepted - _ACCEPTANCE * tried) / np.maximum(0.3 * experience + 10, tried))


def _prior_so_far(prior: Prior, done: int, burn_in: int) -> Prior:
    """In the first half of burn-in the linear term is off, and the noise is sampled even if it is known.

    Either would trap an empty model. The linear term soaks up sparse effects before they are found,
    and too little noise makes a chain take whatever variables come first.
    """
    return prior._replace(linear_odds=0.0, noise_is_fixed=False) if 2 * done < burn_in else prior


def _keep_in_support(states: State, prior: Prior) -> None:
    """Neither LARS nor the step to a known noise variance heeds the prior's bounds."""
    if prior.noise_is_fixed:
        states.variances[:, NOISE] = prior.noise_floor
    states.components["phi"] = np.minimum(
        states.components["phi"], LARGEST_RATIO * states.variances[:, NOISE, None]
    )


def _run_chains(
    data: Data,
    settings: Settings,
    rng: np.random.Generator,
    report: Callable[[int, Chunk], None] | None,
) -> tuple[State, np.ndarray]:
    n, n_chains, n_kept = len(data.y), settings.n_chains, settings.n_iter - settings.burn_in
    final_prior = default_prior(len(data.columns), settings.n_components, settings.noise_variance)
    states = empty_states((n_chains,), settings.n_components)
    states.variances[:, NOISE] = max(1.0, final_prior.noise_floor)

    workspaces, search = allocate_workspaces(n_chains, settings.n_components, n), Search(data, rng)
    steps, experience = np.ones(N_WALKS), np.zeros(N_WALKS)
    kept, log_likelihood = (
        empty_states((n_chains, n_kept), settings.n_components),
        np.empty((n_chains, n_kept)),
    )

    done = 0
    while done < settings.n_iter:
        burning = done < settings.burn_in
        prior = _prior_so_far(final_prior, done, settings.burn_in)
        if settings.lars and done % LARS_EVERY == 0:
            set_amplitudes(states, data, rng)
        _keep_in_support(states, prior)
        if done == 0 or (burning and done % LARS_EVERY == 0):
            search.update(states)
            guide = search.guide

        length = 1 if n > _MANY_ROWS else LARS_EVERY - done % LARS_EVERY
        length = min(length, (settings.burn_in if burning else settings.n_iter) - done)
        chunk = run_sweeps(states, data, prior, guide, steps, workspaces, length, rng)
        if burning:
            _tune(steps, chunk.tally.sum(axis=0), experience)
        else:
            span = slice(done - settings.burn_in, done - settings.burn_in + length)
            kept.components[:, span], kept.variances[:, span] = chunk.components, chunk.variances
            log_likelihood[:, span] = chunk.log_likelihood
        done += length
        if report:
            report(done, chunk)
    return kept, log_likelihood


def sample(
    data: Data,
    settings: Settings,
    rng: np.random.Generator,
    report: Callable[[int, Chunk], None] | None = None,
) -> tuple[State, np.ndarray]:
    """Run the chains. Returns their states and log likelihoods after burn-in, (chains, draws).

    ``report`` is called after each chunk, with the number of sweeps done so far.
    """
    varying = np.flatnonzero(data.columns.any(axis=1))
    if len(varying) in (0, len(data.columns)):
        return _run_chains(data, settings, rng, report)
    # Constant columns would count in the prior as rivals of the others, so the chains never see them.
    ratio = len(data.columns) / len(varying)
    kept, log_likelihood = _run_chains(
        Data(data.columns[varying], data.y, ratio * data.linear), settings, rng, report
    )
    kept.components["variables"] = varying[kept.components["variables"]]
    kept.variances[..., LINEAR] *= ratio
    return kept, log_likelihood
