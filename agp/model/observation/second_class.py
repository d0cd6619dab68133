"""Structural zeros or the cured, beside counts or censored times.

`agp._kernels.observation.second_class` defines their law. The features are those of the noise's size.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from agp._kernels.observation.observed import Observed, SecondClass
from agp._kernels.observation.second_class import DROPPED, FEATURES, N_PARAMETERS, SLOPES, SLOTS
from agp._kernels.state import Data, State, Working
from agp.model.design import Design
from agp.model.observation.base import Law, NewRows, NoiseFindings, Normals, Observation
from agp.model.observation.spread import Features
from agp.model.observation.wrapper import Wrapper

# The prior odds that any selectable column acts on the class's share; and that one covariate does.
_COLUMN_ODDS, _COVARIATE_ODDS = 0.5, 1.0
# The share is averaged over at most so many rows.
_ROWS = 500


class WithSecondClass(Wrapper):
    def __init__(self, inner: Observation, design: Design) -> None:
        super().__init__(inner)
        self.latents_per_row = inner.latents_per_row + 1
        self._design = design
        training = design.training
        kind = training.family.second_kind(training.y, training.outcome)
        if kind is None:
            raise ValueError(f"A {training.family.name} response has no second class.")
        self.kind = kind
        self._eligible = kind.eligible[design.order]
        self._features = Features(design)

    def split(self, states: State) -> tuple[State, np.ndarray, np.ndarray]:
        first = states.latents.shape[-1] // self.latents_per_row * self.inner.latents_per_row
        parameters, own = np.split(states.observation, [-N_PARAMETERS], axis=-1)
        latents, is_second = np.split(states.latents, [first], axis=-1)
        return states._replace(observation=parameters, latents=latents), own, is_second

    def start(self, states: State, data: Data) -> State:
        """The class starts with the eligible rows, but for the lower half of their responses."""
        inner, parameters, is_second = self.split(states)
        if not is_second.size:
            rows = self._eligible & (data.y >= np.median(data.y[self._eligible]))
            is_second = np.tile(rows, (len(parameters), 1))
            parameters = np.zeros((len(parameters), N_PARAMETERS))
            parameters[:, 0] = logit(rows.mean())
        return self.join(self.inner.start(inner, data), parameters, is_second)

    def check(self, states: State, n: int) -> bool:
        inner, parameters, is_second = self.split(states)
        return bool(
            (parameters.shape[-1], is_second.shape[-1]) == (N_PARAMETERS, n)
            and np.isin(parameters[..., FEATURES:], range(max(self._features.mean, 1))).all()
            and np.all((is_second == 0) | (is_second == self._eligible))
            and self.inner.check(inner, n)
        )

    @cached_property
    def _for_kernels(self) -> SecondClass:
        """Births favour the features that correlate with being eligible."""
        features = self._features
        is_adjusted = self._design.training.adjusted[features.columns]
        shares = np.where(is_adjusted, 1 / np.bincount(features.columns)[features.columns], features.shares)
        odds = np.where(is_adjusted, _COVARIATE_ODDS, _COLUMN_ODDS) * shares / SLOTS
        n = len(self._eligible)
        scores = features.table[:-1, :n] @ (self._eligible - self._eligible.mean())
        log_gains = scores**2 / (2 * n * self._eligible.var())
        proposals = odds * (1 + np.exp(np.minimum(log_gains, np.log(odds.sum() / odds))))
        return SecondClass(self._eligible, features.table, odds, proposals.cumsum())

    def for_kernels(self, data: Data) -> Observed:
        return self.inner.for_kernels(data)._replace(second=self._for_kernels)

    def _weights(self, states: State) -> np.ndarray:
        """Each row's in the first class."""
        return np.where(self.split(states)[2], 1 / DROPPED, 1)

    def working(self, states: State, data: Data) -> Working:
        z, noise_shares = self.inner.working(self.split(states)[0], data)
        return Working(z, noise_shares / self._weights(states))

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        return super().information(states, data, fitted) * self._weights(states)

    def unexplained(self, states: State, data: Data, left_out: Normals) -> np.ndarray:
        return super().unexplained(states, data, left_out) * self._weights(states)

    def _shares(self, states: State, feature_at: Callable[[int], np.ndarray], count: int) -> np.ndarray:
        """(states, count)."""
        parameters = self.split(states)[1]
        slopes, features = parameters[:, SLOPES:FEATURES], parameters[:, FEATURES:]
        log_odds = np.tile(parameters[:, :1], count)
        for feature in np.unique(features[slopes != 0]):
            log_odds += np.sum(slopes * (features == feature), axis=1)[:, None] * feature_at(int(feature))
        return expit(log_odds)

    def _shares_at_rows(self, states: State, n: int) -> np.ndarray:
        return self._shares(states, lambda feature: self._features.at_rows(feature)[:n], n)

    def _counting(self, fitted: np.ndarray, shares: np.ndarray) -> np.ndarray:
        training = self._design.training
        return (self.kind.counting(training.in_units(fitted), shares) - training.y_mean) / training.y_scale

    def law_at_rows(self, states: State, data: Data) -> Law:
        shares = self._shares_at_rows(states, len(data.y))
        return super().law_at_rows(states, data).with_second_class(shares, self._counting)

    def law_at(self, states: State, new: NewRows) -> Law:
        shares = self._shares(
            states, lambda feature: self._features.at(feature, new.X, new.means), len(new.X)
        )
        return super().law_at(states, new).with_second_class(shares, self._counting)

    def second_class_columns(self, states: State) -> np.ndarray:
        parameters = self.split(states)[1]
        columns = self._features.columns[parameters[:, FEATURES:].astype(int)]
        return np.where(parameters[:, SLOPES:FEATURES], columns, -1)

    def counting_second_class(
        self, states: State, fitted: np.ndarray, settings: dict[int, np.ndarray], m: int
    ) -> np.ndarray:
        features = self._features

        def mean_share(point: int) -> np.ndarray:
            def feature_at(feature: int) -> np.ndarray:
                j = features.columns[feature]
                return (
                    features.of_values(feature, settings[j][[point]])
                    if j in settings
                    else features.at_rows(feature)[:m]
                )

            return self._shares(states, feature_at, m).mean(axis=1)

        acts = np.isin(list(settings), self.second_class_columns(states)).any()
        return self._counting(
            fitted, np.column_stack([mean_share(at) for at in range(fitted.shape[1] if acts else 1)])
        )

    def findings(self, states: State, data: Data) -> NoiseFindings:
        shares = self._shares_at_rows(states, min(len(data.y), _ROWS)).mean(axis=1)
        return super().findings(states, data)._replace(second_class=shares)
