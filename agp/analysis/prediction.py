"""Predictions at new rows. Given a draw of the parameters F is Gaussian, so the posterior is a mixture."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from agp._kernels.solvers.conditional import project
from agp._kernels.state import State, select
from agp._kernels.terms.features import unseen_variances
from agp.analysis.mixtures import add_noise, mixture_interval
from agp.model.functions import MANY_TERMS, Functions
from agp.model.points import Points, whole_rows
from agp.sampling.draws import Draws
from agp.solvers.base import Moments

# Draws in the mixture. Their Monte Carlo error is about a tenth of the spread between draws, which is
# itself the smaller part of the posterior's.
_MIXTURE, _SMALLEST_MIXTURE = 100, 40
# Rows predicted at once. Each block factors the covariances again, which the second number amortises.
_FEWEST_ROWS, _MOST_ROWS = 64, 1024
# A block of rows, or of drawn functions, is held to about this many numbers.
_CELLS = 2**22


class Predictor:
    """Takes rows, and gives results, in the user's units. What it derives from the draws, it keeps."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._design = draws.design
        self._training = draws.training

    @cached_property
    def _states(self) -> State:
        return self._draws.spaced(max(self._draws.affordable(_MIXTURE), _SMALLEST_MIXTURE))

    @cached_property
    def _means(self) -> Functions:
        return self._draws.solver.functions(self._states)

    @cached_property
    def _moments(self) -> Moments:
        return self._draws.solver.moments(self._states)

    def _blocks(self, X: np.ndarray) -> Iterator[np.ndarray]:
        size = int(np.clip(_CELLS // X.shape[1], _FEWEST_ROWS, _MOST_ROWS))
        return (X[start : start + size] for start in range(0, len(X), size))

    def _points(self, X: np.ndarray) -> Points:
        return whole_rows(self._design.rows(X), len(X))

    def _guessed_variance(self, X: np.ndarray) -> np.ndarray | float:
        guessed = self._design.covariates.design(X)[1]
        return (
            self._design.covariates.guessed_variance(guessed, self._means.coefficients)
            if guessed.any()
            else 0.0
        )

    def _mixture(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F's mean and variance under each draw, (draws, rows), on the standardised scale."""
        points = self._points(X)
        means, variances = self._moments(points)
        if len(points.rows.missing_sds):
            variances += self._means.curves.unseen_variances(points.rows, len(X))
        return means, variances + self._guessed_variance(X)

    def mean(self, X: np.ndarray) -> np.ndarray:
        parts = [
            np.mean(
                project(self._means.expansions, points.rows)[:, : points.m] + self._means.others_at(points),
                axis=0,
            )
            for points in map(self._points, self._blocks(X))
        ]
        return self._training.in_units(np.concatenate(parts))

    def mean_and_sd(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mixtures = map(self._mixture, self._blocks(X))
        mean, variance = np.hstack([(m.mean(axis=0), m.var(axis=0) + v.mean(axis=0)) for m, v in mixtures])
        return self._training.in_units(mean), self._training.y_scale * np.sqrt(variance)

    def interval(self, X: np.ndarray, level: float, *, noise: bool) -> np.ndarray:
        parts = []
        for block in self._blocks(X):
            means, variances = self._mixture(block)
            if noise:
                law = self._draws.observation.noise_at(self._states, block, means.mean(axis=0))
                parts.append(mixture_interval(*add_noise(means, variances, law)[1:], level))
            else:
                parts.append(mixture_interval(means, np.sqrt(variances), np.ones((len(means), 1)), level))
        return self._training.in_units(np.hstack(parts).T)

    def sample(self, X: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of F, (rows, count), each from its own draw of the parameters."""
        points = self._points(X)
        out = np.empty((count, len(X)))
        n, p = self._training.X.shape
        n_states, k = self._states.components.shape
        chosen = rng.integers(n_states, size=count)
        batch = max(1, _CELLS // (k * (n + len(X)) + p))
        for start in range(0, count, batch):
            states = select(self._states, chosen[start : start + batch])
            drawn = self._draws.solver.functions(states, rng, MANY_TERMS)
            values = drawn.at(points)
            unseen = unseen_variances(states, points.rows, len(X))
            unseen += drawn.curves.unseen_variances(points.rows, len(X))
            out[start : start + batch] = values + np.sqrt(unseen) * rng.standard_normal(values.shape)
        return self._training.in_units(out.T)
