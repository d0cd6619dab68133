"""The exact solver, which factors every state's n x n covariance."""

from functools import partial

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, as_panels, pack, packed_size, padded
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.solvers.conditional import Given, explain, invert_diagonal, solve_covariances
from agp._kernels.state import FIXED, NOISE, Data, State, amplitudes
from agp._kernels.terms.features import unseen_variances
from agp._kernels.terms.separable import Expansions, at_centres
from agp.model.functions import Functions
from agp.model.observation.base import Observation
from agp.model.points import Points, whole_rows
from agp.model.terms import N_SHARED, shared_terms, term_variances
from agp.model.terms.panels import TermDraws
from agp.solvers.base import Moments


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

    def is_cut_short(self, states: State) -> bool:
        return False

    def _given(self, states: State) -> Given:
        return Given(states, self.observation.working(states, self.data), self.data, self._shared)

    def functions(self, states: State, rng: np.random.Generator | None = None, n_terms: int = 0) -> Functions:
        """By Matheron's rule.

        Draw every term and the noise from the prior, and let alpha = C^-1 (z - their sum). A term's
        posterior draw is then its prior draw plus its covariance with z, times alpha.
        """
        given = self._given(states)
        count, k = states.components.shape
        n = len(self.data.y)
        variances = term_variances(states.variances)
        noise = states.variances[:, NOISE, None] * given.working.noise_shares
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
        left = given.working.z
        if rng:
            left = left - at_centres(expansions)[:, :, :n].sum(axis=1) - prior.others_at(self._own) - errors

        alpha = solve_covariances(given, left)
        weights = np.zeros(centres.shape)
        weights[:, :, :n] = amplitudes(states.components)[:, :, None] * alpha[:, None]
        return prior._replace(
            expansions=expansions._replace(weights=weights),
            terms=terms.conditioned(self.data.rows, alpha),
            shared=[term.condition(shared[at], variances[at], alpha) for at, term in enumerate(self._terms)],
            residuals=errors + noise * alpha,
        )

    def moments(self, states: State) -> Moments:
        return partial(self._moments, self._given(states))

    def _moments(self, given: Given, points: Points) -> tuple[np.ndarray, np.ndarray]:
        prior = amplitudes(given.states.components).sum(axis=1, keepdims=True) * np.ones(points.m)
        kernels = np.zeros((len(self._terms), len(self.data.y), points.m))
        for kernel, term, variances in zip(
            kernels, self._terms, term_variances(given.states.variances), strict=True
        ):
            if variances.any():
                kernel[:] = term.kernel(points)
                prior += variances[:, None] * term.diagonal(points)
        between = np.stack([as_panels(kernel) for kernel in kernels], axis=1)
        means, explained = explain(given, points.rows, between)[:, :, : points.m]
        return means, np.maximum(prior - explained, np.finfo(float).eps * (prior + np.abs(explained)))

    def left_out(self, states: State) -> tuple[np.ndarray, np.ndarray]:
        alpha, precision = invert_diagonal(self._given(states))
        return alpha / precision, 1 / precision
