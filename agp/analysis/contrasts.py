"""The two values of a variable between which its effect is best stated, and the shape that it has."""

from typing import NamedTuple

import numpy as np

from agp.analysis.effects import Settings
from agp.analysis.evidence import QUARTILES, Evidence
from agp.analysis.fit import Fit
from agp.analysis.sets import VariableSet

# A curve is read at these quantiles. Farther out it rests on a few rows.
ALONG = np.arange(1, 20) / 20
# It clearly rises, or falls, where so many of the draws agree, by this share of its whole range.
_SURE, _SIZEABLE = 0.99, 0.2
# A numeric modifier with at most this many values is shown at each. Otherwise it is at these quantiles.
_FEW_VALUES, _SPREAD = 5, [0.1, 0.5, 0.9]

BETWEEN_QUARTILES, BETWEEN_VALUES = range(2)


class Contrast(NamedTuple):
    values: np.ndarray  # (2,): of the set's likeliest column, as the training rows have it
    kind: int
    turns: tuple[int, ...]  # where the curve is not monotone, 1 for each rise and -1 for each fall, in order
    change: np.ndarray  # (3,): the effect, lower and upper


def quartile_settings(evidence: Evidence, finding: VariableSet, fit: Fit) -> Settings:
    """A set's quartiles; or its extremes, if most of the rows have one value."""
    settings = fit.effects.at_quantiles(evidence.moves(finding, QUARTILES))
    is_tied = not np.ptp(settings[finding.columns[0]])
    return fit.effects.at_quantiles(evidence.moves(finding, [0, 1])) if is_tied else settings


def modifier_values(fit: Fit, j: int) -> np.ndarray:
    """Those at which the other variables' effects are shown."""
    values = fit.effects.grid(j)
    if j in fit.schema.levels or len(values) <= _FEW_VALUES:
        return values
    return np.unique(fit.effects.at_quantiles({j: _SPREAD})[j])


def _turns(draws: np.ndarray) -> tuple[int, ...]:
    """The clear rises and falls of a curve, (draws, points), in order."""
    mean = draws.mean(axis=0)
    turns: list[int] = []
    low = high = 0  # the lowest point since the last rise, and the highest since the last fall
    for at in range(1, len(mean)):
        for sign, since in (1, low), (-1, high):
            is_sure = np.mean(sign * (draws[:, at] - draws[:, since]) > 0) >= _SURE
            if is_sure and sign * (mean[at] - mean[since]) >= _SIZEABLE * np.ptp(mean):
                turns += [sign] * (turns[-1:] != [sign])
                low = high = at
                break
        low = at if mean[at] < mean[low] else low
        high = at if mean[at] > mean[high] else high
    return tuple(turns)


def find_contrast(evidence: Evidence, finding: VariableSet) -> Contrast:
    """Between the quartiles, or between the lowest and highest points if those would miss the effect."""
    fit = evidence.fit
    effects = fit.effects
    lead = finding.columns[0]

    def between(settings: Settings, kind: int, turns: tuple[int, ...] = ()) -> Contrast:
        return Contrast(settings[lead], kind, turns, evidence.change(lambda _: settings))

    if len(values := effects.grid(lead)) == 2 or lead in fit.schema.levels:
        ends = effects.at_quantiles(evidence.moves(finding, [0, 1]))
        if len(values) == 2:
            return between({j: own[values.argsort()] for j, own in ends.items()}, BETWEEN_VALUES)
        mean = effects.at({lead: values}).mean(axis=0)
        return between({lead: values[[mean.argmin(), mean.argmax()]]}, BETWEEN_VALUES)

    settings = quartile_settings(evidence, finding, fit)
    if not np.ptp(effects.at_quantiles({lead: QUARTILES})[lead]):
        return between(settings, BETWEEN_VALUES)
    along = effects.at_quantiles(evidence.moves(finding, ALONG))
    draws = effects.at(along)
    turns = _turns(draws)
    first, third = draws[:, ALONG.searchsorted(QUARTILES)].T
    if not turns or (len(turns) == 1 and np.mean(turns[0] * (third - first) > 0) >= _SURE):
        return between(settings, BETWEEN_QUARTILES)
    mean = draws.mean(axis=0)
    ends = {j: own[sorted([mean.argmin(), mean.argmax()])] for j, own in along.items()}
    return between(ends, BETWEEN_VALUES, turns if len(turns) > 1 else ())
