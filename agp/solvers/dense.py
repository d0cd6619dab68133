"""The exact solver, on which every state's n x n covariance is factored."""

from collections.abc import Callable
from functools import partial

import numpy as np

from agp._kernels.linalg.panels import aligned_zeros, as_panels, pack, packed_size, padded
from agp._kernels.mcmc.sweep import Likelihood
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.solvers import dense
from agp._kernels.solvers.conditional import explain, invert_diagonal, solve_covariances
from agp._kernels.state import LINEAR, NOISE, ROUGH, Data, State, amplitudes
from agp._kernels.terms.features import unseen_variances
from agp._kernels.terms.separable import Expansions, at_centres
from agp.model.functions import Functions, RoughDraws
from agp.model.points import Points, whole_rows
from agp.model.terms.rough import RoughTerm

Moments = Callable[[Points], tuple[np.ndarray, np.ndarray]]


def dense_cost(n: int) -> float:
    """Of one move, in multiplications: a factorisation, and a Gram matrix with its sums."""
    return n**3 / 6 + 30 * n**2


class Dense:
    max_rank = None

    def __init__(self, data: Data) -> None:
        self.data, self.rough, n = data, RoughTerm(data), len(data.y)
        self.has_linear, self.has_rough = bool(data.slope_shares.any()), self.rough.exists
        self._own, self._shared = whole_rows(data.rows, n), aligned_zeros(3, packed_size(n))
        for row, kernel in zip(self._shared, self._kernels(self._own, linear=True), strict=True):
            row[:] = pack(kernel)

    def _kernels(self, points: Points, linear: bool) -> list[np.ndarray]:
        """The fixed, the linear and the rough term's, (n, m)."""
        rows, shares, n, m = self.data.rows, self.data.slope_shares, len(self.data.y), points.m
        slopes = (rows.columns[:, :n].T * shares) @ points.rows.columns[:, :m] if linear else np.zeros((n, m))
        return [rows.fixed[:, :n].T @ points.rows.fixed[:, :m], slopes, self.rough.kernel(points)]

    def cost(self, states: State) -> float:
        return dense_cost(len(self.data.y))

    def is_cut_short(self, states: State) -> bool:
        return False

    def likelihood(self, states: State) -> Likelihood:
        n_chains, k = states.components.shape
        return Likelihood(self.data, dense.allocate(self._shared, n_chains, k, len(self.data.y)), None)

    def alphas(self, states: State) -> np.ndarray:
        """C^-1 y, (states, n)."""
        return solve_covariances(states, self.data, self._shared, self.data.y)[0]

    def functions(self, states: State, rng: np.random.Generator | None = None, n_terms: int = 0) -> Functions:
        """Draws of F, by Matheron's rule; with no generator, its conditional means.

        Draw every term and the noise from the prior, and let alpha = C^-1 (y - their sum). A term's
        posterior draw is then its prior draw plus its covariance with y, times alpha.
        """
        data, (components, variances), n = self.data, states, len(self.data.y)
        Z, fixed, (count, k) = data.rows.columns[:, :n], data.rows.fixed[:, :n], components.shape
        noise = variances[:, NOISE, None] * data.noise_shares + unseen_variances(states, data.rows, n)
        on = variances[:, LINEAR] > 0  # mostly off on sparse problems, which then make no pass over Z
        slope_variances = variances[on, LINEAR, None] * data.slope_shares

        centres = np.tile(np.where(np.arange(padded(n)) < n, np.arange(padded(n)), -1), (count, k, 1))
        seeds = draw_seeds(rng, count * k).reshape(count, k) if rng else np.zeros((count, k), np.uint64)
        expansions = Expansions(components, seeds, n_terms, data.rows, centres, np.zeros((count, k, 0)))
        coefficients, slopes = np.zeros((count, len(fixed))), np.zeros((count, len(Z)))
        errors, left = np.zeros((count, n)), np.tile(data.y, (count, 1))
        if rng:
            coefficients, errors = (
                rng.standard_normal(coefficients.shape),
                np.sqrt(noise) * rng.standard_normal(noise.shape),
            )
            slopes[on] = np.sqrt(slope_variances) * rng.standard_normal(slope_variances.shape)
            left -= at_centres(expansions)[:, :, :n].sum(axis=1) + coefficients @ fixed + errors
            left[on] -= slopes[on] @ Z
            for s in np.flatnonzero(variances[:, ROUGH]):
                left[s] -= np.sqrt(variances[s, ROUGH]) * self.rough.prior(seeds[s, 0], self._own)

        (alpha, mean_alpha), weights = (
            solve_covariances(states, data, self._shared, left),
            np.zeros(centres.shape),
        )
        weights[:, :, :n] = amplitudes(components)[:, :, None] * alpha[:, None]
        slopes[on] += slope_variances * (alpha[on] @ Z.T)
        expansions, coefficients = expansions._replace(weights=weights), coefficients + alpha @ fixed.T
        return Functions(
            states,
            expansions,
            coefficients,
            slopes,
            errors + noise * alpha,
            noise,
            RoughDraws(self.rough, alpha, mean_alpha),
        )

    def moments(self, states: State) -> Moments:
        """A function that gives F's mean and variance at some points, each (states, m)."""
        return partial(self._moments, states)

    def _moments(self, states: State, points: Points) -> tuple[np.ndarray, np.ndarray]:
        (components, variances), rows, m = states, points.rows, points.m
        linear = bool(variances[:, LINEAR].any())
        between = np.stack([as_panels(kernel) for kernel in self._kernels(points, linear)], axis=1)
        means, explained = explain(states, self.data, self._shared, rows, between)[:, :, :m]
        prior = (amplitudes(components).sum(axis=1) + variances[:, ROUGH])[:, None] + np.sum(
            rows.fixed**2, axis=0
        )[:m]
        if linear:
            lengths = np.einsum("j,ji,ji->i", self.data.slope_shares, rows.columns, rows.columns)
            prior += variances[:, LINEAR, None] * lengths[:m]
        return means, np.maximum(prior - explained, np.finfo(float).eps * prior)

    def left_out(self, states: State) -> tuple[np.ndarray, np.ndarray]:
        """Each y's residual and variance given all the other rows, each (states, n)."""
        alpha, precision = invert_diagonal(states, self.data, self._shared)
        return alpha / precision, 1 / precision
