"""The columns that are always in the model, with flat priors: a constant, and the covariates' lines.

A modifier is a covariate here. So is whether a selectable column is missing, where that has an effect.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from agp.data.imputation import Imputer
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
        self._training = training
        self._constant = 1.0 if training.is_plain else _VAGUE_CONSTANT
        self.terms: list[Term] = []
        is_adjusted = training.adjusted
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

    def _known(self, X: np.ndarray, term: Term) -> np.ndarray:
        """A term, with NaN where the rows do not give it. A missing level hides the other levels' terms."""
        x = X[:, term.column]
        missing = self._training.missing_levels[term.column]
        is_hidden = (x == missing) & (term.level != missing)
        return np.where(is_hidden, np.nan, (_raw(x, term.level) - term.mean) / term.scale)

    @cached_property
    def _imputers(self) -> dict[int, Imputer]:
        """By their rows in the design."""
        training = self._training
        each = {place: self._known(training.X, term) for place, term in enumerate(self.terms, 1)}
        return {
            place: Imputer(training, term.column, each[place])
            for place, term in enumerate(self.terms, 1)
            if training.imputed[term.column] and np.isnan(each[place]).any()
        }

    def design(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constant and the terms, (1 + terms, rows); and the variance of each entry that is a guess."""
        design = np.array([np.full(len(X), self._constant), *(self._known(X, term) for term in self.terms)])
        is_guess = np.isnan(design)
        variances = _VAGUE**2 * is_guess
        design[is_guess] = 0
        for place, imputer in self._imputers.items():
            design[place, is_guess[place]] = imputer(X[is_guess[place]])
            variances[place, is_guess[place]] = imputer.variance
        return design, variances
