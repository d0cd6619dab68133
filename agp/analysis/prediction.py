"""Predictions at new rows. Given a draw of the parameters F is Gaussian, so the posterior is a mixture."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from agp._kernels.conditional import explain, solve_covariances
from agp._kernels.panels import as_columns, as_panels
from agp._kernels.state import CONSTANT_VARIANCE, LINEAR, NOISE, ROUGH, Data, State, select
from agp.sampling import rough
from agp.sampling.draws import Draws, kernel_data
from agp.sampling.functions import draw_functions, project_components, rows

# Draws in the mixture. Their Monte Carlo error is about a tenth of the spread between draws, which is
# itself the smaller part of the posterior's.
_MIXTURE = 200
# Rows predicted at once. Each block factors the covariances again, which this many rows amortise.
_BLOCK = 1024
# Functions drawn at once are limited to about this many numbers.
_SAMPLED_CELLS = 2**22


def mixture_quantile(means: np.ndarray, sds: np.ndarray, probability: float) -> np.ndarray:
    """A quantile of each column's equal mixture of normals; the arguments are (draws, rows)."""
    each, margin = means + ndtri(probability) * sds, sds.mean(axis=0) / 100

    def excess(x: np.ndarray, column: np.ndarray) -> np.ndarray:
        return ndtr((x - means[:, column]) / sds[:, column]).mean(axis=0) - probability

    bracket = each.min(axis=0) - margin, each.max(axis=0) + margin
    root = find_root(
        excess, bracket, args=(np.arange(len(margin)),), tolerances={"fatol": 1e-9 * probability}
    )
    return np.where(root.success, root.x, each.mean(axis=0))  # it fails only where rounding swamps the SDs


class Predictor:
    """Takes rows, and gives results, in the user's units. What it derives from the draws, it keeps."""

    def __init__(self, draws: Draws) -> None:
        self._draws, self._training = draws, draws.training

    def __reduce__(self) -> tuple[Any, ...]:
        return Predictor, (self._draws,)

    @cached_property
    def _data(self) -> Data:
        return kernel_data(self._training)

    @cached_property
    def _states(self) -> State:
        return self._draws.spaced(_MIXTURE)

    @cached_property
    def _alpha(self) -> np.ndarray:
        return solve_covariances(self._states, self._data, self._data.y)

    def _blocks(self, X: np.ndarray) -> Iterator[np.ndarray]:
        for start in range(0, len(X), _BLOCK):
            yield self._training.standardised(X[start : start + _BLOCK])

    def _mixture(self, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F's mean and variance under each draw, (draws, rows), on the standardised scale."""
        (components, variances), p = self._states, Z.shape[1]
        dense = np.stack(
            [as_panels(rows(self._data) @ Z.T / p), as_panels(rough.kernel(rows(self._data), Z))]
        )
        means, explained = explain(self._states, self._data, as_columns(Z), dense)[:, :, : len(Z)]
        phi = np.sum(components["phi"], axis=1, where=components["size"] > 0, keepdims=True)
        prior = CONSTANT_VARIANCE + phi + variances[:, LINEAR, None] * np.mean(Z**2, axis=1)
        prior += variances[:, ROUGH, None]
        return means, np.maximum(prior - explained, np.finfo(float).eps * prior)

    def mean(self, X: np.ndarray) -> np.ndarray:
        states, data, alpha = self._states, self._data, self._alpha
        slopes = (states.variances[:, LINEAR] @ alpha / len(alpha)) @ rows(data) / X.shape[1]
        jagged = states.variances[:, ROUGH] @ alpha / len(alpha)
        constant = CONSTANT_VARIANCE * alpha.sum(axis=1).mean()
        parts = [
            project_components(states, data, alpha, as_columns(Z), len(Z)).sum(axis=1).mean(axis=0)
            + Z @ slopes
            + jagged @ rough.kernel(rows(data), Z)
            for Z in self._blocks(X)
        ]
        return self._training.in_units(constant + np.concatenate(parts))

    def mean_and_sd(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mixtures = map(self._mixture, self._blocks(X))
        mean, variance = np.hstack([(m.mean(axis=0), m.var(axis=0) + v.mean(axis=0)) for m, v in mixtures])
        return self._training.in_units(mean), self._training.y_scale * np.sqrt(variance)

    def interval(self, X: np.ndarray, level: float, *, noise: bool) -> np.ndarray:
        parts, tail = [], (1 - level) / 2
        for means, variances in map(self._mixture, self._blocks(X)):
            sds = np.sqrt(variances + noise * self._states.variances[:, NOISE, None])
            parts.append((mixture_quantile(means, sds, tail), -mixture_quantile(-means, sds, tail)))
        return self._training.in_units(np.hstack(parts).T)

    def sample(self, X: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of F, (rows, count), each from its own draw of the parameters."""
        Z, n, out = self._training.standardised(X), len(self._data.y), np.empty((count, len(X)))
        n_states, k = self._states.components.shape
        others, chosen = as_columns(Z), rng.integers(n_states, size=count)
        batch = max(1, _SAMPLED_CELLS // (k * (n + len(Z)) + Z.shape[1]))
        for start in range(0, count, batch):
            states = select(self._states, chosen[start : start + batch])
            drawn = draw_functions(states, self._data, rng, Z)
            terms = drawn.priors[:, :, n:] + project_components(
                states, self._data, drawn.alpha, others, len(Z)
            )
            dense = drawn.constant[:, None] + drawn.slopes @ Z.T + drawn.rough[:, n:]
            out[start : start + batch] = terms.sum(axis=1) + dense
        return self._training.in_units(out.T)
