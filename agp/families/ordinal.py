"""Three or more levels in an order. `agp._kernels.observation.ordinal` defines their likelihood."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logit

from agp._kernels.observation import observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.data.family import ORDINAL, Family, Outcome
from agp.data.given import Given
from agp.data.levels import is_ordered, level_name
from agp.data.words import listed
from agp.families.binary import LEAST_VARIANCE, LOGITS, Binary, describe_log_loss, number_classes
from agp.model.design import Design
from agp.model.observation.base import Law, NewRows, Normals, Observation
from agp.model.observation.logistic import ByQuadrature

# Beyond this many levels, a response is better taken for a measurement.
_MOST_LEVELS = 30
# The cuts lie further apart once F explains something. A gap's prior median is this times the sample's own.
_WIDER = 1.5


def _plain_cuts(y: np.ndarray) -> tuple[np.ndarray, float]:
    """Those that the levels' shares give, less the one that parts the rows most evenly; and that one."""
    cuts = logit(np.bincount(y.astype(int)).cumsum()[:-1] / len(y))
    middle = cuts[np.abs(cuts).argmin()]
    return cuts - middle, float(middle)


@dataclass(frozen=True)
class _CumulativeLogit(ByQuadrature):
    cuts: np.ndarray  # (states, levels + 1): from minus to plus infinity, and less the centre of the log odds
    scale: float

    def at(self, rows: slice) -> Law:
        return self

    def _over(self, level: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """The log odds of being above each row's level."""
        return self.scale * fitted - self.cuts[:, np.atleast_1d(level).astype(int) + 1]

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        return np.sum([expit(self.scale * fitted - cut[:, None]) for cut in self.cuts.T[1:-1]], axis=0)

    def log_chances(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        gaps = np.diff(self.cuts)[:, y.astype(int)]
        return (
            log_expit(self._over(y - 1, fitted))
            + log_expit(-self._over(y, fitted))
            + np.log(-np.expm1(-gaps))
        )

    def chances_up_to(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        return expit(-self._over(y, fitted))

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        """For the mean level, as a binary response's is for its probability."""
        return self.interval_of_mean(fitted, weights, level)


class OrdinalObservation(Observation):
    """A row's latent values are its two omegas."""

    latents_per_row = 2
    has_noise = False

    def __init__(self, design: Design) -> None:
        super().__init__()
        self._scale, self._centre = design.training.y_scale, design.training.y_mean
        self._first_cuts = _plain_cuts(design.training.y)[0]

    def _is_bounded(self, y: np.ndarray) -> np.ndarray:
        """(n, 2): whether each row's level has a cut under it, and one over it."""
        return np.column_stack([y > 0, y < len(self._first_cuts)])

    def start(self, states: State, data: Data) -> State:
        count, known = states.latents.shape
        omegas = np.tile(self._is_bounded(data.y).ravel() / np.float32(5), (count, 1))
        omegas[:, :known] = states.latents
        cuts = states.observation if known else np.tile(self._first_cuts, (count, 1))
        return states._replace(observation=cuts, latents=omegas.astype(np.float32))

    def check(self, states: State, n: int) -> bool:
        cuts, omegas = states.observation, states.latents
        if (cuts.shape[-1], omegas.shape[-1]) != (len(self._first_cuts), 2 * n):
            return False
        are_in_order = np.all(np.diff(cuts) > 0) and not cuts[..., self._first_cuts == 0].any()
        return bool(are_in_order and omegas.min() >= 0 and np.all(omegas[..., ::2] + omegas[..., 1::2] > 0))

    def for_kernels(self, data: Data) -> observed.Observed:
        gaps = np.insert(np.diff(self._first_cuts), np.abs(self._first_cuts).argmin(), 0)
        offsets = np.full(len(data.y), self._centre)
        return observed.Observed(
            observed.ORDINAL,
            data.y,
            data.noise_shares,
            _WIDER * gaps[:, None],
            scale=self._scale,
            offsets=offsets,
        )

    def working(self, states: State, data: Data) -> Working:
        omegas = states.latents.reshape(len(states.latents), -1, 2).astype(float)
        cuts = np.pad(states.observation, [(0, 0), (1, 1)])[:, data.y.astype(int)[:, None] + [0, 1]]
        precisions = omegas.sum(axis=2)
        totals = np.sum(omegas * cuts, axis=2) + self._is_bounded(data.y) @ [0.5, -0.5]
        shares = 1 / (precisions * self._scale**2 * states.variances[:, NOISE, None])
        return Working((totals / precisions - self._centre) / self._scale, shares)

    def _law(self, states: State) -> _CumulativeLogit:
        cuts = np.pad(states.observation - self._centre, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
        return _CumulativeLogit(cuts, self._scale)

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        """It is a third of one less the sum of the cubes of the levels' chances (McCullagh, 1980)."""
        up_to = expit(self._law(states).cuts.T[:, :, None] - self._scale * fitted)
        return self._scale**2 * np.maximum(
            (1 - np.sum(np.diff(up_to, axis=0) ** 3, axis=0)) / 3, LEAST_VARIANCE
        )

    def unexplained(self, states: State, data: Data, left_out: Normals) -> np.ndarray:
        """With the omegas integrated out."""
        law = self._law(states)
        under, up_to = (law.chances_up_to(data.y - k, left_out.means) for k in (1, 0))
        return self._scale * (under + up_to - 1)

    def law_at_rows(self, states: State, data: Data) -> Law:
        return self._law(states)

    def law_at(self, states: State, new: NewRows) -> Law:
        return self._law(states)


class Ordinal(Family):
    name = ORDINAL
    called = "an ordered outcome"
    sign = "levels in an order"
    has_noise = False
    has_classes = True
    latent = "log odds of a higher {}"
    ratio = "odds ratio"
    subject = "the mean level of {}"
    change = "change in level"
    mean = "Mean level of "

    def read(self, given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
        """Two levels are a binary response."""
        y, classes = number_classes(given, kept)
        column = given.y.iloc[:, 0] if isinstance(given.y, pd.DataFrame) else given.y
        if isinstance(column, pd.Series | pd.Categorical) and is_ordered(column := pd.Series(column)):
            order = np.argsort(column.cat.categories.get_indexer(classes))
            y, classes = 1.0 * np.argsort(order)[y.astype(int)], classes[order]
        elif classes.dtype.kind not in "biuf":
            how = (
                "--levels COL=FIRST,...,LAST"
                if given.cells
                else "pandas.Categorical(y, levels, ordered=True)"
            )
            raise ValueError(
                f"The response's levels, {listed(list(map(repr, classes.tolist())))}, have no order. Give "
                f"them one with {how}, or number them."
            )
        if len(classes) > _MOST_LEVELS:
            raise ValueError(
                f"Unknown label type: the response has {len(classes):,} values, and an ordered one may have "
                f"{_MOST_LEVELS}. Merge some, or fit it as continuous."
            )
        return y, Outcome(self if len(classes) > 2 else Binary(), classes=tuple(classes.tolist()))

    def could_read(self, y: np.ndarray, outcome: Outcome) -> bool:
        return len(outcome.classes) > 2 and np.array_equal(np.unique(y), range(len(outcome.classes)))

    def scaling(self, y: np.ndarray, outcome: Outcome) -> tuple[float, float]:
        return -_plain_cuts(y)[1], LOGITS

    def observation(self, design: Design) -> Observation:
        return OrdinalObservation(design)

    def describe(self, target: str, y: np.ndarray, outcome: Outcome) -> list[str]:
        levels = " < ".join(map(level_name, outcome.classes))
        return [f"Modelled: the odds of a higher {target}, whose levels {levels} are numbered from 0."]

    def describe_model(self, target: str, outcome: Outcome, function: str, errors: str) -> str:
        return (
            f"In a proportional odds model, the cumulative log odds of the {len(outcome.classes)} levels of "
            f"{target} were {function}."
        )

    def describe_accuracy(
        self, rows: pd.DataFrame, ordinary: pd.DataFrame, outcome: Outcome, level: float
    ) -> str:
        return describe_log_loss(-rows["log_density"].mean(), rows["observed"])[0]
