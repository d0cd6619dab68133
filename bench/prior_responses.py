"""Each kind of response as `docs/responses.md` states it, drawn directly, given F from the prior."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from agp._kernels.linalg.panels import as_columns
from agp._kernels.state import AXIS, LEVEL, NOISE, Rows, State
from agp.data.family import Outcome
from agp.data.standardise import standardise
from agp.families import FAMILIES
from agp.model.design import Design
from agp.model.observation import make_observation
from agp.model.observation.base import Parts
from agp.model.random_effects import SERIES, Effect
from agp.model.terms.axes import with_axes
from bench.prior_draws import P, draw_noise_parameters, noise_classes, noise_spreads, plain_data

# Responses are censored outside these limits.
LIMITS = -1.0, 0.5
# Data with a larger count are dropped, since the sampler's likelihood is exact only up to here.
LARGEST_COUNT = 30
# The prior SD of the constant, and the number of levels in each of two crossed factors.
CONSTANT, LEVELS = 0.8, (3, 5)
# The first factor's slope and curve in the first column; and the two factors' combinations.
SLOPES, COMBINED = (Effect(P, 0, 1), Effect(P, 0, 2)), Effect(P, P + 1)
# A grouped response is known only to lie in one of the intervals that these make.
EDGES = np.array([-np.inf, -1.0, -0.7, 0.5])
# Terms of the series that defines the Polya-Gamma law. The rest is all but constant.
_TERMS = 100
_VALUES = {"binary": 2, "count": 3, "ordinal": 4}


class Kind(NamedTuple):
    observation: str
    censored: bool = False
    factors: int = 0
    others: tuple[Effect, ...] = ()  # of `SLOPES`, `COMBINED` and `SERIES`
    second_class: bool = False
    grouped: bool = False


def polya_gamma(shapes: np.ndarray, tilts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    weights = 1 / (2 * (np.pi * (np.arange(_TERMS)[:, None] + 0.5)) ** 2 + tilts**2 / 2)
    rest = np.tanh(tilts / 2) / (2 * tilts) - weights.sum(axis=0)
    return np.sum(weights * rng.gamma(shapes, size=weights.shape), axis=0) + shapes * rest


class Trial:
    """A few rows, and one covariate. The last column has three levels."""

    def __init__(self, kind: Kind, n: int, rng: np.random.Generator) -> None:
        self.kind = kind
        Z = rng.normal(size=(n, P))
        Z[:, -1] = np.arange(n) % 3
        factors = [rng.permutation(n) % count for count in LEVELS[: kind.factors]]
        X = np.column_stack([Z, *factors])
        has_noise = kind.observation in ("normal", "robust")
        first_y = rng.lognormal(size=n) if has_noise else np.arange(n) % _VALUES[kind.observation]
        outcome = Outcome(
            FAMILIES["survival" if has_noise else kind.observation],
            censoring=np.arange(n * kind.censored) % 2.0,
            exposure=rng.uniform(0.5, 2, n * (kind.observation == "count")),
        )
        is_factor = np.arange(X.shape[1]) >= P
        design = Design(standardise(X, first_y, categorical=is_factor, outcome=outcome, grouping=is_factor))
        self.observation = make_observation(kind.observation, design, Parts(kind.others, kind.second_class))
        fixed = np.column_stack([np.full(n, CONSTANT), rng.normal(size=n)])
        has_levels = np.arange(P) == P - 1
        bare = Rows(
            as_columns(Z),
            as_columns(Z[:, :0]),
            3.0 * has_levels,
            as_columns(fixed),
            np.zeros(P, AXIS),
            np.zeros(0, LEVEL),
        )
        shares = rng.uniform(0.5, 2, n) if has_noise else np.ones(n)
        self.data = plain_data(with_axes(bare, n), np.zeros(n), shares, ~has_levels / (P - 1))
        self.observed = self.observation.for_kernels(self.data)  # whose arrays of rows are views

    def _noisy(
        self, state: State, fitted: np.ndarray, is_second: np.ndarray, rng: np.random.Generator
    ) -> tuple[list, list]:
        n = len(fitted)
        scales = np.sqrt(state.variances[NOISE] * self.data.noise_shares)
        noise = rng.normal(size=n)
        parameters, latents = [], []
        if self.kind.observation == "robust":
            parameters = draw_noise_parameters(rng, 5, P)[0]
            weights, means, sds = noise_classes(parameters)
            classes = rng.choice(len(weights), n, p=weights)
            noise = noise_spreads(parameters, self.observed.features[:, :n]) * (
                means[classes] + sds[classes] * noise
            )
            latents = [*classes]
        whole = self.data.y[:] = fitted + scales * noise
        if self.kind.censored:
            self.data.y[:] = np.where(is_second, LIMITS[1], whole.clip(*LIMITS))
            self.observed.sides[:] = np.where(is_second, 1, np.sign(whole - self.data.y))
            if self.kind.grouped:
                ends = EDGES.searchsorted(self.data.y)
                is_seen = self.observed.sides <= 0
                self.data.y[:], self.observed.sides[is_seen] = EDGES[ends], -1
                self.observed.widths[:] = np.where(is_seen, EDGES[ends] - EDGES[ends - 1], np.inf)
            self.observed.second.eligible[:] = self.observed.sides[: n * self.kind.second_class] > 0
            latents += [*(whole - self.data.y)]
        return [*parameters], latents

    def _logistic(
        self, state: State, fitted: np.ndarray, is_second: np.ndarray, rng: np.random.Generator
    ) -> tuple[list, list] | None:
        y = self.data.y
        psi = self.observed.scale * fitted + self.observed.offsets
        if self.kind.observation == "binary":
            if rng.uniform() > np.prod((4 * expit(psi) * expit(-psi)) ** (0.5 / len(y))):  # the prior's cases
                return None
            y[:] = rng.uniform(size=len(y)) < expit(psi)
            parameters, shapes = [], np.full(len(y), 1 + 1 / len(y))
        else:
            r = 0.0
            while not self.observed.laws[0, 0] <= r <= self.observed.laws[0, 1]:
                r = (0.05 * rng.standard_cauchy()) ** -2
            y[:] = rng.poisson(np.minimum(rng.gamma(r, np.exp(psi.clip(max=50)) / r), 1e9))
            y[is_second] = 0
            self.observed.second.eligible[:] = y[: len(y) * self.kind.second_class] == 0
            if y.max() > LARGEST_COUNT:
                return None
            parameters, shapes, psi = [r], y + r, psi - np.log(r)
        omegas = polya_gamma(shapes, psi, rng).astype(np.float32)
        state.variances[NOISE] = 1 / np.mean(omegas.astype(float) * self.observed.scale**2)
        return parameters, [*omegas]

    def _ordinal(
        self, state: State, fitted: np.ndarray, is_second: np.ndarray, rng: np.random.Generator
    ) -> tuple[list, list]:
        medians = self.observed.laws[:, 0]
        cuts = np.cumsum(np.append(0, medians[medians > 0] * rng.lognormal(size=len(medians) - 1)))
        cuts -= cuts[medians == 0]
        psi = (self.observed.scale * fitted + self.observed.offsets)[:, None]
        self.data.y[:] = levels = np.sum(psi + rng.logistic(size=psi.shape) > cuts, axis=1)
        sides = levels[:, None] + [-1, 0]
        tilts = psi - cuts[sides.clip(0, len(cuts) - 1)]
        omegas = (
            polya_gamma(np.ones(tilts.size), tilts.ravel(), rng) * np.isin(sides, range(len(cuts))).ravel()
        )
        omegas = omegas.astype(np.float32).astype(float)
        state.variances[NOISE] = 1 / np.mean(2 * omegas * self.observed.scale**2)
        return [*cuts], [*omegas]

    def _second_class(self, rng: np.random.Generator) -> tuple[list, np.ndarray]:
        """Its parameters, and its rows."""
        n = len(self.data.y)
        if not self.kind.second_class:
            return [], np.zeros(n, bool)
        odds = self.observed.second.odds
        features = rng.choice(len(odds), 6, p=odds / odds.sum())
        slopes = rng.normal(size=6) * (rng.uniform(size=6) < odds.sum() / (1 + odds.sum()))
        constant = rng.normal(-1, 1.5)
        chances = expit(constant + slopes @ self.observed.second.features[features, :n])
        return [constant, *slopes, *features], rng.uniform(size=n) < chances

    def _effects(self, rng: np.random.Generator) -> tuple[list, list, np.ndarray | float]:
        """Their parameters, their coefficients, and their sum at each row."""
        blocks = self.observed.blocks
        effects = [*(Effect(P + at) for at in range(self.kind.factors)), *self.kind.others]
        chances = {SLOPES[0]: 0.5, SLOPES[1]: 0.2 / 1.2, COMBINED: 0.5}
        taus = [abs(rng.standard_t(3)) * (rng.uniform() < chances.get(each, 1)) for each in effects]
        drawn = [
            tau * rng.normal(size=count) for tau, count in zip(taus, np.diff(blocks.starts), strict=True)
        ]
        shapes = np.zeros(len(effects))
        for e, effect in enumerate(effects):
            if effect == SERIES:
                shapes[e] = rho = rng.uniform()
                for i in range(1, len(drawn[e])):
                    drawn[e][i] = rho * drawn[e][i - 1] + np.sqrt(1 - rho**2) * drawn[e][i]
            elif effect.degree == 1 and taus[e]:
                shapes[e] = rng.normal(0, 1.5)
                drawn[0] += shapes[e] * drawn[e]
        total = sum(
            drawn[e][levels] * blocks.values[e]
            for members, levels in zip(blocks.members, blocks.levels, strict=True)
            for e in set(members)
        )
        return [*np.square(taus), *shapes[self.kind.factors :]], drawn, total

    def respond(self, state: State, F: np.ndarray, rng: np.random.Generator) -> State | None:
        """Draw y into the data. Returns the state with all that it lacked; or None, to drop such data."""
        of_effects, coefficients, random_part = self._effects(rng)
        of_class, is_second = self._second_class(rng)
        state = State._make(field.copy() for field in state)
        draw = {"binary": self._logistic, "count": self._logistic, "ordinal": self._ordinal}
        drawn = draw.get(self.kind.observation, self._noisy)(state, F + random_part, is_second, rng)
        return drawn and state._replace(
            observation=np.array([*drawn[0], *of_class, *of_effects], float),
            latents=np.concatenate(
                [drawn[1], is_second[: len(F) * self.kind.second_class], *coefficients]
            ).astype(np.float32),
        )
