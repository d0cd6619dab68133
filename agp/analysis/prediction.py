"""Predictions at new rows. Given a draw of the parameters F is Gaussian, so the posterior is a mixture."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr, ndtri

from agp._kernels.solvers.conditional import project
from agp._kernels.state import State, select
from agp._kernels.terms.features import unseen_variances
from agp.model.functions import MANY_TERMS, Functions
from agp.model.observation.base import Law, NewRows, Normals
from agp.model.observation.mixtures import NoiseLaw
from agp.model.points import Points, whole_rows
from agp.model.random_effects import SERIES
from agp.sampling.draws import Draws
from agp.solvers.base import Moments

# Draws in the mixture. Their Monte Carlo error is about a tenth of the spread between draws, which is
# itself the smaller part of the posterior's.
_MIXTURE, _SMALLEST_MIXTURE = 100, 40
# Rows predicted at once. Each block factors the covariances again, which the second number amortises.
_FEWEST_ROWS, _MOST_ROWS = 64, 1024
# A block of rows, or of drawn functions, is held to about this many numbers.
_CELLS = 2**22
# A survival curve is found at this many log times. Its probit is nearly straight between them.
_KNOTS = 48
# The covariates' share is found on at most this many rows.
_SHARE_ROWS = 5000


class Predictor:
    """Takes rows, and gives results, in the user's units. What it derives from the draws, it keeps.

    Its fitted values are F plus any random effects.
    """

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._design = draws.design
        self._training = draws.training

    @cached_property
    def _states(self) -> State:
        return self._draws.mixture(_MIXTURE, _SMALLEST_MIXTURE)

    @cached_property
    def _means(self) -> Functions:
        return self._draws.solver.functions(self._states)

    @cached_property
    def _moments(self) -> Moments:
        return self._draws.solver.moments(self._states)

    def _blocks(self, X: np.ndarray) -> Iterator[slice]:
        size = int(np.clip(_CELLS // X.shape[1], _FEWEST_ROWS, _MOST_ROWS))
        return (slice(start, start + size) for start in range(0, len(X), size))

    def _points(self, X: np.ndarray) -> Points:
        return whole_rows(self._design.rows(X), len(X))

    def _guessed_variance(self, X: np.ndarray) -> np.ndarray | float:
        """What the covariates' missing values add to each row's, taking them as independent."""
        variances = self._design.covariates.design(X)[1]
        return self._means.coefficients**2 @ variances if variances.any() else 0.0

    def _mixture(self, X: np.ndarray, noise: bool) -> Normals:
        """The fitted values under each draw, (draws, rows), on the standardised scale. A series is noise."""
        points = self._points(X)
        means, variances = self._moments(points)
        if len(points.rows.missing_sds):
            variances += self._means.terms.unseen_variances(points.rows, len(X))
        observation = self._draws.observation
        if noise and SERIES in self._draws.parts.effects:
            variances += observation.random_variances(self._states)[SERIES][:, None]
        random = observation.random_part_at(self._states, X)
        return Normals(means + random.means, variances + self._guessed_variance(X) + random.variances)

    def laws(
        self, X: np.ndarray, exposure: np.ndarray | None = None, noise: bool = True
    ) -> Iterator[tuple[Normals, Law]]:
        """For each block of rows, those fitted values, and the law of y given them."""
        exposure = np.ones(len(X)) if exposure is None else exposure
        for rows in self._blocks(X):
            fitted = self._mixture(X[rows], noise)
            new = NewRows(X[rows], fitted.means.mean(axis=0), exposure[rows])
            yield fitted, self._draws.observation.law_at(self._states, new)

    def _function(self, X: np.ndarray) -> np.ndarray:
        """The mean of F under each draw. It needs no variances, and so is quick."""
        points = self._points(X)
        return project(self._means.expansions, points.rows)[:, : points.m] + self._means.others_at(points)

    def covariates_share(self) -> float:
        """The share of the fitted F's variance over the rows that a regression on the covariates has.

        That is on their lines, and on the sum of their own curves and pairs.
        """
        X = self._training.X[self._design.order[:_SHARE_ROWS]]
        own = self._means.terms.within(self._training.adjusted)
        fitted, curves = np.hstack(
            [
                [self._function(X[rows]).mean(axis=0), own.at(self._points(X[rows])).mean(axis=0)]
                for rows in self._blocks(X)
            ]
        )
        covariates = self._design.covariates
        is_adjusted = [True, *(not self._training.telling[term.column] for term in covariates.terms)]
        fixed = np.column_stack([covariates.design(X)[0][is_adjusted].T, curves])
        return (
            float(np.var(fixed @ np.linalg.lstsq(fixed, fitted)[0]) / fitted.var()) if fitted.var() else 0.0
        )

    def latent_mean(self, X: np.ndarray) -> np.ndarray:
        """Of the fitted values."""
        parts = []
        for rows in self._blocks(X):
            random = self._draws.observation.random_part_at(self._states, X[rows])
            parts.append(np.mean(self._function(X[rows]) + random.means, axis=0))
        return self._training.in_units(np.concatenate(parts))

    def mean(self, X: np.ndarray, exposure: np.ndarray | None = None) -> np.ndarray:
        """Of y; or of log y, for survival times."""
        is_straight = self._training.family.has_noise and not self._draws.parts.has_second_class
        return self.latent_mean(X) if is_straight else self.mean_and_sd(X, exposure)[0]

    def mean_and_sd(self, X: np.ndarray, exposure: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """That mean, and its SD."""
        laws = self.laws(
            X, exposure, noise=not self._training.family.has_noise
        )  # through a link it moves the mean
        mixtures = (law.moments(fitted) for fitted, law in laws)
        mean, variance = np.hstack([(m.mean(axis=0), m.var(axis=0) + v.mean(axis=0)) for m, v in mixtures])
        if not self._training.family.has_noise:
            return mean, np.sqrt(variance)
        return self._training.in_units(mean), self._training.y_scale * np.sqrt(variance)

    def interval(
        self, X: np.ndarray, level: float, *, noise: bool, exposure: np.ndarray | None = None
    ) -> np.ndarray:
        alike = np.ones((len(self._states.variances), 1))
        parts = [
            (law.interval if noise else law.interval_of_mean)(fitted, alike, level)
            for fitted, law in self.laws(X, exposure, noise)
        ]
        return self._training.as_observed(np.hstack(parts).T)

    def survival(self, X: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The chance that each row outlives each of some rising times, (rows, times)."""
        wanted = (np.log(times) - self._training.y_mean) / self._training.y_scale
        knots = np.union1d(np.linspace(wanted[0], wanted[-1], _KNOTS), wanted[:: -(-len(wanted) // _KNOTS)])
        parts = []
        for fitted, law in self.laws(X):
            assert isinstance(law, NoiseLaw)  # a log time is F plus noise
            parts.append(law.chances_above(fitted, knots))
        probits = ndtri(np.vstack(parts).clip(np.finfo(float).tiny, 1 - np.finfo(float).eps))
        return ndtr(make_interp_spline(knots, probits, k=min(len(knots) - 1, 1), axis=1)(wanted))

    def class_chances(self, X: np.ndarray) -> np.ndarray:
        """(rows, classes)."""
        classes = np.arange(len(self._training.outcome.classes))[:, None]
        parts = [
            [np.exp(law.log_densities(k, fitted)).mean(axis=0) for k in classes]
            for fitted, law in self.laws(X)
        ]
        return np.hstack(parts).T

    def sample(
        self, X: np.ndarray, count: int, rng: np.random.Generator, exposure: np.ndarray | None = None
    ) -> np.ndarray:
        """Draws of y's mean, (rows, count), each from its own draw of the parameters."""
        points = self._points(X)
        out = np.empty((count, len(X)))
        n, p = self._training.X.shape
        n_states, k = self._states.components.shape
        chosen = rng.integers(n_states, size=count)
        batch = max(1, _CELLS // (k * (n + len(X)) + p))
        for start in range(0, count, batch):
            some = chosen[start : start + batch]
            states = select(self._states, some)
            drawn = self._draws.solver.functions(states, rng, MANY_TERMS)
            values = drawn.at(points)
            unseen = unseen_variances(states, points.rows, len(X))
            unseen += self._means.terms.unseen_variances(points.rows, len(X))[some]
            values += np.sqrt(unseen) * rng.standard_normal(values.shape)
            out[start : start + batch] = values + self._draws.observation.random_part_at(states, X, rng).means
        new = NewRows(X, out.mean(axis=0), np.ones(len(X)) if exposure is None else exposure)
        law = self._draws.observation.law_at(select(self._states, chosen), new)
        return self._training.as_observed(law.expected(out).T)
