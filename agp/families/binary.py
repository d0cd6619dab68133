"""A yes-or-no response, whose log odds are F."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logit
from scipy.stats import entropy
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import column_or_1d

from agp._kernels.observation import observed
from agp._kernels.state import Data, State
from agp.data.family import BINARY, Family, Outcome
from agp.data.given import NO_RESPONSE, Given, require_length
from agp.data.levels import level_name
from agp.data.validate import refuse
from agp.data.words import listed, plural, rounded
from agp.model.design import Design
from agp.model.observation.base import Law, NewRows, Normals, Observation
from agp.model.observation.logistic import ByQuadrature, Logistic, Trials
from agp.model.observation.mixtures import mixture_interval

# One unit of F is this many logits: the noise SD that a balanced binary response is worth.
LOGITS = 2.0
# A row's information is kept above this, so that its reciprocal is finite.
LEAST_VARIANCE = 1e-12
# The prior adds this many cases of each class, shared among the rows, as Jeffreys's does for one proportion.
# Without them, classes that separate would let the log odds wander into the thousands, where chains stall.
_PRIOR_CASES = 0.5


@dataclass(frozen=True)
class _Bernoulli(ByQuadrature):
    scale: float
    centre: float

    def at(self, rows: slice) -> Law:
        return self

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        return expit(self.centre + self.scale * fitted)

    def log_chances(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        return log_expit((2 * y - 1) * (self.centre + self.scale * fitted))

    def chances_up_to(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        return np.where(y == 0, 1 - self.expected(fitted), y > 0)

    def interval_of_mean(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        sds = np.sqrt(fitted.variances).clip(min=np.finfo(float).eps)
        return self.expected(mixture_interval(fitted.means, sds, weights, level))

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        """For the probability, since one for a new y would nearly always run from 0 to 1."""
        return self.interval_of_mean(fitted, weights, level)


class BinaryObservation(Logistic):
    def __init__(self, design: Design) -> None:
        super().__init__(design, [])
        self._share = _PRIOR_CASES / len(design.training.y)
        self._law = _Bernoulli(self.scale, self.centre)

    def trials(self, states: State, data: Data) -> Trials:
        return Trials(data.y + self._share, 1 - data.y + self._share, self.offsets[: len(data.y)])

    def for_kernels(self, data: Data) -> observed.Observed:
        offsets = self.offsets[: len(data.y)]
        laws = np.array([[self._share]])
        return observed.Observed(
            observed.BINARY, data.y, data.noise_shares, laws, scale=self.scale, offsets=offsets
        )

    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        chances = self._law.expected(fitted)
        return self.scale**2 * np.maximum(chances * (1 - chances), LEAST_VARIANCE)

    def law_at_rows(self, states: State, data: Data) -> Law:
        return self._law

    def law_at(self, states: State, new: NewRows) -> Law:
        return self._law


def number_classes(given: Given, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place among the sorted labels, of which there are at least two; and those labels."""
    if isinstance(y := given.y, str):
        raise ValueError(f"y must hold the labels, as frame[{y!r}] does, and not a name.")
    labels = column_or_1d(
        np.asarray(y, object if isinstance(y, list) and np.any(pd.isna(y)) else None), warn=True
    )
    require_length(labels, "y", len(kept))
    refuse(kept & pd.isna(labels), np.full(len(kept), np.nan), "y", NO_RESPONSE)
    seen = labels[kept]
    if seen.dtype == object:
        if len({isinstance(label, str) for label in seen}) > 1:
            raise ValueError("y mixes text with other labels. Give the classes labels of one type.")
        seen = np.array(seen.tolist())
    if seen.dtype.kind == "f":
        refuse(np.isinf(seen), seen, "y", NO_RESPONSE)
    numbers = np.zeros(len(kept))
    classes, numbers[kept] = np.unique(seen, return_inverse=True)
    if len(classes) == 1:
        raise ValueError(f"y has only one class, {classes.tolist()[0]!r}, so there is nothing to explain.")
    return numbers, classes


def describe_log_loss(loss: float, classes: pd.Series) -> tuple[str, bool]:
    """Beside that of the classes' shares; and whether it is the lower."""
    plain = entropy(classes.value_counts())
    text = f"the log loss is {rounded(loss)}, where the share of each class alone gives {rounded(plain)}."
    return text, loss < plain


class Binary(Family):
    name = BINARY
    called = "a binary outcome"
    sign = "two values"
    has_noise = False
    has_classes = True
    latent = "log odds of {}"
    ratio = "odds ratio"
    subject = "the probability of {}"
    change = "risk difference"
    unit = 100.0, " percentage points"
    mean = "Probability of "
    of_means = "risk ratio"

    def read(self, given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
        y, classes = number_classes(given, kept)
        if len(classes) == 2:
            return y, Outcome(self, classes=tuple(classes.tolist()))
        shown = listed(
            [repr(label) if isinstance(label, str) else f"{label:g}" for label in classes.tolist()]
        )
        if given.cells:
            raise ValueError(
                f"A binary response has two classes, and {given.y.name!r} has {shown}. If those have an "
                "order, give --family ordinal."
            )
        if type_of_target(classes) == "continuous":
            raise ValueError("Unknown label type: y is continuous, and not two classes. Use AGPRegressor.")
        raise ValueError(
            f"Only binary classification is supported. y has {len(classes)} classes: {shown}. If they have "
            "an order, give ordered=True. If not, wrap the model in sklearn.multiclass.OneVsRestClassifier."
        )

    def could_read(self, y: np.ndarray, outcome: Outcome) -> bool:
        return len(outcome.classes) == 2 and bool(np.isin(y, [0, 1]).all())

    def scaling(self, y: np.ndarray, outcome: Outcome) -> tuple[float, float]:
        return float(logit(y.mean())), LOGITS

    def observation(self, design: Design) -> Observation:
        return BinaryObservation(design)

    def modelled(self, target: str, outcome: Outcome) -> str:
        return f"{target} = {level_name(outcome.classes[1])}"

    def describe(self, target: str, y: np.ndarray, outcome: Outcome) -> list[str]:
        rows = plural(int(y.sum()), "row")
        return [f"Modelled: the probability of {self.modelled(target, outcome)}, which holds in {rows}."]

    def describe_model(self, target: str, outcome: Outcome, function: str, errors: str) -> str:
        return f"The log odds of {self.modelled(target, outcome)} were modelled as {function}."

    def describe_accuracy(
        self, rows: pd.DataFrame, ordinary: pd.DataFrame, outcome: Outcome, level: float
    ) -> str:
        text, is_better = describe_log_loss(
            log_loss(rows["observed"], rows["prediction"].clip(0, 1)), rows["observed"]
        )
        if (
            not is_better
        ):  # leaving a row out then moves its prediction away from it, and the area means nothing
            return text
        area = roc_auc_score(rows["observed"], rows["prediction"])
        return f"{text} The area under the ROC curve is {area:.2f}."
