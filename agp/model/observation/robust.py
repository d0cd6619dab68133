"""Robust noise: heavy tails, skew, gross outliers, and a size that follows the mean or a few columns.

`agp._kernels.observation.mixture` defines the law. A row's latent value is its class in that mixture.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np
from scipy.special import ndtri

from agp._kernels.observation.mixture import (
    FEATURES,
    LARGEST_SPREAD,
    N_CLASSES,
    N_PARAMETERS,
    NODE_WEIGHTS,
    NODES,
    OUTLIER,
    OUTLIER_RATE,
    OUTLIER_WIDTH,
    OWN_NOISE,
    SHIFT,
    SKEW,
    SLOPES,
    SLOTS,
    TAIL,
    TYPICAL,
)
from agp._kernels.observation.observed import GAUSSIAN, ROBUST, Observed
from agp._kernels.observation.robust import CENTRE, HIGH, LOW
from agp._kernels.state import NOISE, Data, State, Working, select
from agp._kernels.terms.prior import SMALLEST_NOISE
from agp.data.wild import MOST_WILD, find_wild
from agp.model.design import Design
from agp.model.observation.base import NO_ROWS, NewRows, NoiseFindings, Observation, Spread
from agp.model.observation.mixtures import NoiseLaw
from agp.model.observation.spread import NO_LEVEL, QUARTILE_RISE, Features, rank_scores

# Each parameter's odds of being on, its median (zero for a normal law), its SD or that of its log, and its
# bounds.
LAWS = np.array(
    [
        # The tail. Student's t with 3 degrees of freedom is near 0.5. Longer tails are left to the outliers.
        (0.1, 0.4, 0.5, 0.0, 0.65),
        # The skew, which acts only with a tail. Beyond these two bounds the body has a sharp peak, so that F
        # can follow some of the rows and pass off the rest as noise; and each chain then picks its own.
        (0.5, 0.0, 1.0, -1.0, 1.0),
        # The outliers' rate; and their SD over the typical one, which is never off.
        (0.1, 0.02, 1.0, 0.0, MOST_WILD),
        (1.0, 15.0, 1.5, 5.0, np.inf),
        # Each slope. One SD of it doubles the noise between a feature's quartiles.
        *[(1 / SLOTS, 0.0, 0.45, -np.inf, np.inf)] * SLOTS,
    ]
)
# A model file of version 2 may have a tail and a skew up to these.
_STORED_TAIL, _STORED_SKEW = 1.25, 3.0
# A slot's odds are multiplied by these: for the columns all together, and for the fitted mean. That one is
# lower because it was fitted to the same rows, and is most extreme where F fits worst.
COLUMN_ODDS, MEAN_ODDS = 0.2, 0.02
# Where one value has more than this share of the responses, as in yes-or-no data, calling that value the
# function and all else noise would fit without bound. The noise is then held normal, wild values aside.
_MOST_TIED = 0.2
# Outliers start this many times as wide as they need to be, so that they pull on nothing as sigma falls.
_AMPLE = 100
# The chance that sound residuals seem to follow some feature is at most this.
_BY_CHANCE = 0.02
# Least squares keeps so many of the earlier draws of the outliers' rate.
REMEMBERED = 100


def classes(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each class's weight, mean and SD, (states, classes), in units of a row's scale."""
    tail, skew, rate, width = parameters[:, [TAIL, SKEW, OUTLIER_RATE, OUTLIER_WIDTH]].T[..., None]
    skew = skew * (tail > 0)
    sizes = np.exp(tail * NODES)
    shrinkage = 1 / np.sqrt(1 + skew**2)
    weights = np.where(tail > 0, NODE_WEIGHTS, np.arange(OUTLIER) == TYPICAL)
    means = skew * (sizes - (sizes @ NODE_WEIGHTS)[:, None]) / np.where(tail > 0, tail, 1)
    return (
        np.hstack([(1 - rate) * weights, rate]),
        np.hstack([shrinkage * means, 0 * rate]) - parameters[:, SHIFT, None],
        np.hstack([shrinkage * sizes, width]),
    )


def fisher_information(weights: np.ndarray, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Of each state's mixture, on its location: the integral of p'^2 / p, on a grid that widens outwards."""
    information = np.ones(len(weights))
    mixed = weights[:, TYPICAL] < 1
    t, step = np.linspace(-7, 7, 400, retstep=True)
    weights, means, sds = (part[mixed, :, None] for part in (weights, means, sds))
    scores = (np.sinh(t) - means) / sds
    parts = weights / sds * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    slopes = np.sum(parts * scores / sds, axis=1)
    information[mixed] = slopes**2 / (parts.sum(axis=1) + np.finfo(float).tiny) @ (step * np.cosh(t))
    return information


def _law(states: State, noise_shares: np.ndarray, feature_at_rows: Callable[[int], np.ndarray]) -> NoiseLaw:
    slopes, features = np.split(states.observation[:, SLOPES:SHIFT], 2, axis=1)
    h = np.zeros((len(slopes), len(noise_shares)))
    for s, slot in zip(*np.nonzero(slopes), strict=True):
        h[s] += slopes[s, slot] * feature_at_rows(int(features[s, slot]))
    spreads = np.exp(np.clip(h, -LARGEST_SPREAD, LARGEST_SPREAD))
    return NoiseLaw(*classes(states.observation), np.sqrt(_typical_noise(states) * noise_shares) * spreads)


def _typical_noise(states: State) -> np.ndarray:
    """The mixture's variance in a typical row, (states, 1)."""
    own = states.observation[:, OWN_NOISE, None]
    return np.where(own, own, states.variances[:, NOISE, None])


def _cover_outliers(states: State, sizes: np.ndarray) -> None:
    """Give the outliers' class, in place, the rate of its rows and the width of their sizes."""
    rows = states.latents == OUTLIER
    largest = np.max(np.abs(sizes) * rows, axis=1) / np.sqrt(states.variances[:, NOISE])
    states.observation[:, OUTLIER_RATE] = np.minimum(rows.mean(axis=1), MOST_WILD)
    states.observation[:, OUTLIER_WIDTH] = np.maximum(largest, LAWS[OUTLIER_WIDTH, CENTRE])


class Robust(Observation):
    latents_per_row = 1

    def __init__(self, design: Design) -> None:
        self._design = design
        self._features = Features(design)
        self._odds = np.append(COLUMN_ODDS * self._features.shares, MEAN_ODDS)
        self._proposals = self._odds
        training = design.training
        y = training.y[training.outcome.is_exact(len(training.y))]
        values, counts = np.unique(y, return_counts=True)
        self._is_tied = counts.max(initial=0) > max(_MOST_TIED * len(y), 2)
        self._tied_at = float(values[counts.argmax()]) if self._is_tied else None
        self.carried = {"fitted_means": self._features.fitted, "outlier_rates": np.zeros(REMEMBERED)}

    @cached_property
    def _wild(self) -> np.ndarray:
        training = self._design.training
        return find_wild(training.X, training.linked_y)[self._design.order]

    def start(self, states: State, data: Data) -> State:
        """The noise starts normal, with only the wild values as outliers."""
        count, known = states.latents.shape
        if known == len(data.y):
            return states
        wild = self._wild[: len(data.y)]
        latents = np.tile(np.where(wild, OUTLIER, TYPICAL).astype(np.float32), (count, 1))
        latents[:, :known] = states.latents
        parameters = states.observation.copy() if known else np.zeros((count, N_PARAMETERS))
        if not known:
            parameters[:, OUTLIER_WIDTH] = LAWS[OUTLIER_WIDTH, CENTRE]
        states = states._replace(observation=parameters, latents=latents)
        if wild[known:].any():
            _cover_outliers(states, _AMPLE * data.y / np.sqrt(data.noise_shares))
        return states

    def make_plain(self, states: State, data: Data, outliers: np.ndarray = NO_ROWS) -> None:
        fresh = self.start(states._replace(latents=states.latents[:, :0]), data)
        states.observation[:] = fresh.observation
        states.latents[:] = fresh.latents
        states.latents[:, outliers] = OUTLIER
        _cover_outliers(states, _AMPLE * np.ptp(data.y) / np.sqrt(data.noise_shares))

    def guess_latents(self, states: State, data: Data, left_out: np.ndarray) -> None:
        """The outliers are the rows that the others predict far off, and not even half way.

        The rows of a real but local effect predict each other. A lone outlier shows here even if a false
        variable has come to fit it, as it would in no draw of F.
        """
        if self._is_tied:
            return
        misses = np.abs(data.y - left_out)
        sizes = misses / np.sqrt(data.noise_shares)
        typical = np.median(sizes, axis=1, keepdims=True) / ndtri(0.75)
        is_far = (sizes > LAWS[OUTLIER_WIDTH, LOW] * typical) & (
            2 * misses > np.abs(data.y - np.median(data.y))
        )
        states.latents[:] = np.where(is_far, OUTLIER, TYPICAL)
        _cover_outliers(states, _AMPLE * sizes)

    def check(self, states: State, n: int) -> bool:
        if (states.observation.shape[-1], states.latents.shape[-1]) != (N_PARAMETERS, n):
            return False
        values, features, _ = np.split(states.observation, [FEATURES, SHIFT], axis=-1)
        low, high = LAWS[:, [LOW, HIGH]].T
        low[SKEW] = -_STORED_SKEW
        high[[TAIL, SKEW]] = _STORED_TAIL, _STORED_SKEW
        return bool(
            np.all((values == 0) | ((low <= values) & (values <= high)))
            and values[..., OUTLIER_WIDTH].all()
            and states.observation[..., OWN_NOISE].min() >= 0
            and np.isin(features, range(len(self._odds))).all()
            and np.isin(states.latents, range(N_CLASSES)).all()
        )

    def for_kernels(self, data: Data) -> Observed:
        model = GAUSSIAN if self._is_tied else ROBUST
        table = self._features.table
        return Observed(model, data.y, data.noise_shares, LAWS, table, self._odds, np.cumsum(self._proposals))

    def learn(self, data: Data, left_out: np.ndarray, burning_in: bool) -> None:
        """Births favour the features that correlate with the residuals' size, within a limit."""
        if burning_in:
            self._features.follow(left_out)
        n = len(data.y)
        sizes = rank_scores(np.abs(data.y - left_out) / np.sqrt(data.noise_shares))
        log_gains = (self._features.table[:, :n] @ sizes) ** 2 / (2 * n)
        self._proposals = self._odds * (
            1 + np.exp(np.minimum(log_gains, np.log(self._odds.sum() / self._odds)))
        )

    def classes(self, states: State) -> np.ndarray:
        return states.latents

    def law_at(self, states: State, new: NewRows) -> NoiseLaw:
        return _law(states, np.ones(len(new.X)), cache(partial(self._features.at, X=new.X, means=new.means)))

    def law_at_rows(self, states: State, data: Data) -> NoiseLaw:
        return _law(states, data.noise_shares, lambda feature: self._features.at_rows(feature)[: len(data.y)])

    def working(self, states: State, data: Data) -> Working:
        law = self.law_at_rows(states, data)
        means, sds = (
            np.take_along_axis(part, states.latents.astype(int), axis=1) for part in (law.means, law.sds)
        )
        least_squares = self.is_least_squares(states)
        means[least_squares] = -states.observation[least_squares, SHIFT, None]
        sds[least_squares[:, None] & (states.latents != OUTLIER)] = 1
        floor = SMALLEST_NOISE * data.noise_shares / states.variances[:, NOISE, None]
        shares = np.maximum((law.scales * sds) ** 2 / _typical_noise(states), floor)
        return Working(data.y - law.scales * means, shares)

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        law = self.law_at_rows(states, data)
        information = fisher_information(law.weights, law.means, law.sds)[:, None] / law.scales**2
        if (some := self.is_least_squares(states)).any():
            information[some] = self.precisions(select(states, some), data, fitted)
        return information

    def is_least_squares(self, states: State) -> np.ndarray:
        return states.observation[..., OWN_NOISE] > 0

    def make_least_squares(self, states: State, drawn: State) -> None:
        rates = self.carried["outlier_rates"]
        found = np.resize(drawn.observation[:, OUTLIER_RATE], len(rates))
        rates[:] = max(rates, found, key=np.count_nonzero)  # of several models
        states.observation[:, OWN_NOISE] = _typical_noise(states)[:, 0]
        states.latents[:] = np.where(self._wild, OUTLIER, TYPICAL)

    def hides_effect(self, data: Data, left_out: np.ndarray) -> bool:
        """Each score is over the root of its own sum of squares, so no few rows can make it pass."""
        table = self._features.table[:, : len(data.y)]
        residuals = (data.y - left_out) / data.noise_shares * ~self._wild
        squares = np.einsum("ji,ji,i->j", table, table, residuals**2)
        return bool(np.any((table @ residuals) ** 2 > ndtri(_BY_CHANCE / 2 / len(table)) ** 2 * squares))

    def recentre(self, states: State, drawn: State, data: Data, residuals: np.ndarray, gain: float) -> None:
        weights = ~self._wild / data.noise_shares
        gaps = (data.y - self.working(drawn, data).z + residuals) @ weights
        states.observation[:, SHIFT] += (
            gain * gaps.sum() / np.sum(self.law_at_rows(drawn, data).scales @ weights)
        )

    def precisions(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        """Those of the rows' classes, so that an outlier has little weight."""
        return 1 / (states.variances[:, NOISE, None] * self.working(states, data).noise_shares)

    def _find_spreads(self, parameters: np.ndarray) -> list[Spread]:
        features = self._features
        draws, slots = np.nonzero(parameters[:, SLOPES:FEATURES])
        slopes = parameters[draws, SLOPES + slots]
        held = parameters[draws, FEATURES + slots].astype(int)
        columns = np.append(features.columns, -1)[held]
        found = []
        for column in np.unique(columns).tolist():
            best = int(np.bincount(held[columns == column]).argmax())
            slope = slopes[held == best].sum() / len(np.unique(draws[held == best]))
            level = NO_LEVEL if best == features.mean else int(features.levels[best])
            found.append(
                Spread(
                    None if best == features.mean else column,
                    None if level == NO_LEVEL else level,
                    len(np.unique(draws[columns == column])) / len(parameters),
                    float(np.exp(QUARTILE_RISE * slope)),
                )
            )
        return sorted(found, key=lambda spread: -spread.probability)

    def findings(self, states: State, data: Data) -> NoiseFindings:
        parameters = states.observation
        skew = parameters[:, SKEW] * (parameters[:, TAIL] > 0)
        least_squares = self.is_least_squares(states)
        rates = np.resize(self.carried["outlier_rates"], len(parameters))
        return NoiseFindings(
            outliers=np.mean(states.latents == OUTLIER, axis=0)[np.argsort(self._design.order)],
            spreads=self._find_spreads(parameters),
            uneven=float(parameters[:, SLOPES:FEATURES].any(axis=1).mean()),
            heavy_tails=float(np.mean(parameters[:, TAIL] > 0)),
            right_skew=float(np.mean(skew > 0)),
            left_skew=float(np.mean(skew < 0)),
            tied_at=self._tied_at,
            second_class=np.where(least_squares, rates, parameters[:, OUTLIER_RATE]),
            least_squares=float(least_squares.mean()),
        )
