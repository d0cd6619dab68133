"""Times to an event, whose logs are F plus noise. They are censored on the right where none was seen."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from agp.data.censoring import log_chance_between
from agp.data.family import SURVIVAL, Family, Outcome, SecondKind
from agp.data.frames import as_frame
from agp.data.given import Given, finite, name_of, vector
from agp.data.names import CENSORED, is_called
from agp.data.words import plural

# Events were recorded at visits if they tie, so many to a time, within the second share of a step of a grid's
# points; and if that grid is coarse, so that half of them come within the third number of steps.
_TIED, _ON_THE_GRID, _COARSE = 3, 0.05, 12


def _event_and_time(y: Any) -> tuple[pd.Series, pd.Series]:
    """The event is the field that has only zeros and ones, or booleans; or else, the first."""
    is_structured = isinstance(y, np.ndarray) and y.dtype.names and y.ndim == 1
    frame = pd.DataFrame(y) if is_structured else as_frame(y) if hasattr(y, "columns") else None
    if frame is None or frame.shape[1] != 2:
        raise ValueError(
            "y must be a structured array, or a frame, of two fields: whether the event was seen, and the "
            "time. numpy.rec.fromarrays([event, time], names=['event', 'time']) makes one."
        )
    first, second = frame.iloc[:, 0], frame.iloc[:, 1]
    is_event = [column.isin([0, 1, False, True]).all() for column in (first, second)]
    return (second, first) if is_event == [False, True] else (first, second)


def read_times(given: Given, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times, and a mask of those that ended in the event."""
    event, time = _event_and_time(given.y)
    if is_called(CENSORED, event.name):
        raise ValueError(
            f"y's field {event.name!r} is taken for whether the event was seen, but its name says the "
            "opposite. If it is true where the time is censored, negate it and call it 'event'. If it is "
            "true where the event was seen, only rename it."
        )
    times = finite(time, name := f"y[{time.name!r}]", kept)
    remedy = "A time must be above zero, since its log is modelled. For an event on day 0, try half a day."
    given.refuse("y", kept & (times <= 0), times, "survival time", remedy, name)
    events = vector(event, name := f"y[{event.name!r}]", len(kept))
    remedy = "The event is True, or 1, where it was seen, and False, or 0, where the time is censored."
    given.refuse(name, kept & ~np.isin(events, [0, 1]), events, "event", remedy)
    return times, events == 1


def visits_apart(times: np.ndarray) -> float:
    """The step of the grid on which some events' times were recorded; or zero, if they are exact."""
    distinct = np.unique(times)
    if len(distinct) < 2 or len(times) < _TIED * len(distinct):
        return 0.0
    step = distinct[-1] / np.sum(np.round(np.diff(distinct, prepend=0) / np.diff(distinct).min()))
    is_regular = np.abs(distinct / step - np.maximum(np.round(distinct / step), 1)).max() < _ON_THE_GRID
    return float(step) if is_regular and np.median(times) <= _COARSE * step else 0.0


class Survival(Family):
    name = SURVIVAL
    called = "survival times"
    is_logged = True
    latent = "log {}"
    ratio = change = "time ratio"
    subject = "the time to the event"

    def response_name(self, y: Any) -> str | None:
        return name_of(_event_and_time(y)[1])

    def read(self, given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
        times, events = read_times(given, kept)
        if not events[kept].any():
            raise ValueError("y has no events: every time is censored, so there is nothing to explain.")
        return times, Outcome(self, censoring=1.0 * ~events, step=visits_apart(times[kept & events]))

    def could_read(self, y: np.ndarray, outcome: Outcome) -> bool:
        return bool(y.min() > 0 and 0 <= outcome.step < np.inf and not outcome.classes)

    def second_kind(self, y: np.ndarray, outcome: Outcome) -> SecondKind:
        """The cured. Where a mean is wanted, they count as lasting to the end of the follow-up."""
        is_seen = outcome.is_seen(len(y))
        logs = np.log(y)
        widths = outcome.log_widths(y)

        def log_chances(rows: np.ndarray, fitted: np.ndarray, spread: float) -> np.ndarray:
            t = (fitted - logs[rows]) * np.exp(-spread)
            seen = (
                log_chance_between(t, t + widths[rows] * np.exp(-spread))
                if outcome.step
                else -(t**2) / 2 - spread
            )
            return np.where(is_seen[rows], seen, log_ndtr(t))

        def counting(fitted: np.ndarray, shares: np.ndarray) -> np.ndarray:
            return fitted + shares * np.maximum(logs.max() - fitted, 0)

        return SecondKind("cured, and never have the event", ~is_seen, log_chances, counting)

    def describe(self, target: str, y: np.ndarray, outcome: Outcome) -> list[str]:
        events = int(outcome.is_seen(len(y)).sum())
        grouped = (
            f"The events fall on a grid of step {outcome.step:.4g}, so each is taken to have come at some "
            "time since the step before."
        )
        return [
            f"Modelled: log {target}, with {plural(events, 'event')} and {len(y) - events:,} censored.",
            *[grouped] * bool(outcome.step),
        ]

    def describe_model(self, target: str, outcome: Outcome, function: str, errors: str) -> str:
        grouped = f" Events were interval-censored, in intervals of {outcome.step:.4g}."
        return (
            f"In an accelerated failure time model, the logarithm of {target} was {function}, plus {errors}."
            + grouped * bool(outcome.step)
        )
