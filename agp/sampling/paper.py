"""The paper's sampler: kappas scored one component at a time, backfitting, and LARS alone for phi."""

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, as_columns, packed_size
from agp._kernels.paper.backfit import backfit
from agp._kernels.paper.sweep import MOVES, N_TUNED, Components, run_iterations
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.solvers.dense import dense_cost
from agp._kernels.state import NOISE, Data, State, empty_states, keep_slots, select
from agp._kernels.terms.prior import LARGEST_RATIO, SMALLEST_NOISE
from agp.model.design import matrix
from agp.model.observation.base import Observation
from agp.model.priors import paper_prior
from agp.sampling.guide import GuideBuilder
from agp.sampling.lars import N_FOLDS, cross_validated_lasso
from agp.sampling.schedule import CHUNK, Tuner, spans
from agp.sampling.settings import IN_BURN_IN, WHILE_DRAWING, Run, Settings, Start, Status, Watch
from agp.solvers.dense import Dense

# Iterations of burn-in between updates of the proposals. One iteration is a few moves, not a sweep.
_SEARCH_EVERY = 2 * CHUNK
# A compiled call's iterations times a move's cost stay under this, so that progress and Ctrl-C stay prompt.
_LONGEST_CALL = 3e8
# The guide ignores a kappa below this, which over a column's whole range moves the kernel by about 1%.
_FAINTEST = 1e-3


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
    """One component, by turns, as its own likelihood sees it and as the guide needs it."""
    c = turn % len(each.records)
    alone = empty_states((1,), 1)
    component = _standardised(each.records[[c]], ranges)
    alone.components[0] = keep_slots(component, component["kappa"] >= _FAINTEST)
    alone.components["phi"] = 1
    alone.variances[:, NOISE] = each.noise[c]
    return alone


def _set_amplitudes(states: State, f: np.ndarray, data: Data, rng: np.random.Generator) -> None:
    """A backfitting pass over each chain's f, (chains, k, n), and then LARS for phi; in place."""
    n = len(data.y)
    for chain, seed in enumerate(draw_seeds(rng, len(f))):
        backfit(states.components[chain], states.variances[chain, NOISE], data, seed, f[chain])
    root_phi = cross_validated_lasso(
        f.mT, np.tile(data.y, (len(f), 1)), rng.permutation(n) % N_FOLDS, 1 / data.noise_shares[None]
    )
    states.components["phi"] = np.minimum(root_phi**2, LARGEST_RATIO * states.variances[:, NOISE, None])


def run_chains(
    data: Data,
    observation: Observation,
    settings: Settings,
    rng: np.random.Generator,
    watch: Watch,
    start: Start | None,
) -> Run:
    Z = matrix(data.rows, len(data.y))
    k = settings.n_components
    n_chains = settings.n_chains
    n, p = Z.shape
    ranges = column_ranges(Z)
    burn_in = settings.burn_in
    n_iter = settings.n_iter or 0
    prior = paper_prior(p)
    solver = Dense(data, observation)
    unit = data._replace(rows=data.rows._replace(columns=as_columns(Z / ranges)))

    states = empty_states((n_chains,), k)
    f = np.zeros((n_chains, k, n))
    states.components["phi"] = 1 / k
    noise = np.ones((n_chains, k))
    log_scales = np.full(n_chains * k, np.log(prior.floor / p))  # about one variable clears the floor
    each = Components(states.components.ravel(), log_scales, noise.ravel(), sample_noise=True)  # views
    matrices = aligned_zeros(n_chains * k, 3, packed_size(n))
    search = GuideBuilder(data, rng)
    tuner = Tuner(MOVES, N_TUNED)
    shape = (n_chains, n_iter - burn_in)
    kept = empty_states(shape, k)
    log_likelihood = np.empty(shape)
    carried = {"steps": tuner.steps, "log_scales": log_scales, "noise": noise, "f": f}
    carried["phi"] = states.components["phi"]  # a model file holds none for an empty component
    if start:
        states.components[:] = _standardised(start.states.components[:, -1], 1 / ranges)
        start.restore(**carried)

    def advance(span: slice) -> None:
        nonlocal each
        # With less noise than it can explain, a component turns into white noise, by one huge kappa, and
        # never returns. So for half of burn-in, while they find their variables, even a given one is sampled.
        started = 2 * span.start >= burn_in
        if started and settings.noise_variance is not None:
            each = each._replace(sample_noise=False)
            noise[:] = max(settings.noise_variance, SMALLEST_NOISE)
        # F's sigma^2 is its largest component's. Drawn from the backfit's residuals, it would collapse.
        states.variances[:, NOISE] = noise[np.arange(n_chains), states.components["phi"].argmax(axis=1)]
        if started and span.start % CHUNK == 0:
            _set_amplitudes(states, f, unit, rng)
        if span.start == 0 or (span.start < burn_in and span.start % _SEARCH_EVERY == 0):
            alone = _alone(each, ranges, span.start // _SEARCH_EVERY)
            search.update(alone, np.divide(*solver.left_out(alone)), scanning=False)

        length = span.stop - span.start
        cumulative = search.guide.cumulative
        trace = run_iterations(each, unit, prior, cumulative, tuner.steps, matrices, length, rng)
        (tuner.tune if span.start < burn_in else tuner.count)(trace.tally)
        # Until there are draws, the first place holds the latest state, in case of Ctrl-C.
        at, taken = (
            (np.s_[:1], np.s_[-1:])
            if span.start < burn_in
            else (np.s_[span.start - burn_in : span.stop - burn_in], np.s_[:])
        )
        kept.components[:, at] = _standardised(trace.records.reshape(n_chains, k, -1).mT[:, taken], ranges)
        kept.variances[:, at] = states.variances[:, None]
        log_likelihood[:, at] = trace.log_likelihood.reshape(n_chains, k, -1).mean(axis=1)[:, taken]

    done = 0
    interrupted = None
    try:
        longest = _LONGEST_CALL / dense_cost(n)
        for span in [
            *spans(0, burn_in, CHUNK, lambda: longest),
            *spans(burn_in, n_iter, CHUNK, lambda: longest),
        ]:
            advance(span)
            done = span.stop
            watch.report(Status(done, n_iter, states.variances[:, NOISE]))
    except KeyboardInterrupt:
        if not done:
            raise
        interrupted = WHILE_DRAWING if done > burn_in else IN_BURN_IN
    drawn = np.s_[:, : max(done - burn_in, 1)]
    return Run(
        select(kept, drawn),
        log_likelihood[drawn],
        np.zeros(max(done - burn_in, 1), int),
        tuner.acceptance,
        carried,
        None,
        interrupted,
    )
