"""Draws of F at fixed parameters, in a form that can be evaluated anywhere."""

from typing import NamedTuple

import numpy as np

from agp._kernels.state import LINEAR, ROUGH, State
from agp._kernels.terms.separable import Expansions, at_points
from agp.model.points import Points
from agp.model.terms.rough import RoughTerm

# Products in a component's prior draw. With several variables its tails are a little heavy, by an excess
# kurtosis that falls as one over this. That hardly shows near the data; users' draws get the larger number.
TERMS, MANY_TERMS = 32, 256


class RoughDraws(NamedTuple):
    term: RoughTerm
    alpha: np.ndarray  # (states, n): the weights of its kernel, over v
    mean_alpha: np.ndarray  # the same for its conditional mean


class Functions(NamedTuple):
    """One draw of F, or its conditional mean, for each of some states."""

    states: State
    expansions: Expansions  # the components
    coefficients: np.ndarray  # (states, q): of the fixed terms
    slopes: np.ndarray  # (states, p): of the linear term
    residuals: np.ndarray  # (states, n): y less F, at the training rows
    noise: np.ndarray  # (states, n): the variance of each row's noise
    rough: RoughDraws | None  # on the path that has the term

    def components_at(self, points: Points) -> np.ndarray:
        """(states, k, m)."""
        return at_points(self.expansions, *points)

    def rough_at(self, points: Points) -> np.ndarray:
        """(states, m)."""
        v = self.states.variances[:, ROUGH]
        if self.rough is None or not v.any():
            return np.zeros((len(v), points.m))
        out = v[:, None] * self.rough.alpha @ self.rough.term.kernel(points)
        for s in np.flatnonzero(v * self.expansions.n_terms):
            out[s] += np.sqrt(v[s]) * self.rough.term.prior(self.expansions.seeds[s, 0], points)
        return out

    def others_at(self, points: Points) -> np.ndarray:
        """All of F but the components, (states, m)."""
        out, on = self.coefficients @ points.rows.fixed[:, : points.m], self.states.variances[:, LINEAR] > 0
        out[on] += self.slopes[on] @ points.rows.columns[:, : points.m]
        return out + self.rough_at(points)

    def at(self, points: Points) -> np.ndarray:
        """(states, m)."""
        return self.components_at(points).sum(axis=1) + self.others_at(points)
