"""The two values of a variable between which its effect is best stated, and the shape that it has."""

from typing import NamedTuple

import numpy as np

from agp.analysis.disclosure import FEW_VALUES, are_common, shown_grid
from agp.analysis.effects import Settings
from agp.analysis.evidence import QUARTILES, Evidence
from agp.analysis.sets import VariableSet
from agp.analysis.together import along, at_levels

# A curve is read at these quantiles. Farther out it rests on a few rows.
ALONG = np.arange(1, 20) / 20
# It clearly rises, or falls, where so many of the draws agree, by this share of its whole range.
_SURE, _SIZEABLE = 0.99, 0.2
# A modifier that has more than a few values is shown at these quantiles.
_SPREAD = [0.1, 0.5, 0.9]


class Contrast(NamedTuple):
    settings: Settings  # two values for each of the set's columns
    are_quartiles: bool = False
    turns: tuple[int, ...] = ()  # where the curve is not monotone, 1 for each rise and -1 for each fall


def held_values(evidence: Evidence, side: VariableSet) -> list[dict[int, float]]:
    """The few values of a modifier, or of one side of a pair, at which other effects are shown."""
    fit = evidence.fit
    lead = side.columns[0]
    values = fit.effects.grid(lead)
    if len(values) == 2:
        settings = _both_values(evidence, side)
    elif lead in fit.schema.levels:
        settings = at_levels(evidence, side)
    elif len(side.columns) == 1 and len(values) <= FEW_VALUES:
        settings = {lead: values}
    else:
        settings = along(evidence, side, _SPREAD)
        settings = settings if np.ptp(settings[lead]) else along(evidence, side, [0, 1])
    distinct = np.sort(np.unique(settings[lead], return_index=True)[1])
    distinct = distinct[are_common(evidence, {lead: settings[lead]})[distinct]]
    return [{j: own[at] for j, own in ({lead: settings[lead]} | settings).items()} for at in distinct]


def is_common_at(evidence: Evidence, finding: VariableSet, moved: Settings, held: dict[int, float]) -> bool:
    """Whether both ends of a finding's contrast may be shown where another column, the first, is held."""
    lead = finding.columns[0]
    j, value = next(iter(held.items()))
    return bool(are_common(evidence, {lead: moved[lead], j: np.full(2, value)}).all())


def _both_values(evidence: Evidence, side: VariableSet) -> Settings:
    """Of a set whose lead has only two, in the order in which they are shown."""
    order = evidence.fit.effects.grid(side.columns[0]).argsort()
    return {j: own[order] for j, own in along(evidence, side, [0, 1]).items()}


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


def find_contrast(evidence: Evidence, finding: VariableSet) -> Contrast | None:
    """Between the quartiles, or between the lowest and highest points if those would miss the effect.

    There is none if too few rows have the values for it to be shown.
    """
    lead = finding.columns[0]
    if len(shown_grid(evidence, lead)) < 2:
        return None
    contrast = _best_contrast(evidence, finding)
    return contrast if are_common(evidence, {lead: contrast.settings[lead]}).all() else None


def _best_contrast(evidence: Evidence, finding: VariableSet) -> Contrast:
    effects = evidence.fit.effects
    lead = finding.columns[0]
    if len(effects.grid(lead)) == 2:
        return Contrast(_both_values(evidence, finding))
    if lead in evidence.fit.schema.levels:
        levels = at_levels(evidence, finding)
        extremes = np.argsort(effects.at(levels).mean(axis=0), kind="stable")[[0, -1]]
        return Contrast({j: own[extremes] for j, own in levels.items()})
    quartiles = along(evidence, finding, QUARTILES)
    if not np.ptp(quartiles[lead]):
        return Contrast(along(evidence, finding, [0, 1]))

    curve = along(evidence, finding, ALONG)
    draws = effects.at(curve)
    turns = _turns(draws)
    first, third = draws[:, ALONG.searchsorted(QUARTILES)].T
    if not turns or (len(turns) == 1 and np.mean(turns[0] * (third - first) > 0) >= _SURE):
        return Contrast(quartiles, are_quartiles=True)
    mean = draws.mean(axis=0)
    ends = {j: own[sorted([mean.argmin(), mean.argmax()])] for j, own in curve.items()}
    return Contrast(ends, turns=turns if len(turns) > 1 else ())
