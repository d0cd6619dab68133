"""The paper's sampler: kappas scored one component at a time, backfitting, and LARS alone for phi."""

import numpy as np

from agp._kernels.backfit import backfit
from agp._kernels.panels import aligned_zeros, as_columns, packed_size
from agp._kernels.paper_sweep import MOVES, N_TUNED, Components, run_iterations
from agp._kernels.prior import LARGEST_RATIO, SMALLEST_NOISE
from agp._kernels.random import draw_seeds
from agp._kernels.state import NOISE, Data, State, empty_states, keep_slots, select
from agp.sampling.functions import rows
from agp.sampling.lars import N_FOLDS, cross_validated_lasso
from agp.sampling.priors import KAPPA_FLOOR, paper_prior
from agp.sampling.schedule import CHUNK, Tuner, spans
from agp.sampling.search import Search
from agp.sampling.settings import Report, Run, Settings, Start

# Iterations of burn-in between updates of the proposals. One iteration is a few moves, not a sweep.
_SEARCH_EVERY = 2 * CHUNK


def column_ranges(Z: np.ndarray) -> np.ndarray:
    """What scales each column to [0, 1]. A kappa there is the standardised one times its square."""
    ranges = np.ptp(Z, axis=0)
    return np.where(ranges > 0, ranges, 1)


def _standardised(components: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """A copy with kappas for the standardised columns; or back again, given the ranges' reciprocals."""
    out = components.copy()
    out["kappa"] /= ranges[out["variables"]] ** 2
    return out


def _alone(each: Components, ranges: np.ndarray, turn: int) -> State:
    """One component, by turns, as its own likelihood sees it and as `Search` needs it."""
    c = turn % len(each.records)
    alone = empty_states((1,), 1)
    component = _standardised(each.records[[c]], ranges)
    alone.components[0] = keep_slots(component, component["kappa"] >= KAPPA_FLOOR)
    alone.components["phi"], alone.variances[:, NOISE] = 1, each.noise[c]
    return alone


def _set_amplitudes(states: State, f: np.ndarray, data: Data, rng: np.random.Generator) -> None:
    """A backfitting pass over each chain's f, (chains, k, n), and then LARS for phi; in place."""
    n = len(data.y)
    for chain, seed in enumerate(draw_seeds(rng, len(f))):
        components, variances = select(states, chain)
        backfit(components, variances[NOISE], data.columns, data.y, seed, f[chain])
    root_phi = cross_validated_lasso(f.mT, np.tile(data.y, (len(f), 1)), folds=rng.permutation(n) % N_FOLDS)
    states.components["phi"] = np.minimum(root_phi**2, LARGEST_RATIO * states.variances[:, NOISE, None])


def run_chains(
    data: Data, settings: Settings, rng: np.random.Generator, report: Report, start: Start | None
) -> Run:
    (n, p), k, n_chains = rows(data).shape, settings.n_components, settings.n_chains
    ranges, prior = column_ranges(rows(data)), paper_prior(p)
    unit = data._replace(columns=as_columns(rows(data) / ranges))

    states, f = empty_states((n_chains,), k), np.zeros((n_chains, k, n))
    states.components["phi"], noise = 1 / k, np.ones((n_chains, k))
    log_scales = np.full(n_chains * k, np.log(prior.floor / p))  # about one variable clears the floor
    each = Components(states.components.ravel(), log_scales, noise.ravel(), sample_noise=True)  # views
    matrices, search = aligned_zeros(n_chains * k, 3, packed_size(n)), Search(data, rng)
    tuner, shape = Tuner(MOVES, N_TUNED), (n_chains, settings.n_iter - settings.burn_in)
    kept, log_likelihood = empty_states(shape, k), np.empty(shape)
    carried = {"steps": tuner.steps, "log_scales": log_scales, "noise": noise, "f": f}
    carried["phi"] = states.components["phi"]  # a model file holds none for an empty component
    if start:
        states.components[:] = _standardised(start.states.components[:, -1], 1 / ranges)
        start.restore(**carried)

    for span in spans(settings, n):
        # With less noise than it can explain, a component turns into white noise, by one huge kappa, and
        # never returns. So for half of burn-in, while they find their variables, even a given one is sampled.
        started = 2 * span.start >= settings.burn_in
        if started and settings.noise_variance is not None:
            each, noise[:] = each._replace(sample_noise=False), max(settings.noise_variance, SMALLEST_NOISE)
        # F's sigma^2 is its largest component's. Drawn from the backfit's residuals, it would collapse.
        states.variances[:, NOISE] = noise[np.arange(n_chains), states.components["phi"].argmax(axis=1)]
        if started and span.opens_chunk:
            _set_amplitudes(states, f, unit, rng)
        if span.start == 0 or (span.kept is None and span.start % _SEARCH_EVERY == 0):
            search.update(_alone(each, ranges, span.start // _SEARCH_EVERY))
            cumulative = search.guide.cumulative

        trace = run_iterations(each, unit, prior, cumulative, tuner.steps, matrices, span.length, rng)
        tuner.record(span, trace.tally)
        if span.kept is not None:
            kept.components[:, span.kept] = _standardised(trace.records.reshape(n_chains, k, -1).mT, ranges)
            kept.variances[:, span.kept] = states.variances[:, None]
            log_likelihood[:, span.kept] = trace.log_likelihood.reshape(n_chains, k, -1).mean(axis=1)
        report(span.start + span.length, states.variances[:, NOISE])
    return Run(kept, log_likelihood, tuner.acceptance, carried)
