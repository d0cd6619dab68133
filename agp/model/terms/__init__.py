"""The *shared terms* of F, whose kernels are fixed but for one variance each.

The solvers treat them all alike, by their place in `State.variances`. The rest of F is the components and the
terms in a few variables, which are in `agp._kernels.terms`.
"""

from typing import Any, Protocol

import numpy as np

from agp._kernels.state import COMMON, LINEAR, Data
from agp.model.points import Points
from agp.model.terms.basis import BasisTerm, common_term, covariate_term, linear_term
from agp.model.terms.rough import RoughTerm


class SharedTerm(Protocol):
    """Its covariances are at variance one. A *draw* is of the term at each of some states, in any form."""

    def kernel(self, points: Points) -> np.ndarray:
        """Between the training rows and the points, (n, m)."""

    def diagonal(self, points: Points) -> np.ndarray:
        """Of each point with itself, (m,)."""

    def draw_prior(self, variances: np.ndarray, seeds: np.ndarray, rng: np.random.Generator | None) -> Any:
        """With no generator, the prior mean."""

    def condition(self, draw: Any, variances: np.ndarray, alpha: np.ndarray) -> Any:
        """The draw, plus the term's covariance with the rows times alpha, which is (states, n)."""

    def at(self, draw: Any, variances: np.ndarray, points: Points) -> np.ndarray:
        """(states, m)."""


# The terms that the sampler moves. Model files of version 1 have one more, in the place ROUGH.
N_SHARED = ROUGH = COMMON + 1


def basis_terms(data: Data) -> list[BasisTerm]:
    """Those that the sampler moves. Each has a basis, so that every solver has them all."""
    return [covariate_term(data), linear_term(data), common_term(data)]


def shared_terms(data: Data, count: int) -> list[SharedTerm]:
    """For states with this many variances."""
    terms: list[SharedTerm] = [*basis_terms(data)]
    return [*terms, RoughTerm(data)] if count > ROUGH else terms


def term_variances(variances: np.ndarray) -> np.ndarray:
    """(terms, states), from the states' variances. The covariates' is one."""
    return np.vstack([np.ones(len(variances)), variances[:, LINEAR:].T])
