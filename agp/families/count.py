"""Negative binomial counts.

With mean mu = exposure exp(F) and dispersion r, their variance is mu + mu^2 / r.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import betainc, gammaln, log_expit
from sklearn.metrics import mean_poisson_deviance

from agp._kernels.observation import observed
from agp._kernels.observation.logistic import DISPERSION, LARGE_COUNT
from agp._kernels.state import Data, State
from agp.data.family import COUNT, Family, Outcome, SecondKind, describe_fit
from agp.data.given import Given, finite
from agp.data.words import rounded
from agp.model.design import Design
from agp.model.observation.base import Counting, Law, NewRows, Normals, Observation
from agp.model.observation.logistic import ByQuadrature, Logistic, Trials
from agp.model.observation.mixtures import mixture_interval, spread_out

# Beyond this, double precision cannot hold every whole number.
LARGEST_COUNT = 2.0**53
# Where counts are rare nearly all their variance is chance, and says nothing of F. Its unit stops here.
_LARGEST_SCALE = 1.5
# r is at least the first number. It is at most the second times the mean of a typical event's row, where the
# variance is 5% over Poisson's, and that bound is at least the third. A larger r slows the chains, for no
# gain.
_LEAST_DISPERSION, _NEARLY_POISSON, _LOWEST_BOUND = 0.01, 20.0, 2.0
# Far from the rows F is in doubt, and the mean of its exponential would be all tail. So for that mean alone,
# a rate is cut at the greater of these multiples: of the largest in the data, and of the row's likeliest one.
_HIGHEST_RATE, _OF_THE_MODE = 2.0, 4.0
# A log mean is kept within this of zero, so that neither the mean nor its square leaves the floats.
_FARTHEST = 200.0


def _log_chances(y: np.ndarray, log_means: np.ndarray, r: np.ndarray | float) -> np.ndarray:
    psi = log_means - np.log(r)
    return gammaln(y + r) - gammaln(r) - gammaln(y + 1) + y * log_expit(psi) + r * log_expit(-psi)


@dataclass(frozen=True)
class _NegativeBinomial(ByQuadrature):
    dispersions: np.ndarray  # (states, 1)
    scale: float
    offsets: np.ndarray  # (rows,)
    highest: float  # F
    zeros: np.ndarray | None = None  # (states, rows): the chance of a structural zero

    def at(self, rows: slice) -> Law:
        return replace(
            self, offsets=self.offsets[rows], zeros=None if self.zeros is None else self.zeros[:, rows]
        )

    def with_second_class(self, shares: np.ndarray, counting: Counting) -> Law:
        return replace(self, zeros=shares)

    @property
    def _first_class(self) -> np.ndarray | float:
        return 1.0 if self.zeros is None else 1 - self.zeros

    def _log_means(self, fitted: np.ndarray) -> np.ndarray:
        return np.clip(self.offsets + self.scale * fitted, -_FARTHEST, _FARTHEST)

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        return self._first_class * np.exp(self._log_means(fitted))

    def ceiling(self, fitted: Normals) -> np.ndarray:
        variances = fitted.means.var(axis=0) + fitted.variances.mean(axis=0)
        modes = fitted.means.mean(axis=0) - self.scale * variances  # were the rate log-normal
        return np.maximum(self.highest, modes + np.log(_OF_THE_MODE) / self.scale)

    def log_chances(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        first = _log_chances(y, self._log_means(fitted), self.dispersions)
        if self.zeros is None:
            return first
        return np.logaddexp(first + np.log1p(-self.zeros), np.where(y, -np.inf, np.log(self.zeros)))

    def chances_up_to(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        r = self.dispersions
        first = betainc(r, np.maximum(y, 0) + 1, r / (r + np.exp(self._log_means(fitted))))
        return (y >= 0) * (1 - self._first_class * (1 - first))

    def interval_of_mean(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        if self.zeros is not None:
            return super().interval_of_mean(fitted, weights, level)
        return self.expected(mixture_interval(fitted.means, np.sqrt(fitted.variances), weights, level))

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        means = np.exp(self._log_means(spread_out(fitted)[0]))
        weights = np.broadcast_to(weights / weights.sum(axis=0) * self._first_class, means.shape)
        first = weights.sum(axis=0)
        shares = 1 - np.array([[1 + level], [1 - level]]) / 2 / first  # of the first class, under each end
        return np.array(
            [
                self._quantile(means, weights / first, share.clip(min=np.finfo(float).eps)) * (share > 0)
                for share in shares
            ]
        )

    def _quantile(self, means: np.ndarray, weights: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The least count with this much probability at or under it, by bisection from Cantelli's bounds."""
        r = self.dispersions
        mean = np.sum(weights * means, axis=0)
        sd = np.sqrt(np.sum(weights * (means + means**2 / r + (means - mean) ** 2), axis=0))
        low = np.maximum(np.floor(mean - sd * np.sqrt((1 - share) / share)), 0)
        high = np.ceil(mean + sd * np.sqrt(share / (1 - share)))
        while len(going := np.flatnonzero(high > low * (1 + np.finfo(float).eps * 4))):
            middle = (low[going] + high[going]) // 2
            below = np.sum(weights[:, going] * betainc(r, middle + 1, r / (r + means[:, going])), axis=0)
            high[going] = np.where(below >= share[going], middle, high[going])
            low[going] = np.where(below >= share[going], low[going], middle + 1)
        return high


class CountObservation(Logistic):
    def __init__(self, design: Design) -> None:
        super().__init__(design, [1.0])
        y = design.training.y
        self.bounds = _LEAST_DISPERSION, max(_NEARLY_POISSON * (y @ (y - 1)) / y.sum(), _LOWEST_BOUND)
        rates = y / design.training.outcome.exposures(len(y))
        self._highest = (np.log(_HIGHEST_RATE * rates.max()) - self.centre) / self.scale

    def dispersions(self, states: State) -> np.ndarray:
        return states.observation[..., DISPERSION]

    def trials(self, states: State, data: Data) -> Trials:
        r = self.dispersions(states)[:, None]
        a = np.minimum(data.y, LARGE_COUNT * (r + 1))
        is_large = a < data.y
        y = np.where(is_large, data.y, 1)
        shrunk = np.where(is_large, a, 1)
        b = 1 / (1 / r + (1 / y - 1 / shrunk))
        return Trials(a, b, self.offsets[: len(data.y)] + np.log(shrunk / (b * y)) + (1 / y - 1 / shrunk))

    def for_kernels(self, data: Data) -> observed.Observed:
        offsets = self.offsets[: len(data.y)]
        laws = np.array([self.bounds])
        return observed.Observed(
            observed.COUNT, data.y, data.noise_shares, laws, scale=self.scale, offsets=offsets
        )

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        means = self.law_at_rows(states, data).expected(fitted)
        return self.scale**2 / (1 / means + 1 / self.dispersions(states)[:, None])

    def _law(self, states: State, offsets: np.ndarray) -> Law:
        return _NegativeBinomial(self.dispersions(states)[:, None], self.scale, offsets, self._highest)

    def law_at_rows(self, states: State, data: Data) -> Law:
        return self._law(states, self.offsets[: len(data.y)])

    def law_at(self, states: State, new: NewRows) -> Law:
        return self._law(states, self.centre + np.log(new.exposure))


class Count(Family):
    name = COUNT
    called = "counts"
    sign = "small whole numbers"
    has_noise = False
    takes_exposure = True
    latent = "log rate of {}"
    ratio = change = "rate ratio"
    subject = "the rate of {}"

    def read(self, given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
        y = finite(given.y, "y", kept)
        given.refuse("y", kept & (y < 0), y, "count", "A count cannot be negative.")
        remedy = "A count is a whole number. For a rate, give the count, and what it is over as the exposure."
        given.refuse("y", kept & ((y != np.round(y)) | (y > LARGEST_COUNT)), y, "count", remedy)
        if not np.ptp(y[kept]) and not (y[kept][0] and given.exposure is not None):
            raise ValueError(f"The count is {y[kept][0]:g} in every row, so there is nothing to explain.")
        return y, Outcome(self)

    def could_read(self, y: np.ndarray, outcome: Outcome) -> bool:
        return bool(y.min() >= 0 and y.any() and not outcome.classes)

    def scaling(self, y: np.ndarray, outcome: Outcome) -> tuple[float, float]:
        """The unit is the SD of the log of a log-normal rate that varies as much as the rows' rates do."""
        exposure = outcome.exposures(len(y))
        rate = y.sum() / exposure.sum()
        variation = np.average((y / exposure / rate - 1) ** 2, weights=exposure)
        least = 1 / y.mean()  # which chance alone would give
        return float(np.log(rate)), min(float(np.sqrt(np.log1p(max(variation, least)))), _LARGEST_SCALE)

    def observation(self, design: Design) -> Observation:
        return CountObservation(design)

    def second_kind(self, y: np.ndarray, outcome: Outcome) -> SecondKind:
        offsets = np.log(outcome.exposures(len(y)))
        return SecondKind(
            "structural zeros, whatever their rate",
            y == 0,
            lambda rows, fitted, spread: _log_chances(y[rows], fitted + offsets[rows], np.exp(-2 * spread)),
            lambda fitted, shares: fitted + np.log1p(-shares),
        )

    def describe(self, target: str, y: np.ndarray, outcome: Outcome) -> list[str]:
        per = f", per unit of {outcome.exposure_name or 'exposure'}" * bool(len(outcome.exposure))
        return [f"Modelled: the rate of {target}{per}."]

    def describe_dispersion(self, y: np.ndarray, r: Sequence[float], mark: str) -> str:
        median, low, high = map(rounded, r)
        return (
            f"Counts are negative binomial, with dispersion {median} ({low} to {high}{mark}), so one of the "
            f"mean size has {rounded(1 + y.mean() / r[0], 2)} times a Poisson's variance."
        )

    def describe_model(self, target: str, outcome: Outcome, function: str, errors: str) -> str:
        offset = f", with the logarithm of {outcome.exposure_name or 'the exposure'} as an offset"
        return (
            f"The counts of {target} were modelled as negative binomial, with a log rate that is "
            f"{function}{offset * bool(len(outcome.exposure))}."
        )

    def describe_accuracy(
        self, rows: pd.DataFrame, ordinary: pd.DataFrame, outcome: Outcome, level: float
    ) -> str:
        exposure = outcome.exposures(len(rows))
        deviance = mean_poisson_deviance(rows["observed"], rows["prediction"])
        plain = mean_poisson_deviance(rows["observed"], exposure * rows["observed"].sum() / exposure.sum())
        return (
            f"the mean Poisson deviance is {rounded(deviance)}, where one rate for all gives "
            f"{rounded(plain)}. "
            + describe_fit(1 - deviance / plain if plain else 0, "deviance", rows, level)
        )
