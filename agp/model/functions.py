"""Draws of F at fixed parameters, in a form that can be evaluated anywhere."""

from typing import Any, NamedTuple

import numpy as np

from agp._kernels.state import COMMON, FIXED, LINEAR, used_slots
from agp._kernels.terms.separable import Expansions, at_points
from agp.model.points import Points
from agp.model.terms import SharedTerm, term_variances
from agp.model.terms.panels import TermDraws

# Products in a component's prior draw. With several variables its tails are a little heavy, by an excess
# kurtosis that falls as one over this. That hardly shows near the data; users' draws get the larger number.
TERMS, MANY_TERMS = 32, 256


class Functions(NamedTuple):
    """One draw of F, or its conditional mean, for each of some states."""

    expansions: Expansions  # the components
    terms: TermDraws
    variances: np.ndarray  # (states, shared terms): the states' own
    shared_terms: list[SharedTerm]
    shared: list[Any]  # each of those terms' draws
    residuals: np.ndarray  # (states, n): z less F, at the training rows
    noise: np.ndarray  # (states, n): their prior variance

    @property
    def coefficients(self) -> np.ndarray:
        """(states, q): of the constant and the covariates."""
        return self.shared[FIXED]

    @property
    def slopes(self) -> np.ndarray:
        """(states, p): of the linear term."""
        return self.shared[LINEAR]

    @property
    def common(self) -> np.ndarray:
        """(states, directions): the slopes along those."""
        return self.shared[COMMON]

    def holding(self, moved: np.ndarray) -> "Functions":
        """Without the components that hold none of a mask's columns, and so do not change with them."""
        components = self.expansions.components.copy()
        components["size"] *= np.any(used_slots(components) & moved[components["variables"]], axis=-1)
        return self._replace(expansions=self.expansions._replace(components=components))

    def components_at(self, points: Points) -> np.ndarray:
        """(states, k, m)."""
        return at_points(self.expansions, *points)

    def others_at(self, points: Points) -> np.ndarray:
        """All of F but the components, (states, m)."""
        each = zip(self.shared_terms, self.shared, term_variances(self.variances), strict=True)
        shared = np.sum([term.at(draw, variances, points) for term, draw, variances in each], axis=0)
        return shared + self.terms.at(points)

    def at(self, points: Points) -> np.ndarray:
        """(states, m)."""
        return self.components_at(points).sum(axis=1) + self.others_at(points)
