"""All that depends on the kind of response. This is the continuous one, and `agp.families` has the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from agp.data.given import Given, finite, name_of, vector
from agp.data.words import listed, percent, plural, rounded

CONTINUOUS, BINARY, COUNT, SURVIVAL, ORDINAL = "continuous", "binary", "count", "survival", "ordinal"


class SecondKind(NamedTuple):
    """A family's second class of rows. Fitted values are in the user's units of F."""

    called: str  # its rows, in a sentence
    eligible: np.ndarray  # a mask of the rows that may be in it
    # Given some rows, their fitted values and the log of a spread: their log chances in a plain first class.
    log_chances: Callable[[np.ndarray, np.ndarray, float], np.ndarray]
    # Given fitted values and the class's shares: those values, once it is counted.
    counting: Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Family:
    """In its phrases, {} stands for the response's name."""

    name: ClassVar[str] = CONTINUOUS
    called: ClassVar[str] = "continuous"  # as in "fitted as ..."
    sign: ClassVar[str] = ""  # of a column that is taken for such a response, as in "it has ..."

    has_noise: ClassVar[bool] = True  # whether the response, or its log, is F plus noise
    is_logged: ClassVar[bool] = False  # whether that is its log
    has_classes: ClassVar[bool] = False  # whether y numbers some labels, so that effects are on its mean
    takes_exposure: ClassVar[bool] = False

    latent: ClassVar[str] = "{}"  # what F is, in the user's units
    ratio: ClassVar[str | None] = None  # what the exponential of a difference in F is called
    subject: ClassVar[str] = "{}"  # what rises or falls
    change: ClassVar[str] = "effect"  # what that change is called ...
    unit: ClassVar[tuple[float, str]] = (
        1.0,
        "",
    )  # ... and what it is multiplied by in a sentence, and is then in
    mean: ClassVar[str] = ""  # to label the axis of the classes' mean
    of_means: ClassVar[str | None] = None  # what a ratio of two such means is called, if it is of use

    @property
    def article(self) -> str:
        """Its name, after "a" or "an"."""
        return f"{'an' if self.name[0] in 'aeiou' else 'a'} {self.name}"

    @property
    def is_measured(self) -> bool:
        """Whether F is in y's own units. Only such a y may have limits, or have its log taken by the user."""
        return self.has_noise and not self.is_logged

    @property
    def gives_ratios(self) -> bool:
        """Whether effects on the response's scale are ratios."""
        return bool(self.ratio) and not self.has_classes

    def linked(self, y: np.ndarray) -> np.ndarray:
        return np.log(y) if self.is_logged else y

    def response_name(self, y: Any) -> str | None:
        return name_of(y)

    def read(self, given: Given, kept: np.ndarray) -> tuple[np.ndarray, "Outcome"]:
        """y as numbers, of which the kept ones are checked."""
        y = finite(given.y, "y", kept)
        if given.censoring is None:
            return y, Outcome()
        if np.asarray(given.censoring).dtype == bool:
            raise ValueError(
                "censoring must give the side, -1 or 1, and not True or False: try -1 * mask or 1 * mask."
            )
        sides = vector(given.censoring, "censoring", len(y))
        remedy = "It is -1 where the response is at most y, 0 where it is y, and 1 where it is at least y."
        given.refuse("censoring", kept & ~np.isin(sides, [-1, 0, 1]), sides, "side", remedy)
        if sides[kept].all():
            raise ValueError("Every row is censored, and a fit needs some whose response was seen.")
        return y, Outcome(censoring=sides)

    def could_read(self, y: np.ndarray, outcome: "Outcome") -> bool:
        """Whether `read` could have given these, which are from a model file."""
        return not outcome.classes

    def scaling(self, y: np.ndarray, outcome: "Outcome") -> tuple[float, float]:
        """Without noise: the user's value of F where F is zero, and F's unit."""
        raise NotImplementedError

    def observation(self, design: Any) -> Any:
        """Without noise: its `Observation`, for a `Design`."""
        raise NotImplementedError

    def second_kind(self, y: np.ndarray, outcome: "Outcome") -> SecondKind | None:
        return None

    def modelled(self, target: str, outcome: "Outcome") -> str:
        return target

    def describe(self, target: str, y: np.ndarray, outcome: "Outcome") -> list[str]:
        """For the summary."""
        sides = {"at most": np.sum(outcome.censoring < 0), "at least": np.sum(outcome.censoring > 0)}
        parts = [f"{side} its value in {plural(int(count), 'row')}" for side, count in sides.items() if count]
        return [f"Censored: {target} is {listed(parts)}."] if parts else []

    def describe_dispersion(self, y: np.ndarray, r: Sequence[float], mark: str) -> str:
        """If its observation model has one. ``r`` is the median and its interval."""
        raise NotImplementedError

    def describe_model(self, target: str, outcome: "Outcome", function: str, errors: str) -> str:
        """For a paper's methods."""
        return f"We modelled {target} as {function}, plus {errors}."

    def describe_accuracy(
        self, rows: pd.DataFrame, ordinary: pd.DataFrame, outcome: "Outcome", level: float
    ) -> str:
        """From the leave-one-out of rows that are not censored; and that of those that are no outliers."""
        error = np.sqrt(np.mean(ordinary["residual"] ** 2))
        spread = ordinary["observed"].std(ddof=0)
        return (
            f"{'outliers aside, ' * (len(ordinary) < len(rows))}the typical error (RMSE) is "
            f"{rounded(error)}, where the response's SD is {rounded(spread)}. "
            f"{describe_fit(1 - (error / spread) ** 2, 'variance', rows, level)}"
        )


def describe_fit(share: float, of: str, rows: pd.DataFrame, level: float) -> str:
    """The share of something that is explained, and the coverage of a leave-one-out."""
    explained = f"explains {np.floor(1000 * share) / 10:g}% of the {of}"
    covered = rows["observed"].between(rows["lower"], rows["upper"]).mean()
    return (
        f"That {explained if share >= 0.01 else 'is no better than the mean'}. "
        f"The {percent(level)} prediction intervals hold {covered:.0%} of the rows."
    )


class Outcome(NamedTuple):
    """What is known of the response beside its values. An array is empty, or has a value for each row."""

    family: Family = Family()
    censoring: np.ndarray = np.zeros(0)  # -1 where the response is at most y, and 1 where it is at least y
    exposure: np.ndarray = np.zeros(0)
    classes: tuple[Any, ...] = ()  # the labels of 0, 1 and so on
    exposure_name: str | None = None
    step: float = 0.0  # a response that is not censored lies at most this far under y

    def take(self, rows: np.ndarray) -> "Outcome":
        censoring, exposure = (each[rows] if len(each) else each for each in (self.censoring, self.exposure))
        return self._replace(censoring=censoring if censoring.any() else np.zeros(0), exposure=exposure)

    def is_like(self, other: "Outcome") -> bool:
        """Whether the two give the same likelihood."""
        same_rows = np.array_equal(self.censoring, other.censoring) and np.array_equal(
            self.exposure, other.exposure
        )
        return (self.family, self.step) == (other.family, other.step) and same_rows

    @property
    def has_limits(self) -> bool:
        return bool(len(self.censoring) or self.step)

    def is_seen(self, n: int) -> np.ndarray:
        """A mask of the rows that are not censored."""
        return self.censoring == 0 if len(self.censoring) else np.ones(n, bool)

    def is_exact(self, n: int) -> np.ndarray:
        return self.is_seen(n) & (not self.step)

    def log_widths(self, y: np.ndarray) -> np.ndarray:
        """Of the step under each y. The first reaches down to zero."""
        with np.errstate(divide="ignore"):
            return np.log(y) - np.log(np.maximum(y - self.step, 0) * (y > 1.5 * self.step))

    def exposures(self, n: int) -> np.ndarray:
        return self.exposure if len(self.exposure) else np.ones(n)
