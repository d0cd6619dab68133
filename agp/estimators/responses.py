"""From the response as `fit` is given it, of any family, to checked numbers."""

from typing import NamedTuple

import numpy as np

from agp.data.family import Family, Outcome
from agp.data.given import Given, for_each_row, name_of
from agp.families import FAMILIES


class Response(NamedTuple):
    y: np.ndarray
    weights: np.ndarray
    outcome: Outcome


def response_name(given: Given) -> str:
    return FAMILIES[given.family].response_name(given.y) or "y"


def refuse_weights(family: Family) -> None:
    advice = " If rows were observed for different times, give those as exposure." * family.takes_exposure
    raise ValueError(
        f"A weight is the precision of a row's noise, and {family.article} response has no noise to weigh, "
        f"so sample_weight must be None.{advice}"
    )


def _weights(given: Given, n: int) -> np.ndarray:
    if given.sample_weight is not None and not FAMILIES[given.family].has_noise:
        refuse_weights(FAMILIES[given.family])
    weights = for_each_row(1.0 if given.sample_weight is None else given.sample_weight, "sample_weight", n)
    if given.answered is not None:
        weights = np.where(given.answered, weights, 0)
    is_valid = (weights >= 0) & (weights < np.inf)
    given.refuse("sample_weight", ~is_valid, weights, "weight", "Weights are finite, and at least zero.")
    if np.count_nonzero(weights) < min(n, 2):
        raise ValueError(
            f"sample_weight is zero in all but {np.count_nonzero(weights)} sample(s), and a fit needs two."
        )
    return weights


def read_exposure(given: Given, kept: np.ndarray) -> np.ndarray | None:
    if given.exposure is None:
        return None
    if not FAMILIES[given.family].takes_exposure:
        option = "--family count" if given.cells else "family='count'"
        raise ValueError(f"An exposure multiplies a count's mean, so it needs {option}.")
    values = for_each_row(given.exposure, "exposure", len(kept))
    remedy = "An exposure is finite and above zero. Leave out the rows that had none."
    given.refuse("exposure", kept & ~((values > 0) & (values < np.inf)), values, "exposure", remedy)
    return values


def read_response(given: Given, n: int, estimator: str) -> Response:
    family = FAMILIES[given.family]
    if given.y is None:
        raise ValueError(f"{estimator} requires y to be passed, but the target y is None.")
    if given.censoring is not None and not family.is_measured:
        if given.cells:
            given.cells["y"](given.censoring != 0, "is a limit, which only a continuous response may have.")
        raise ValueError(f"Only a continuous response can be censored, and this one is {family.article}.")
    weights = _weights(given, n)
    exposure = read_exposure(given, weights > 0)
    y, outcome = family.read(given, weights > 0)
    if exposure is not None:
        outcome = outcome._replace(exposure=exposure, exposure_name=name_of(given.exposure))
    return Response(y, weights, outcome)
