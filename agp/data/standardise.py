"""The training data as numbers, and the map from the user's units to the model's."""

from dataclasses import dataclass

import numpy as np

from agp._kernels.runtime.threads import in_threads
from agp.data.blocks import column_blocks
from agp.data.censoring import censored_mean_and_sd
from agp.data.family import Family, Outcome
from agp.data.repeats import NO_REPEAT
from agp.data.shortlist import Shortlist
from agp.data.wild import find_wild

# Values that differ by less than this share of their size differ only by rounding, as 0.1 + 0.2 and 0.3.
_ROUNDING = 4 * np.finfo(float).eps
# New rows are held this many SDs from the mean, where every kernel is long dead, lest a sum overflow.
_FARTHEST = 1e100
# A wild response is held this many SDs from the mean, where it is as much an outlier, and spoils no digits.
_WILDEST = 1e5
# In a mean over the rows, no weight counts for more than this many times the median.
HEAVY = 100.0
# No weight is above this many times that mean. Such a row is as good as exact, and more would lose digits.
_HEAVIEST = 1e5
# So many of a polynomial's degrees go on far beyond the training rows.
FAR_DEGREES = 2


@dataclass(frozen=True, eq=False)
class Training:
    X: np.ndarray  # (n, p), in the user's units; NaN where missing. Levels are numbered from zero
    y: np.ndarray  # (n,)
    weights: np.ndarray  # (n,): positive
    unit_weight: float  # that of a row whose noise is sigma
    kept: np.ndarray  # a mask of the user's rows, which leaves out those of weight zero, and repeats
    repeats: np.ndarray  # for each of the user's rows, the earlier one that it is a copy of, or NO_REPEAT
    categorical: np.ndarray  # (p,): a mask
    covariates: np.ndarray  # (p,): a mask
    x_mean: np.ndarray  # (p,)
    x_scale: np.ndarray  # (p,): infinite for a constant column, which then reads as zero in new rows too
    y_mean: float  # these two turn F into the user's units: those of y or log y, or log odds, or a log rate
    y_scale: float
    outcome: Outcome
    grouping: np.ndarray  # (p,): a mask of the columns with random intercepts, which read as constant
    modifiers: np.ndarray  # (p,): a mask of the columns that are adjusted for, and may interact
    originals: np.ndarray  # (p,): the column that stands for each: itself, unless it is an exact copy
    telling: np.ndarray  # (p,): a mask of the selectable columns whose being missing has an effect
    shortlist: Shortlist
    groups: np.ndarray  # (groups, p): masks of the user's groups
    imputed: np.ndarray  # (p,): a mask of the covariates and modifiers whose missing values are predicted
    missing_levels: np.ndarray  # (p,): the level that stands for a missing value; or NaN
    slopes: np.ndarray  # (count, 2): each column that the user gave random slopes, and their variable
    far_degrees: int = FAR_DEGREES  # one, in an older model file

    @property
    def family(self) -> Family:
        return self.outcome.family

    @property
    def is_plain(self) -> bool:
        """Whether every y is seen, and is F plus noise that is the row's own."""
        return self.family.has_noise and not (self.outcome.has_limits or self.grouping.any())

    @property
    def selectable(self) -> np.ndarray:
        """A mask of the columns that have no other role."""
        return ~self.covariates & ~self.grouping & ~self.modifiers

    @property
    def n_selectable(self) -> int:
        """Among all of the user's columns."""
        return int(self.selectable.sum()) + self.shortlist.n_left_out

    @property
    def linked_y(self) -> np.ndarray:
        return self.family.linked(self.y)

    @property
    def is_copy(self) -> np.ndarray:
        return self.originals != np.arange(len(self.originals))

    @property
    def in_terms(self) -> np.ndarray:
        """A mask of the columns that the terms may hold."""
        return np.isfinite(self.x_scale) & ~self.is_copy

    @property
    def adjusted(self) -> np.ndarray:
        """A mask of the columns that are always in the model."""
        return self.covariates | self.modifiers

    @property
    def candidates(self) -> np.ndarray:
        """A mask of the columns that can be selected."""
        return self.in_terms & ~self.adjusted

    @property
    def noise_unit(self) -> float:
        """The noise's SD at weight one, in the user's units, if sigma is 1."""
        return self.y_scale * float(np.sqrt(self.unit_weight))

    @property
    def standardised_y(self) -> np.ndarray:
        """Classes and counts stay as they are."""
        if not self.family.has_noise:
            return self.y
        with np.errstate(over="ignore"):
            return np.clip((self.linked_y - self.y_mean) / self.y_scale, -_WILDEST, _WILDEST)

    @property
    def places(self) -> np.ndarray:
        """For each of the user's rows, its place among these, which a repeat shares; -1 if it has none."""
        own = np.where(self.kept, self.kept.cumsum() - 1, -1)
        return np.where(self.repeats == NO_REPEAT, own, own[self.repeats])

    def standardised(self, X: np.ndarray, out: np.ndarray, order: np.ndarray | slice = slice(None)) -> None:
        """Write Z' for these rows, (p, rows), in the given order."""

        def write(block: slice) -> None:
            with np.errstate(over="ignore"):
                Z = (X[order, block] - self.x_mean[block]) / self.x_scale[block]
            out[block] = np.clip(Z, -_FARTHEST, _FARTHEST, out=Z).T

        in_threads(write, column_blocks(*X.shape))

    def in_units(self, values: np.ndarray) -> np.ndarray:
        """Values of F."""
        return self.y_mean + self.y_scale * values

    def as_observed(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `standardised_y`."""
        if not self.family.has_noise:
            return values
        with np.errstate(over="ignore"):
            return np.exp(self.in_units(values)) if self.family.is_logged else self.in_units(values)


def mean_and_sd(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Down the first axis, at any magnitude, without the NaNs. Values equal but for rounding have SD zero."""
    low = np.nan_to_num(np.fmin.reduce(values))
    high = np.nan_to_num(np.fmax.reduce(values))
    exponent = np.clip(np.frexp(np.maximum(-low, high))[1], -1000, 1000)
    unit = np.ldexp(1.0, -exponent)  # scaling by a power of two is exact
    scaled = values * unit
    missing = np.isnan(values)
    count = np.maximum(len(values) - missing.sum(axis=0), 1)
    scaled[missing] = 0
    mean = scaled.sum(axis=0) / count
    scaled -= mean
    scaled[missing] = 0
    sd = np.sqrt(np.einsum("i...,i...", scaled, scaled) / count)
    varies = high * unit - low * unit > _ROUNDING * np.maximum(-low, high) * unit * 2
    return mean / unit, np.where(varies, sd, 0) / unit


def _response_scaling(X: np.ndarray, y: np.ndarray, outcome: Outcome, robust: bool) -> tuple[float, float]:
    if not outcome.family.has_noise:
        return outcome.family.scaling(y, outcome)
    linked = outcome.family.linked(y)
    tame = ~find_wild(X, linked) if robust else np.ones(len(y), bool)
    mean, sd = map(float, mean_and_sd(linked[tame]))
    if sd == 0:
        raise ValueError(f"The response is {y[0]:g} in every row, so there is nothing to explain.")
    if not len(outcome.censoring):
        return mean, sd
    shift, stretch = censored_mean_and_sd((linked[tame] - mean) / sd, outcome.censoring[tame])
    return float(mean + sd * shift), float(sd * stretch)


def _bounded(weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights as they are fitted; and their mean, which a few huge ones must not set."""
    scaled = weights / weights.max()
    unit = float(np.mean(np.minimum(scaled, HEAVY * np.median(scaled))) * weights.max())
    return np.minimum(weights, _HEAVIEST * unit), unit


def standardise(
    X: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray | None = None,
    categorical: np.ndarray | None = None,
    covariates: np.ndarray | None = None,
    repeats: np.ndarray | None = None,
    robust: bool = False,
    outcome: Outcome | None = None,
    grouping: np.ndarray | None = None,
) -> Training:
    """Copy the rows that have any weight and are no repeats, with the means and SDs that standardise them.

    If ``robust``, the response's are those without its wild values.
    """
    weights = np.ones(len(y)) if weights is None else np.asarray(weights, float)
    repeats = np.full(len(y), NO_REPEAT) if repeats is None else repeats
    kept = (weights > 0) & (repeats == NO_REPEAT)
    X = np.ascontiguousarray(np.asarray(X, float)[kept])
    y = np.asarray(y, float)[kept]
    x_mean, x_sd = mean_and_sd(X)
    outcome = (outcome or Outcome()).take(kept)
    none = np.zeros(X.shape[1], bool)
    grouping = none if grouping is None else grouping
    return Training(
        X,
        y,
        *_bounded(weights[kept]),
        kept,
        repeats,
        none if categorical is None else categorical,
        none if covariates is None else covariates,
        x_mean,
        np.where((x_sd > 0) & ~grouping, x_sd, np.inf),
        *_response_scaling(X, y, outcome, robust),
        outcome,
        grouping,
        none,
        np.arange(len(none)),
        none,
        Shortlist.whole(len(none)),
        np.zeros((0, len(none)), bool),
        none,
        np.full(len(none), np.nan),
        np.zeros((0, 2), np.int64),
    )
