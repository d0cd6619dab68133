"""A move of all the continuous parameters at once: part of a Newton step, plus noise of the same shape.

With gradient g and curvature G, the step is N(h G^-1 g, h (2 - h) G^-1), which would leave a Gaussian
posterior as it is. It costs about two factorisations, however many parameters there are. A kappa moves
by the log of its height above the floor, so that the floor never blocks the move.
"""

import math
from typing import NamedTuple

import numpy as np

from agp._kernels.accept import draw_threshold
from agp._kernels.linalg.cholesky import back_solve, factorise, forward_solve
from agp._kernels.linalg.panels import packed_index, packed_size, padded
from agp._kernels.mcmc.chain import LIKELIHOOD, PRIOR, Chain, conclude
from agp._kernels.runtime.jit import allocating, glue, kernel
from agp._kernels.runtime.random import normal, uniform
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers import dense, gradient
from agp._kernels.solvers.gradient import PROBE_PANELS, count_parameters, differentiate, slot_parameters
from agp._kernels.state import NOISE, State
from agp._kernels.terms.prior import SHARPNESS, Prior, log_prior

# The most that move at once. Their curvature costs the cube of their number.
MOST_PARAMETERS = 256
# Added to the curvature, which bounds the steps of parameters that the data say little about.
_RIDGE = 1.0
# The first h of a climb. It is halved with each step that fails.
_CLIMB = 0.7


class Scratch(NamedTuple):
    gradient: gradient.Scratch
    factors: np.ndarray  # (2, packed): of G, at the state and at the proposal
    pulls: np.ndarray  # (2, most parameters): the whitened gradient U'^-1 g, likewise
    scales: np.ndarray  # (most parameters,): d log(parameter) / d coordinate; zero for one that stays
    ridges: np.ndarray  # (most parameters,)
    step: np.ndarray


@glue
def new_scratch(width: int, count: int) -> Scratch:
    most = padded(count)
    panel = width * LANES
    probing = gradient.Scratch(
        np.empty((PROBE_PANELS, panel)),
        np.empty((PROBE_PANELS, panel)),
        np.empty((PROBE_PANELS, LANES, LANES)),
        np.empty(panel),
        np.empty(width),
        np.empty((most, width)),
        np.empty((most, width)),
        np.empty((most // LANES, panel)),
    )
    return Scratch(
        probing,
        np.empty((2, packed_size(most))),
        np.empty((2, most)),
        np.empty(most),
        np.empty(most),
        np.empty(most),
    )


@kernel
def add_prior(
    state: State, prior: Prior, frees_noise: bool, slopes: np.ndarray, scales: np.ndarray, ridges: np.ndarray
) -> None:
    """From the likelihood's gradient in the logs to the posterior's in the move's coordinates."""
    for j in range(count_parameters(state)):
        scales[j] = 1.0
        ridges[j] = _RIDGE
    for j in range(len(state.variances)):
        variance = state.variances[j]
        scales[j] = variance > 0 and (j != NOISE or frees_noise)
        slopes[j] = scales[j] * (slopes[j] + 0.5 - variance / (2.0 if j == NOISE else 1 + variance))
    j = len(state.variances)
    for c in range(len(state.components)):
        component = state.components[c]
        if component.size:
            slopes[j] += 0.5 - 2 * component.phi / (3 + component.phi)
            j += 1
        for slot in range(component.size):
            scales[j] = 1 - prior.kappa_floor / component.kappa[slot]
            slopes[j] = scales[j] * (slopes[j] - prior.kappa_power - component.kappa[slot] / 2) + 1
            if component.sharpness[slot] > 0:
                slopes[j + 1] -= component.centre[slot]
                slopes[j + 2] -= math.log(component.sharpness[slot] / SHARPNESS[0]) / SHARPNESS[1] ** 2
                ridges[j + 1] *= (1 + component.sharpness[slot]) ** 2  # a warp shifts by a share of its width
            j += slot_parameters(component, slot)


@kernel
def _survey(chain: Chain, scratch: Scratch, side: int, frees_noise: bool) -> float:
    """Set the factor and the pull of the proposal that was evaluated last. Returns log det G."""
    factor = scratch.factors[side]
    pull = scratch.pulls[side]
    count = count_parameters(chain.proposal)
    differentiate(chain.proposal, chain.solver.data, chain.solver.work, scratch.gradient, pull, factor)
    add_prior(chain.proposal, chain.prior, frees_noise, pull, scratch.scales, scratch.ridges)
    for j in range(count):
        for i in range(j + 1):
            factor[packed_index(i, j)] *= scratch.scales[i] * scratch.scales[j]
        factor[packed_index(j, j)] += scratch.ridges[j]
    log_determinant = factorise(factor, count)
    forward_solve(factor, count, pull)
    return log_determinant


@kernel
def _shift(state: State, prior: Prior, frees_noise: bool, step: np.ndarray) -> float:
    """Returns the log Jacobian."""
    for j in range(NOISE if frees_noise else NOISE + 1, len(state.variances)):
        state.variances[j] *= math.exp(step[j])
    j = len(state.variances)
    log_jacobian = 0.0
    for c in range(len(state.components)):
        component = state.components[c]
        if component.size:
            component.phi *= math.exp(step[j])
            j += 1
        for slot in range(component.size):
            old = component.kappa[slot]
            component.kappa[slot] = prior.kappa_floor + (old - prior.kappa_floor) * math.exp(step[j])
            log_jacobian += step[j] + math.log(old / component.kappa[slot])
            if component.sharpness[slot] > 0:
                component.centre[slot] += step[j + 1]
                component.sharpness[slot] *= math.exp(step[j + 2])
            j += slot_parameters(component, slot)
    return log_jacobian


@kernel
def _squares_back(factor: np.ndarray, pull: np.ndarray, h: float, step: np.ndarray, count: int) -> float:
    """The squared length of the standard normals that would take the step back."""
    squares = 0.0
    for i in range(count):
        miss = h * pull[i] + step[i] / factor[packed_index(i, i)]
        for j in range(i + 1, count):
            miss += factor[packed_index(i, j)] * step[j]
        squares += miss * miss
    return squares / (h * (2 - h))


@allocating
def newton_moves(chain: Chain, move: int, size: float, n_moves: int, climb: bool, frees_noise: bool) -> None:
    """Several moves with the same probes, so that each starts from the last one's gradient.

    Far from the mode a good step has no likely way back, and is rejected. So burn-in may ``climb``, by steps
    with no noise that need only lead uphill.
    """
    state = chain.state
    proposal = chain.proposal
    solver = chain.solver
    rng = chain.rng
    count = count_parameters(state)
    scratch = new_scratch(len(solver.work.solved), count)
    step = scratch.step
    h = _CLIMB if climb else size / (1 + size)
    here = 0
    for panel in range(PROBE_PANELS):
        for at in range(scratch.gradient.signs.shape[1]):
            scratch.gradient.signs[panel, at] = 1.0 if uniform(rng) < 0.5 else -1.0
    dense.evaluate(state, proposal, solver.data, solver.work)
    log_determinant = _survey(chain, scratch, here, frees_noise)

    for _ in range(n_moves):
        forth = log_determinant / 2
        for j in range(count):
            z = 0.0 if climb else normal(rng)
            step[j] = h * scratch.pulls[here, j] + math.sqrt(h * (2 - h)) * z
            forth -= z * z / 2
        back_solve(scratch.factors[here], count, step)
        log_jacobian = _shift(proposal, chain.prior, frees_noise, step)
        prior = log_prior(proposal, chain.prior)
        there = 1 - here
        fit = log_ratio = proposed = -math.inf
        if prior > -math.inf:
            fit = dense.evaluate(state, proposal, solver.data, solver.work)
            proposed = _survey(chain, scratch, there, frees_noise)
            back = (
                proposed - _squares_back(scratch.factors[there], scratch.pulls[there], h, step, count)
            ) / 2
            log_ratio = (fit - chain.log_densities[LIKELIHOOD]) + (prior - chain.log_densities[PRIOR])
            log_ratio += log_jacobian + (0.0 if climb else back - forth)
        if conclude(chain, move, log_ratio, 0.0 if climb else draw_threshold(rng), fit, prior):
            here = there
            log_determinant = proposed
        elif climb:
            h /= 2
