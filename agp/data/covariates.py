"""The columns that are always in the model, and enter it linearly: a constant, and the covariates.

A modifier is a covariate here. So is whether a selectable column is missing, where that has an effect.
"""

from typing import NamedTuple

import numpy as np

from agp.data.levels import UNSEEN
from agp.data.standardise import Training

# The prior SD of a standardised covariate's coefficient, which is next to flat. The response is centred
# and scaled, so 1 is ample for the constant; but not where its mean is a poor guide to that of F.
_VAGUE, _VAGUE_CONSTANT = 10.0, 3.0
# Stand-ins for a level's number: a numeric covariate's value, and whether that is missing.
VALUE, IS_MISSING = -2, -3


class Term(NamedTuple):
    column: int
    level: int  # or VALUE, or IS_MISSING
    mean: float
    scale: float  # the term is (x - mean) / scale, and its coefficient N(0, 1)


def _raw(x: np.ndarray, level: int) -> np.ndarray:
    """NaN where the row says nothing of the term."""
    if level == VALUE:
        return x
    return 1.0 * np.isnan(x) if level == IS_MISSING else np.where(x == UNSEEN, np.nan, x == level)


class Covariates:
    """A categorical one has a term for each level but its first. A missing value has a term too."""

    def __init__(self, training: Training) -> None:
        self._constant = 1.0 if training.is_plain else _VAGUE_CONSTANT
        self.terms: list[Term] = []
        is_adjusted = training.covariates | training.modifiers
        for j in np.flatnonzero(is_adjusted | training.telling).tolist():
            x = training.X[:, j]
            if is_adjusted[j] and not training.categorical[j] and np.isfinite(training.x_scale[j]):
                self.terms.append(Term(j, VALUE, training.x_mean[j], training.x_scale[j] / _VAGUE))
            for level in np.unique(x)[1:].astype(int).tolist() if training.categorical[j] else [IS_MISSING]:
                if 0 < (share := _raw(x, level).mean()) < 1:
                    self.terms.append(Term(j, level, share, np.sqrt(share * (1 - share)) / _VAGUE))

    def moved(self, settings: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """The rows of the design that change when some columns are set to these values."""
        return {
            place: (_raw(settings[j], level) - mean) / scale
            for place, (j, level, mean, scale) in enumerate(self.terms, 1)
            if j in settings
        }

    def design(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constant and the terms, (1 + terms, rows); and a mask of the entries that had to be guessed."""
        terms = [(_raw(X[:, j], level) - mean) / scale for j, level, mean, scale in self.terms]
        design = np.array([np.full(len(X), self._constant), *terms])
        return np.nan_to_num(design), np.isnan(design)

    def guessed_variance(self, guessed: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The variance that guessed entries add to each row's prediction, taking them as independent."""
        return (_VAGUE * coefficients) ** 2 @ guessed
