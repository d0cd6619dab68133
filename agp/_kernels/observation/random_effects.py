"""Random effects: intercepts, slopes, and noise that wanders along the rows. `model.random_effects` has them.

An effect has a coefficient N(0, tau^2) for each level, which is multiplied by each of the level's rows'
values. The effects that share their levels are a *block*, whose first is an intercept. Each later one adds
its *lean* times its own coefficient to that intercept, which is how the two come to correlate.

Given the coefficients, a column that is constant within the levels could hardly come or go. So the solver
integrates out those of one block, the *absorbed* one, and z is net of the others'. The blocks take turns.
"""

import math

import numpy as np

from agp._kernels.accept import accept, draw_threshold
from agp._kernels.linalg.kalman import Filter, prepare_filter, solve, transform
from agp._kernels.observation.observed import RANDOM_EFFECTS, Blocks, Step
from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.random import blind_stride, draw_log_normal, log_normal_density, normal, stride
from agp._kernels.state import NOISE, State
from agp._kernels.terms.prior import log_half_t, log_noise_prior

# An effect's variance when it is switched on is log-normal, as (median, SD of the log).
_NEW_VARIANCE = 0.03, 2.0
# A block goes through its parameters about so many times, over its number of effects.
_WALKS = 2
_SWITCH, _VARIANCE, _SHAPE, _NOISE = range(4)


@inline
def count_parameters(blocks: Blocks) -> int:
    return 2 * len(blocks.odds) - blocks.n_plain


@inline
def _first(state: State, blocks: Blocks, effect: int) -> int:
    """Where an effect's coefficients start among the latent values."""
    return len(state.latents) - blocks.starts[-1] + blocks.starts[effect]


@inline
def _place(state: State, blocks: Blocks, effect: int) -> int:
    """That of its tau^2 among the parameters."""
    return len(state.observation) - count_parameters(blocks) + effect


@inline
def _shape_place(state: State, blocks: Blocks, effect: int) -> int:
    """That of its lean, or of its persistence."""
    return len(state.observation) - len(blocks.odds) + effect


@kernel
def _add(state: State, blocks: Blocks, block: int, times: float, out: np.ndarray) -> None:
    for a in range(blocks.sizes[block]):
        effect = blocks.members[block, a]
        first = _first(state, blocks, effect)
        for i in range(len(out)):
            out[i] += times * blocks.values[effect, i] * state.latents[first + blocks.levels[block, i]]


@kernel
def subtract(state: State, blocks: Blocks, z: np.ndarray) -> None:
    for block in range(len(blocks.levels)):
        _add(state, blocks, block, -1.0, z)


@kernel
def set_covariance(
    state: State, blocks: Blocks, block: int, noise: float, f: Filter, out: np.ndarray
) -> None:
    """That of a level's coefficients, over this noise variance; and the filter's persistence."""
    first = blocks.members[block, 0]
    f.persistence[0] = (
        state.observation[_shape_place(state, blocks, first)] if first == blocks.series else 0.0
    )
    out[0, 0] = state.observation[_place(state, blocks, first)] / noise
    for a in range(1, f.size[0]):
        effect = blocks.members[block, a]
        variance = out[a, a] = state.observation[_place(state, blocks, effect)] / noise
        lean = state.observation[_shape_place(state, blocks, effect)]
        out[0, a] = out[a, 0] = lean * variance
        out[0, 0] += lean * lean * variance


@kernel
def absorb(state: State, blocks: Blocks, block: int, z: np.ndarray, f: Filter) -> None:
    """Put a block's effects back in a z that is net of all, and set a filter to that block."""
    _add(state, blocks, block, 1.0, z)
    f.size[0] = blocks.sizes[block]
    level = -1
    for at in range(len(z)):
        i = f.order[at] = blocks.orders[block, at]
        f.is_first[at] = blocks.levels[block, i] != level
        level = blocks.levels[block, i]
        for a in range(f.size[0]):
            f.values[at, a] = blocks.values[blocks.members[block, a], i]


@kernel
def _log_density(state: State, blocks: Blocks, block: int, step: Step, f: Filter, rows: np.ndarray) -> float:
    """Of the residuals, which are the first of two ``rows``, with the block's coefficients integrated out."""
    noise = state.variances[NOISE]
    set_covariance(state, blocks, block, noise, f, f.covariance)
    deviance = prepare_filter(f, step.noise_shares) + len(f.order) * math.log(noise)
    return -(deviance + transform(f, rows[0], True, rows[1]) / noise) / 2


@kernel
def _switch(state: State, blocks: Blocks, effect: int, rng: np.ndarray) -> float:
    """A lean is drawn from its prior."""
    place = _place(state, blocks, effect)
    was_on = state.observation[place] > 0
    variance = state.observation[place] if was_on else draw_log_normal(_NEW_VARIANCE, rng)
    log_ratio = (
        math.log(blocks.odds[effect]) + log_half_t(variance) - log_normal_density(variance, _NEW_VARIANCE)
    )
    state.observation[place] = 0.0 if was_on else variance
    state.observation[_shape_place(state, blocks, effect)] = (
        0.0 if was_on else blocks.leans[effect] * normal(rng)
    )
    return -log_ratio if was_on else log_ratio


@kernel
def _walk_persistence(state: State, blocks: Blocks, effect: int, by: float) -> float:
    """It is uniform a priori, and walks in its logit."""
    place = _shape_place(state, blocks, effect)
    old = state.observation[place]
    new = state.observation[place] = 1 / (1 + (1 / old - 1) * math.exp(-by))
    return math.log(new * (1 - new) / (old * (1 - old)))


@kernel
def _walk_lean(state: State, blocks: Blocks, intercept: int, effect: int, step: Step) -> float:
    """It is the slope of a regression of the intercepts on the effect's coefficients, and has that error."""
    count = blocks.starts[effect + 1] - blocks.starts[effect]
    scatter = state.observation[_place(state, blocks, intercept)] / count + state.variances[NOISE] / len(
        step.z
    )
    sd = blocks.leans[effect]
    error = 1 / math.sqrt(state.observation[_place(state, blocks, effect)] / scatter + 1 / sd**2)
    place = _shape_place(state, blocks, effect)
    old = state.observation[place]
    new = state.observation[place] = old + 2 * error * stride(step.rng)
    return (old**2 - new**2) / (2 * sd**2)


@kernel
def _propose(state: State, blocks: Blocks, block: int, effect: int, move: int, step: Step) -> float:
    """In place. Returns all of the ratio but the likelihood's, or -inf if there is nothing to propose."""
    if move == _NOISE:
        old = state.variances[NOISE]
        new = state.variances[NOISE] = old * math.exp(blind_stride(len(step.z), step.rng))
        return log_noise_prior(new) - log_noise_prior(old) if new >= step.least_noise else -math.inf
    if move == _SWITCH:
        return _switch(state, blocks, effect, step.rng) if blocks.odds[effect] < math.inf else -math.inf
    variance = state.observation[_place(state, blocks, effect)]
    if variance and move == _SHAPE and blocks.leans[effect]:
        return _walk_lean(state, blocks, blocks.members[block, 0], effect, step)
    if not variance or (move == _SHAPE and effect != blocks.series):
        return -math.inf
    by = blind_stride(blocks.starts[effect + 1] - blocks.starts[effect], step.rng)
    if move == _SHAPE:
        return _walk_persistence(state, blocks, effect, by)
    state.observation[_place(state, blocks, effect)] *= math.exp(by)
    return log_half_t(variance * math.exp(by)) - log_half_t(variance)


@kernel
def _update_parameters(
    state: State, blocks: Blocks, block: int, step: Step, f: Filter, rows: np.ndarray, frees_noise: bool
) -> None:
    current = _log_density(state, blocks, block, step, f, rows)
    size = blocks.sizes[block]
    for turn in range(max(_WALKS, size)):
        effect = blocks.members[block, turn % size]
        places = _place(state, blocks, effect), _shape_place(state, blocks, effect)
        for move in range(_NOISE + (frees_noise and turn < _WALKS)):
            old = state.observation[places[0]], state.observation[places[1]], state.variances[NOISE]
            log_ratio = _propose(state, blocks, block, effect, move, step)
            if log_ratio > -math.inf:
                proposed = _log_density(state, blocks, block, step, f, rows)
                threshold = draw_threshold(step.rng)
                if accept(log_ratio + proposed - current, threshold, step.tally[RANDOM_EFFECTS]):
                    current = proposed
                    continue
            state.observation[places[0]], state.observation[places[1]], state.variances[NOISE] = old


@kernel
def _draw_prior(state: State, blocks: Blocks, block: int, persistence: float, rng: np.ndarray) -> None:
    intercept = blocks.members[block, 0]
    first = _first(state, blocks, intercept)
    for a in range(blocks.sizes[block]):
        effect = blocks.members[block, a]
        sd = math.sqrt(state.observation[_place(state, blocks, effect)])
        drawn = 0.0
        for level in range(blocks.starts[effect + 1] - blocks.starts[effect]):
            kept = persistence * (level > 0)
            drawn = kept * drawn + sd * math.sqrt(1 - kept * kept) * normal(rng)
            state.latents[_first(state, blocks, effect) + level] = drawn
            if a:
                state.latents[first + level] += state.observation[_shape_place(state, blocks, effect)] * drawn


@allocating
def _draw_coefficients(
    state: State, blocks: Blocks, block: int, step: Step, f: Filter, rest: np.ndarray
) -> None:
    """By Matheron's rule: a draw from the prior, plus their covariance with the rows times V^-1 (the gap)."""
    noise = state.variances[NOISE]
    set_covariance(state, blocks, block, noise, f, f.covariance)
    prepare_filter(f, step.noise_shares)
    persistence = f.persistence[0]
    _draw_prior(state, blocks, block, persistence, step.rng)
    _add(state, blocks, block, -1.0, rest)
    for i in range(len(rest)):
        rest[i] -= math.sqrt(noise * step.noise_shares[i]) * normal(step.rng)
    solve(f, rest)
    intercept = blocks.members[block, 0]
    count = blocks.starts[intercept + 1] - blocks.starts[intercept]
    sums = np.empty(count)
    for a in range(f.size[0]):
        for level in range(count):
            sums[level] = 0.0
        for at in range(len(rest)):
            i = f.order[at]
            for b in range(f.size[0]):
                sums[blocks.levels[block, i]] += f.covariance[a, b] * f.values[at, b] * rest[i]
        first = _first(state, blocks, blocks.members[block, a])
        earlier = later = 0.0
        for level in range(count):
            earlier = persistence * earlier + sums[level]
            state.latents[first + level] += earlier
            state.latents[first + count - 1 - level] += later
            later = persistence * (later + sums[count - 1 - level])


@allocating
def update(state: State, blocks: Blocks, step: Step, absorbed: int, f: Filter, frees_noise: bool) -> None:
    """Given F, redraw every block's, the absorbed one first. They all end in the fitted values and in z.

    The filter is set to the absorbed block, and is used up.
    """
    count = len(blocks.levels)
    rows = np.empty((2, len(step.z)))
    for turn in range(count):
        block = (absorbed + turn) % count
        if turn:
            absorb(state, blocks, block, step.z, f)
        for i in range(len(step.z)):
            rows[0, i] = step.z[i] - step.fitted[i]
        _update_parameters(state, blocks, block, step, f, rows, frees_noise)
        _draw_coefficients(state, blocks, block, step, f, rows[0])
        _add(state, blocks, block, 1.0, step.fitted)


@kernel
def log_rescaling_ratio(state: State, blocks: Blocks, by: float) -> float:
    """The prior's, were every tau and every coefficient multiplied by this."""
    total = 0.0
    for effect in range(len(blocks.odds)):
        variance = state.observation[_place(state, blocks, effect)]
        total += log_half_t(variance * by * by) - log_half_t(variance) if variance else 0.0
    return total


@kernel
def rescale(state: State, blocks: Blocks, by: float) -> None:
    for effect in range(len(blocks.odds)):
        state.observation[_place(state, blocks, effect)] *= by * by
    for at in range(len(state.latents) - blocks.starts[-1], len(state.latents)):
        state.latents[at] *= by
