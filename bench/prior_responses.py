"""Each kind of response as `docs/responses.md` states it, drawn directly, given F from the prior."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from agp._kernels.linalg.panels import as_columns
from agp._kernels.state import AXIS, LEVEL, NOISE, Rows, State
from agp.data.families import Outcome
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation import make_observation
from agp.model.terms.axes import with_axes
from bench.prior_draws import P, draw_noise_parameters, noise_classes, noise_spreads, plain_data

# Responses are censored outside these limits.
LIMITS = -1.0, 0.5
# Data with a larger count are dropped, since the sampler's likelihood is exact only up to here.
LARGEST_COUNT = 30
# The prior SD of the constant, and the number of levels in each of two crossed factors.
CONSTANT, LEVELS = 0.8, (3, 5)
# Terms of the series that defines the Polya-Gamma law. The rest is all but constant.
_TERMS = 100


class Kind(NamedTuple):
    observation: str
    censored: bool = False
    factors: int = 0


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
        first_y = (
            rng.normal(size=n) if has_noise else np.arange(n) % (2 if kind.observation == "binary" else 3)
        )
        outcome = Outcome(
            "continuous" if has_noise else kind.observation,
            censoring=np.arange(n * kind.censored) % 2.0,
            exposure=rng.uniform(0.5, 2, n * (kind.observation == "count")),
        )
        is_factor = np.arange(X.shape[1]) >= P
        design = Design(standardise(X, first_y, categorical=is_factor, outcome=outcome, grouping=is_factor))
        self.observation = make_observation(kind.observation, design)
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
        self.observed = self.observation.for_kernels(self.data)  # whose y and sides are views

    def _noisy(self, state: State, fitted: np.ndarray, rng: np.random.Generator) -> tuple[list, list]:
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
            self.data.y[:] = whole.clip(*LIMITS)
            self.observed.sides[:] = np.sign(whole - self.data.y)
            latents += [*(whole - self.data.y)]
        return [*parameters], latents

    def _logistic(
        self, state: State, fitted: np.ndarray, rng: np.random.Generator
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
            if y.max() > LARGEST_COUNT:
                return None
            parameters, shapes, psi = [r], y + r, psi - np.log(r)
        omegas = polya_gamma(shapes, psi, rng).astype(np.float32)
        state.variances[NOISE] = 1 / np.mean(omegas.astype(float) * self.observed.scale**2)
        return parameters, [*omegas]

    def respond(self, state: State, F: np.ndarray, rng: np.random.Generator) -> State | None:
        """Draw y into the data. Returns the state with all that it lacked; or None, to drop such data."""
        taus = np.abs(rng.standard_t(3, self.kind.factors))
        intercepts = [tau * rng.normal(size=count) for tau, count in zip(taus, LEVELS, strict=False)]
        fitted = F + sum(own[levels] for own, levels in zip(intercepts, self.observed.levels, strict=True))
        state = State._make(field.copy() for field in state)
        drawn = (self._noisy if self.kind.observation in ("normal", "robust") else self._logistic)(
            state, fitted, rng
        )
        return drawn and state._replace(
            observation=np.array([*drawn[0], *taus**2]),
            latents=np.concatenate([drawn[1], *intercepts]).astype(np.float32),
        )
