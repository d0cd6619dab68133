"""From the response as `fit` is given it, of any family, to checked numbers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import skew
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_array, column_or_1d

from agp.data.families import BINARY, CONTINUOUS, COUNT, FAMILIES, SURVIVAL, Outcome
from agp.data.frames import as_frame, as_vector
from agp.data.names import CENSORED, is_called
from agp.data.remarks import warn
from agp.data.standardise import Training
from agp.data.validate import refuse
from agp.data.words import listed

_NO_RESPONSE = "Leave out the rows that have no response."
# Beyond this, double precision cannot hold every whole number.
_LARGEST_COUNT = 2.0**53
# Whole numbers look like counts if some are zero, their mean is within this many SDs of that, and the median
# of the others is at most the second number. Unless that mean is small, they need the third as skewness.
_REACH, _SMALL_COUNT, _LONG_TAIL = 2.0, 50, 0.75
# They also do if their variance is within this factor of their mean, and that is under the second number.
# Beyond it a Poisson law is all but normal.
_NEAR_POISSON, _SMALL_MEAN = 2.0, 15.0
# Fewer rows than this have no shape in particular.
_FEWEST_COUNTS = 25
# Unlike ratings and classes, counts trail off: their largest is at most this share as frequent as their mode,
# and they have at least this skewness.
_RARE_TOP, _SKEW = 0.3, 0.15


class Given(NamedTuple):
    """The arguments of `fit` that describe the response."""

    family: str
    y: Any
    sample_weight: Any = None
    exposure: Any = None
    censoring: Any = None
    answered: np.ndarray | None = None  # a mask of the rows to keep, so that a file's rows keep their numbers


class Response(NamedTuple):
    y: np.ndarray
    weights: np.ndarray
    outcome: Outcome


def _name(values: Any) -> str | None:
    name = values.columns[0] if hasattr(values, "columns") else getattr(values, "name", None)
    return name if isinstance(name, str) and name else None


def response_name(given: Given) -> str:
    return _name(_event_and_time(given.y)[1] if given.family == SURVIVAL else given.y) or "y"


def _require_length(values: np.ndarray, name: str, n: int) -> None:
    if values.shape != (n,):
        raise ValueError(f"X has {n} rows, but {name} has {' x '.join(map(str, values.shape))} values.")


def _vector(values: Any, name: str, n: int) -> np.ndarray:
    if isinstance(values, str):
        raise ValueError(f"{name} must hold the values, as frame[{values!r}] does, and not a name.")
    values = check_array(
        as_vector(values, name), ensure_2d=False, input_name=name, dtype=np.float64, ensure_all_finite=False
    )
    if name == "y":
        values = column_or_1d(values, warn=True)
    _require_length(values, name, n)
    return values


def _for_each_row(values: Any, name: str, n: int) -> np.ndarray:
    """One number stands for all the rows."""
    return _vector(
        np.full(n, values) if np.isscalar(values) and not isinstance(values, str) else values, name, n
    )


def refuse_weights(family: str) -> None:
    advice = " If rows were observed for different times, give those as exposure." * (family == COUNT)
    raise ValueError(
        f"A weight is the precision of a row's noise, and a {family} response has no noise to weigh, so "
        f"sample_weight must be None.{advice}"
    )


def _weights(given: Given, n: int) -> np.ndarray:
    if given.sample_weight is not None and not FAMILIES[given.family].has_noise:
        refuse_weights(given.family)
    weights = _for_each_row(1.0 if given.sample_weight is None else given.sample_weight, "sample_weight", n)
    if given.answered is not None:
        weights = np.where(given.answered, weights, 0)
    is_valid = (weights >= 0) & (weights < np.inf)
    refuse(~is_valid, weights, "sample_weight", "Weights are finite, and at least zero.")
    if np.count_nonzero(weights) < min(n, 2):
        raise ValueError(
            f"sample_weight is zero in all but {np.count_nonzero(weights)} sample(s), and a fit needs two."
        )
    return weights


def read_exposure(exposure: Any, family: str, kept: np.ndarray) -> np.ndarray | None:
    if exposure is None:
        return None
    if family != COUNT:
        raise ValueError("An exposure multiplies a count's mean, so it needs family='count'.")
    values = _for_each_row(exposure, "exposure", len(kept))
    remedy = "An exposure is finite and above zero. Leave out the rows that had none."
    refuse(kept & ~((values > 0) & (values < np.inf)), values, "exposure", remedy)
    return values


def _numbers(y: Any, kept: np.ndarray) -> np.ndarray:
    values = _vector(y, "y", len(kept))
    refuse(kept & ~np.isfinite(values), values, "y", _NO_RESPONSE)
    return values


def _continuous(given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
    y = _numbers(given.y, kept)
    if given.censoring is None:
        return y, Outcome()
    if np.asarray(given.censoring).dtype == bool:
        raise ValueError(
            "censoring must give the side, -1 or 1, and not True or False: try -1 * mask or 1 * mask."
        )
    sides = _vector(given.censoring, "censoring", len(y))
    remedy = "It is -1 where the response is at most y, 0 where it is y, and 1 where it is at least y."
    refuse(kept & ~np.isin(sides, [-1, 0, 1]), sides, "censoring", remedy)
    if sides[kept].all():
        raise ValueError("Every row is censored, and a fit needs some whose response was seen.")
    return y, Outcome(censoring=sides)


def _counts(given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
    y = _numbers(given.y, kept)
    refuse(kept & (y < 0), y, "y", "A count cannot be negative.")
    remedy = "A count is a whole number. For a rate, give the count as y and what it is over as exposure."
    refuse(kept & ((y != np.round(y)) | (y > _LARGEST_COUNT)), y, "y", remedy)
    if not np.ptp(y[kept]) and not (y[kept][0] and given.exposure is not None):
        raise ValueError(f"The count is {y[kept][0]:g} in every row, so there is nothing to explain.")
    return y, Outcome(COUNT)


def _labels(y: Any, n: int) -> np.ndarray:
    if isinstance(y, str):
        raise ValueError(f"y must hold the labels, as frame[{y!r}] does, and not a name.")
    labels = column_or_1d(
        np.asarray(y, object if isinstance(y, list) and np.any(pd.isna(y)) else None), warn=True
    )
    _require_length(labels, "y", n)
    return labels


def _binary(given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
    labels = _labels(given.y, len(kept))
    refuse(kept & pd.isna(labels), np.full(len(kept), np.nan), "y", _NO_RESPONSE)
    seen = labels[kept]
    if seen.dtype == object:
        if len({isinstance(label, str) for label in seen}) > 1:
            raise ValueError("y mixes text with other labels. Give the two classes labels of one type.")
        seen = np.array(seen.tolist())
    if seen.dtype.kind == "f":
        refuse(np.isinf(seen), seen, "y", _NO_RESPONSE)
    classes, codes = np.unique(seen, return_inverse=True)
    if len(classes) == 1:
        raise ValueError(f"y has only one class, {classes.tolist()[0]!r}, so there is nothing to explain.")
    if len(classes) > 2 and type_of_target(seen) == "continuous":
        raise ValueError("Unknown label type: y is continuous, and not two classes. Use AGPRegressor.")
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported. y has {len(classes)} classes: "
            f"{listed(list(map(repr, classes.tolist())))}. For more than two, wrap the model in "
            "sklearn.multiclass.OneVsRestClassifier."
        )
    y = np.zeros(len(kept))
    y[kept] = codes
    return y, Outcome(BINARY, classes=tuple(classes.tolist()))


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


def read_survival(y: Any, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times, and a mask of those that ended in the event."""
    event, time = _event_and_time(y)
    if is_called(CENSORED, event.name):
        raise ValueError(
            f"y's field {event.name!r} is taken for whether the event was seen, but its name says the "
            "opposite. If it is true where the time is censored, negate it and call it 'event'. If it is "
            "true where the event was seen, only rename it."
        )
    times = _vector(time, name := f"y[{time.name!r}]", len(kept))
    refuse(kept & ~np.isfinite(times), times, name, _NO_RESPONSE)
    remedy = "A time must be above zero, since its log is modelled. For an event on day 0, try half a day."
    refuse(kept & (times <= 0), times, name, remedy)
    events = _vector(event, name := f"y[{event.name!r}]", len(kept))
    remedy = "The event is True, or 1, where it was seen, and False, or 0, where the time is censored."
    refuse(kept & ~np.isin(events, [0, 1]), events, name, remedy)
    return times, events == 1


def _survival(given: Given, kept: np.ndarray) -> tuple[np.ndarray, Outcome]:
    times, events = read_survival(given.y, kept)
    if not events[kept].any():
        raise ValueError("y has no events: every time is censored, so there is nothing to explain.")
    return times, Outcome(SURVIVAL, censoring=1.0 * ~events)


_READERS = {CONTINUOUS: _continuous, COUNT: _counts, BINARY: _binary, SURVIVAL: _survival}


def read_response(given: Given, n: int, estimator: str) -> Response:
    if given.y is None:
        raise ValueError(f"{estimator} requires y to be passed, but the target y is None.")
    if given.censoring is not None and given.family != CONTINUOUS:
        raise ValueError(f"Only a continuous response can be censored, and this one is a {given.family}.")
    weights = _weights(given, n)
    y, outcome = _READERS[given.family](given, weights > 0)
    if (exposure := read_exposure(given.exposure, given.family, weights > 0)) is not None:
        outcome = outcome._replace(exposure=exposure, exposure_name=_name(given.exposure))
    return Response(y, weights, outcome)


def _trail_off(y: np.ndarray) -> bool:
    frequencies = np.unique(y, return_counts=True)[1]
    is_skewed = skew(y) >= _SKEW
    return bool(len(y) >= _FEWEST_COUNTS and frequencies[-1] <= _RARE_TOP * frequencies.max() and is_skewed)


def _look_like_counts(y: np.ndarray) -> bool:
    if y.min() < 0 or y.max() > _LARGEST_COUNT or np.any(y != np.round(y)):
        return False
    if y.min() == 0 and y.mean() < _REACH * y.std():
        is_small = np.median(y[y > 0]) <= _SMALL_COUNT
        return bool(is_small and (y.mean() < _SMALL_MEAN or skew(y) > _LONG_TAIL))
    is_near_poisson = 1 / _NEAR_POISSON < y.var() / y.mean() < _NEAR_POISSON
    return bool(is_near_poisson and y.mean() < _SMALL_MEAN) and _trail_off(y)


def suited_family(y: np.ndarray) -> str:
    """The family that some exact numbers look like."""
    if (distinct := len(np.unique(y))) == 2:
        return BINARY
    return COUNT if distinct > 2 and _look_like_counts(y) else CONTINUOUS


def warn_of_a_better_family(training: Training) -> None:
    y = training.y
    if training.outcome.family != CONTINUOUS or len(training.outcome.censoring) or len(y) <= 2:
        return
    if (family := suited_family(y)) == BINARY:
        text = (
            "The response has only two values, and is being fitted as continuous, so its predictions may "
            "fall outside them. AGPClassifier, or --family binary, gives probabilities."
        )
        warn(text, shared=text)
    elif family == COUNT and _trail_off(y):
        text = (
            "The response looks like counts, and is being fitted as continuous, so its intervals may reach "
            "below zero. family='count', or --family count, suits counts better."
        )
        warn(text, shared=text)
