"""The paper's steps 5 and 6: Metropolis-Hastings on each component's kappas and tau.

Each component is scored against all of y as if it were alone, y ~ N(0, K_l + sigma^2 I), so the
components are independent and run in parallel.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.accept import ACCEPTED, TRIED, accept, draw_threshold
from agp._kernels.paper.exponents import shifted_gram
from agp._kernels.paper.horseshoe import Horseshoe
from agp._kernels.paper.moves import redraw, refresh, walk_bandwidth, walk_scale
from agp._kernels.paper.slots import add_variable
from agp._kernels.runtime.jit import kernel, tasks
from agp._kernels.runtime.random import draw_seeds, normal, stream, uniform
from agp._kernels.runtime.simd import LANES, load, store
from agp._kernels.solvers.dense import log_density
from agp._kernels.state import Component, Data
from agp._kernels.terms.prior import SMALLEST_NOISE, log_noise_prior

# The kinds of move. All but the last have a setting that is tuned: a walk's step, or the cut between
# small and large kappas.
MOVES = ["bandwidth", "tau", "noise", "small kappas", "redraw"]
N_TUNED = len(MOVES) - 1
BANDWIDTH, SCALE, NOISE_WALK, REFRESH, REDRAW = range(len(MOVES))
CURRENT, PROPOSED, CHANGE = 0, 1, 2
FACTOR = 2

# An iteration has a walk on one kappa, and each other move that needs the likelihood with this chance:
# about two factorisations in all.
_OFTEN = 0.35
# Taking a kappa above this out of the exponents would leave them too few digits.
_LARGEST_SHIFT = 1e3
_PAST_THE_END = 2**62


class Components(NamedTuple):
    """Every component of every chain, on one axis."""

    records: np.ndarray  # of COMPONENT
    log_scales: np.ndarray  # log sqrt(tau)
    noise: np.ndarray  # the sigma^2 that each is scored with
    sample_noise: bool  # whether each samples that for itself


class Trace(NamedTuple):
    """What the components did in a run of iterations."""

    records: np.ndarray  # (components, iterations)
    log_scales: np.ndarray  # (components, iterations)
    log_likelihood: np.ndarray  # (components, iterations): each one's own
    tally: np.ndarray  # (components, moves, 2): tried, accepted


class _Chain(NamedTuple):
    """All that a step on one component reads and writes."""

    records: np.ndarray  # (3,): CURRENT and PROPOSED, which are equal between moves; and their CHANGE
    matrices: np.ndarray  # (3, packed): the exponents of both, and the FACTOR
    solved: np.ndarray  # scratch
    log_likelihood: np.ndarray  # (1,)
    data: Data
    tally: np.ndarray
    rng: np.ndarray


@kernel
def _difference(current: Component, proposed: Component, change: Component) -> bool:
    """Set ``change`` to proposed - current. Returns whether that is the cheaper way to the exponents."""
    change.size = a = b = 0
    while a < current.size or b < proposed.size:  # both lists rise, so merge them
        i = current.variables[a] if a < current.size else _PAST_THE_END
        j = proposed.variables[b] if b < proposed.size else _PAST_THE_END
        old = current.kappa[a] if i <= j else 0.0
        new = proposed.kappa[b] if j <= i else 0.0
        if old != new:
            if change.size >= proposed.size or old > _LARGEST_SHIFT:
                return False
            add_variable(change, min(i, j), new - old)
        a = a + (i <= j)
        b = b + (j <= i)
    return True


@kernel
def _score(chain: _Chain, noise: float, afresh: bool) -> float:
    """The proposal's log likelihood."""
    records = chain.records
    matrices = chain.matrices
    shift = not afresh and _difference(records[CURRENT], records[PROPOSED], records[CHANGE])
    terms = records[CHANGE if shift else PROPOSED]
    keep = 1.0 if shift else 0.0
    shifted_gram(
        terms, chain.data.rows.columns, keep, matrices[CURRENT], matrices[PROPOSED], matrices[FACTOR]
    )
    return log_density(matrices[FACTOR], noise, chain.data, chain.solved)


@kernel
def _commit(chain: _Chain, log_likelihood: float) -> None:
    chain.records[CURRENT] = chain.records[PROPOSED]
    chain.log_likelihood[0] = log_likelihood
    for i in range(0, chain.matrices.shape[1], LANES):
        store(chain.matrices[CURRENT], i, load(chain.matrices[PROPOSED], i))


@kernel
def _metropolis(chain: _Chain, move: int, log_ratio: float, noise: float) -> bool:
    """Accept or reject the proposal, and say which."""
    if log_ratio > -math.inf:
        fit = _score(chain, noise, False)
        if accept(fit - chain.log_likelihood[0] + log_ratio, draw_threshold(chain.rng), chain.tally[move]):
            _commit(chain, fit)
            return True
    chain.records[PROPOSED] = chain.records[CURRENT]
    return False


@kernel
def iterate(
    chain: _Chain, each: Components, c: int, prior: Horseshoe, cumulative: np.ndarray, steps: np.ndarray
) -> None:
    """One iteration for component c: its kappas, its tau, and its sigma^2."""
    component = chain.records[PROPOSED]
    log_scale = each.log_scales[c]
    noise = each.noise[c]
    rng = chain.rng
    cut = prior.floor * (1 + steps[REFRESH])

    log_ratio = walk_bandwidth(component, log_scale, steps[BANDWIDTH], cut, prior, rng)
    _metropolis(chain, BANDWIDTH, log_ratio, noise)
    if uniform(rng) < _OFTEN:
        _metropolis(chain, REDRAW, redraw(component, log_scale, cumulative, prior, rng), noise)
    if uniform(rng) < _OFTEN:
        log_ratio, proposed = refresh(component, log_scale, cut, prior, rng)
        if _metropolis(chain, REFRESH, log_ratio, noise):
            log_scale = proposed

    each.log_scales[c] = walk_scale(component, log_scale, steps[SCALE], prior.floor, prior, rng)
    chain.tally[SCALE, TRIED] += 1
    chain.tally[SCALE, ACCEPTED] += each.log_scales[c] != log_scale

    if each.sample_noise and uniform(rng) < _OFTEN:
        new = noise * math.exp(steps[NOISE_WALK] * normal(rng))
        log_ratio = log_noise_prior(new) - log_noise_prior(noise) if new >= SMALLEST_NOISE else -math.inf
        if _metropolis(chain, NOISE_WALK, log_ratio, new):
            each.noise[c] = new


@tasks
def _run_each(
    c: int,
    components: Components,
    data: Data,
    prior: Horseshoe,
    cumulative: np.ndarray,
    steps: np.ndarray,
    matrices: np.ndarray,
    seeds: np.ndarray,
    trace: Trace,
) -> None:
    records = np.empty(3, components.records.dtype)
    fit = np.empty(1)
    records[PROPOSED] = components.records[c]
    solved = np.empty(data.rows.columns.shape[1])
    chain = _Chain(records, matrices[c], solved, fit, data, trace.tally[c], stream(seeds[c]))
    _commit(chain, _score(chain, components.noise[c], True))  # which clears any rounding drift
    for t in range(trace.records.shape[1]):
        iterate(chain, components, c, prior, cumulative, steps)
        trace.records[c, t] = records[CURRENT]
        trace.log_scales[c, t] = components.log_scales[c]
        trace.log_likelihood[c, t] = fit[0]
    components.records[c] = records[CURRENT]


def run_iterations(
    components: Components,
    data: Data,
    prior: Horseshoe,
    cumulative: np.ndarray,
    steps: np.ndarray,
    matrices: np.ndarray,
    n_iterations: int,
    rng: np.random.Generator,
) -> Trace:
    """Advance every component, in place.

    ``cumulative`` sums each variable's chance of a redraw; ``matrices`` is (components, 3, packed) of zeros.
    """
    shape = count, _ = len(components.records), n_iterations
    tally = np.zeros((count, len(MOVES), 2), np.int64)
    trace = Trace(np.zeros(shape, components.records.dtype), np.empty(shape), np.empty(shape), tally)
    seeds = draw_seeds(rng, count)
    _run_each(count, components, data, prior, cumulative, steps, matrices, seeds, trace)
    return trace
