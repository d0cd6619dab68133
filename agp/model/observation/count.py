"""Negative binomial counts.

With mean mu = exposure exp(F) and dispersion r, their variance is mu + mu^2 / r.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import golden
from scipy.special import betainc, gammaln, log_expit, ndtri

from agp._kernels.observation.logistic import DISPERSION, LARGE_COUNT
from agp._kernels.observation.observed import COUNT, Observed
from agp._kernels.state import Data, State
from agp.model.design import Design
from agp.model.observation.base import Law, NewRows, Normals
from agp.model.observation.logistic import ByQuadrature, Logistic, Trials

# r is at least the first number. It is at most the second times the mean of a typical event's row, where the
# variance is 5% over Poisson's, and that bound is at least the third. A larger r slows the chains, for no
# gain.
_LEAST_DISPERSION, _NEARLY_POISSON, _LOWEST_BOUND = 0.01, 20.0, 2.0
# Far from the rows F is in doubt, and the mean of its exponential would be all tail. So for that mean alone,
# a rate is cut at the greater of these multiples: of the largest in the data, and of the row's likeliest one.
_HIGHEST_RATE, _OF_THE_MODE = 2.0, 4.0
# A log mean is kept within this of zero, so that neither the mean nor its square leaves the floats.
_FARTHEST = 200.0


@dataclass(frozen=True)
class _NegativeBinomial(ByQuadrature):
    dispersions: np.ndarray  # (states, 1)
    scale: float
    offsets: np.ndarray  # (rows,)
    highest: float  # F

    def at(self, rows: slice) -> Law:
        return replace(self, offsets=self.offsets[rows])

    def _log_means(self, fitted: np.ndarray) -> np.ndarray:
        return np.clip(self.offsets + self.scale * fitted, -_FARTHEST, _FARTHEST)

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        return np.exp(self._log_means(fitted))

    def ceiling(self, fitted: Normals) -> np.ndarray:
        variances = fitted.means.var(axis=0) + fitted.variances.mean(axis=0)
        modes = fitted.means.mean(axis=0) - self.scale * variances  # were the rate log-normal
        return np.maximum(self.highest, modes + np.log(_OF_THE_MODE) / self.scale)

    def log_chances(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        r = self.dispersions
        psi = self._log_means(fitted) - np.log(r)
        return gammaln(y + r) - gammaln(r) - gammaln(y + 1) + y * log_expit(psi) + r * log_expit(-psi)

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        """Each state has F at one quantile of its own, and together those are evenly spread."""
        count = len(fitted.means)
        ranks = np.argsort(np.argsort(np.arange(count) * golden % 1))
        means = self.expected(
            fitted.means + ndtri((ranks[:, None] + 0.5) / count) * np.sqrt(fitted.variances)
        )
        weights = np.broadcast_to(weights / weights.sum(axis=0), means.shape)
        tail = (1 - level) / 2
        return np.array([self._quantile(means, weights, share) for share in (tail, 1 - tail)])

    def _quantile(self, means: np.ndarray, weights: np.ndarray, share: float) -> np.ndarray:
        """The least count with this much probability at or under it, by bisection from Cantelli's bounds."""
        r = self.dispersions
        mean = np.sum(weights * means, axis=0)
        sd = np.sqrt(np.sum(weights * (means + means**2 / r + (means - mean) ** 2), axis=0))
        low = np.maximum(np.floor(mean - sd * np.sqrt((1 - share) / share)), 0)
        high = np.ceil(mean + sd * np.sqrt(share / (1 - share)))
        while len(going := np.flatnonzero(high > low * (1 + np.finfo(float).eps * 4))):
            middle = (low[going] + high[going]) // 2
            below = np.sum(weights[:, going] * betainc(r, middle + 1, r / (r + means[:, going])), axis=0)
            high[going] = np.where(below >= share, middle, high[going])
            low[going] = np.where(below >= share, low[going], middle + 1)
        return high


def dispersions(states: State) -> np.ndarray:
    """r, for states with any leading axes."""
    return states.observation[..., DISPERSION]


class Count(Logistic):
    def __init__(self, design: Design) -> None:
        super().__init__(design, [1.0])
        y = design.training.y
        self.bounds = _LEAST_DISPERSION, max(_NEARLY_POISSON * (y @ (y - 1)) / y.sum(), _LOWEST_BOUND)
        rates = y / design.training.outcome.exposures(len(y))
        self._highest = (np.log(_HIGHEST_RATE * rates.max()) - self.centre) / self.scale

    def trials(self, states: State, data: Data) -> Trials:
        r = dispersions(states)[:, None]
        a = np.minimum(data.y, LARGE_COUNT * (r + 1))
        is_large = a < data.y
        y = np.where(is_large, data.y, 1)
        shrunk = np.where(is_large, a, 1)
        b = 1 / (1 / r + (1 / y - 1 / shrunk))
        return Trials(a, b, self.offsets[: len(data.y)] + np.log(shrunk / (b * y)) + (1 / y - 1 / shrunk))

    def for_kernels(self, data: Data) -> Observed:
        offsets = self.offsets[: len(data.y)]
        laws = np.array([self.bounds])
        return Observed(COUNT, data.y, data.noise_shares, laws, scale=self.scale, offsets=offsets)

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        means = self.law_at_rows(states, data).expected(fitted)
        return self.scale**2 / (1 / means + 1 / dispersions(states)[:, None])

    def _law(self, states: State, offsets: np.ndarray) -> Law:
        return _NegativeBinomial(dispersions(states)[:, None], self.scale, offsets, self._highest)

    def law_at_rows(self, states: State, data: Data) -> Law:
        return self._law(states, self.offsets[: len(data.y)])

    def law_at(self, states: State, new: NewRows) -> Law:
        return self._law(states, self.centre + np.log(new.exposure))
