"""The exact solver, which factors n x n covariances: each state's, or a part that several states share."""

from collections import defaultdict
from functools import lru_cache, partial
from typing import Protocol

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, as_panels, pack, packed_size, padded
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.solvers.conditional import Given, explain, invert_diagonal, solve_covariances
from agp._kernels.state import COMPONENT, FIXED, LINEAR, NOISE, Data, State, Working, amplitudes, select
from agp._kernels.terms.features import unseen_variances
from agp._kernels.terms.separable import Expansions, at_centres
from agp.model.functions import Functions
from agp.model.observation.base import Observation
from agp.model.points import Points, whole_rows
from agp.model.terms import N_SHARED, SharedTerm, shared_terms, term_variances
from agp.model.terms.panels import TermDraws
from agp.solvers.base import Moments
from agp.solvers.whitened import Whitened, Whitening

# Up to this many rows, to factor each state's covariance is as quick as any other way.
ALWAYS_DENSE = 200
# Beyond that, a factor is shared if so many states can use it. The latest few such factors are kept.
_SHARERS, _KEPT = 4, 8


class Conditional(Protocol):
    """Some states given z, whose covariance under each is C. The results have a row for each state."""

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """C^-1 v, for each state's own v."""

    def precisions(self) -> tuple[np.ndarray, np.ndarray]:
        """C^-1 z, and the diagonal of C^-1."""

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """F's mean and variance."""


class Factored:
    """A `Conditional` that factors every state's C."""

    def __init__(self, given: Given, terms: list[SharedTerm]) -> None:
        self._given = given
        self._terms = terms

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        return solve_covariances(self._given, vectors)

    def precisions(self) -> tuple[np.ndarray, np.ndarray]:
        alpha, diagonal = invert_diagonal(self._given)
        return alpha, diagonal

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        states = self._given.states
        prior = amplitudes(states.components).sum(axis=1, keepdims=True) * np.ones(points.m)
        kernels = np.zeros((len(self._terms), len(self._given.data.y), points.m))
        for kernel, term, variances in zip(
            kernels, self._terms, term_variances(states.variances), strict=True
        ):
            if variances.any():
                kernel[:] = term.kernel(points)
                prior += variances[:, None] * term.diagonal(points)
        between = np.stack([as_panels(kernel) for kernel in kernels], axis=1)
        means, explained = explain(self._given, points.rows, between)[:, :, : points.m]
        return means, np.maximum(prior - explained, np.finfo(float).eps * (prior + np.abs(explained)))


def _whitening(data: Data, components: bytes, noise_shares: bytes) -> Whitening:
    return Whitening(np.frombuffer(components, COMPONENT).copy(), np.frombuffer(noise_shares), data)


def _rounded(ratios: np.ndarray) -> np.ndarray:
    """So that those which differ only in their last bits are equal."""
    mantissas, exponents = np.frexp(ratios)
    return np.ldexp(mantissas.round(12), exponents)


def _sharers(states: State, working: Working, data: Data) -> dict[tuple[bytes, bytes], list[int]]:
    """The states that have each V, where that is worth sharing."""
    n = len(data.y)
    if n <= ALWAYS_DENSE or states.variances.shape[1] > N_SHARED:
        return {}
    components = states.components.copy()
    components["phi"] = _rounded(components["phi"] / states.variances[:, NOISE, None])
    shares = _rounded(working.noise_shares)
    groups = defaultdict(list)
    for s in np.flatnonzero((states.variances[:, LINEAR] == 0) | (_SHARERS * len(data.slope_shares) < n)):
        groups[components[s][components[s]["size"] > 0].tobytes(), shares[s].tobytes()].append(int(s))
    return {key: members for key, members in groups.items() if len(members) >= _SHARERS}


class Dense:
    """A `Solver`."""

    max_rank: int | None = None

    def __init__(self, data: Data, observation: Observation, n_terms: int = N_SHARED) -> None:
        self.data = data
        self.observation = observation
        self.bytes_to_analyse = 8.0 * packed_size(len(data.y))
        self._terms = shared_terms(data, n_terms)
        self._own = whole_rows(data.rows, len(data.y))
        self._shared = aligned_zeros(n_terms, packed_size(len(data.y)))
        for row, term in zip(self._shared, self._terms, strict=True):
            row[:] = pack(term.kernel(self._own))
        self._whitening = lru_cache(_KEPT)(partial(_whitening, data))

    def is_cut_short(self, states: State) -> bool:
        return False

    def _parts(self, states: State, working: Working) -> list[tuple[np.ndarray, Conditional]]:
        """Every state is in one, which comes with its states' numbers."""
        parts: list[tuple[np.ndarray, Conditional]] = []
        is_left = np.ones(len(working.z), bool)
        for key, members in _sharers(states, working, self.data).items():
            some = np.array(members)
            is_left[some] = False
            parts.append((some, Whitened(select(states, some), working.z[some], self._whitening(*key))))
        if len(rest := np.flatnonzero(is_left)):
            own = Working._make(field[rest] for field in working)
            parts.append(
                (rest, Factored(Given(select(states, rest), own, self.data, self._shared), self._terms))
            )
        return parts

    def functions(self, states: State, rng: np.random.Generator | None = None, n_terms: int = 0) -> Functions:
        """By Matheron's rule.

        Draw every term and the noise from the prior, and let alpha = C^-1 (z - their sum). A term's
        posterior draw is then its prior draw plus its covariance with z, times alpha.
        """
        working = self.observation.working(states, self.data)
        count, k = states.components.shape
        n = len(self.data.y)
        variances = term_variances(states.variances)
        noise = states.variances[:, NOISE, None] * working.noise_shares
        noise += unseen_variances(states, self.data.rows, n)

        centres = np.tile(np.where(np.arange(padded(n)) < n, np.arange(padded(n)), -1), (count, k, 1))
        seeds = draw_seeds(rng, count * k).reshape(count, k) if rng else np.zeros((count, k), np.uint64)
        expansions = Expansions(
            states.components, seeds, n_terms, self.data.rows, centres, np.zeros((count, k, 0))
        )
        shared = []
        errors = np.zeros((count, n))
        for place, term in enumerate(self._terms):
            shared.append(term.draw_prior(variances[place], seeds[:, :1].sum(axis=1), rng))
            if rng and place == FIXED:  # here, so that a seed gives a saved model the same draws as ever
                errors = np.sqrt(noise) * rng.standard_normal(noise.shape)
        terms = TermDraws.from_prior(states.terms, self.data.rows, rng)
        prior = Functions(expansions, terms, states.variances, self._terms, shared, errors, noise)
        left = working.z
        if rng:
            left = left - at_centres(expansions)[:, :, :n].sum(axis=1) - prior.others_at(self._own) - errors

        alpha = np.empty((count, n))
        for some, part in self._parts(states, working):
            alpha[some] = part.solve(left[some])
        weights = np.zeros(centres.shape)
        weights[:, :, :n] = amplitudes(states.components)[:, :, None] * alpha[:, None]
        return prior._replace(
            expansions=expansions._replace(weights=weights),
            terms=terms.conditioned(self.data.rows, alpha),
            shared=[term.condition(shared[at], variances[at], alpha) for at, term in enumerate(self._terms)],
            residuals=errors + noise * alpha,
        )

    def moments(self, states: State) -> Moments:
        parts = self._parts(states, self.observation.working(states, self.data))

        def at(points: Points) -> tuple[np.ndarray, np.ndarray]:
            means, variances = np.empty((2, len(states.variances), points.m))
            for some, part in parts:
                means[some], variances[some] = part.moments(points)
            return means, variances

        return at

    def left_out(self, states: State) -> tuple[np.ndarray, np.ndarray]:
        alpha, precision = np.empty((2, len(states.variances), len(self.data.y)))
        for some, part in self._parts(states, self.observation.working(states, self.data)):
            alpha[some], precision[some] = part.precisions()
        return alpha / precision, 1 / precision
