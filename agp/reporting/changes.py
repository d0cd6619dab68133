"""A change in the response, in words and in its own units."""

import numpy as np

from agp.analysis.fit import Fit
from agp.data.words import percent
from agp.reporting.layout import alike
from agp.reporting.response import modelled

# An interval that reaches past zero by less than this share of its other end is on one side of it.
_NEGLIGIBLE = 0.01
# One that ends at zero has a direction only if the mean is this share of its other end, as it is when the
# term is on in about half of the draws.
_MOST_DRAWS = 0.3


def subject(fit: Fit) -> str:
    """What rises or falls."""
    return fit.training.family.subject.format(modelled(fit))


def effect_cells(change: np.ndarray, fit: Fit) -> list[str]:
    """The effect, and its interval. Where there is none, they are empty."""
    if np.isnan(change).any():
        return ["", ""]
    change = _within(change)
    estimate, low, high = alike(change[0], change[1], change[2], fit.training.family.gives_ratios)
    return [estimate, f"{low} to {high}"]


def _direction(change: np.ndarray) -> int:
    """1 or -1; or 0, if the interval reaches well to both sides, or if most draws have no effect at all."""
    estimate, low, high = change
    for sign, near, far in (1, low, high), (-1, -high, -low):
        if -near < _NEGLIGIBLE * far and (near > 0 or sign * estimate >= _MOST_DRAWS * far):
            return sign
    return 0


def _within(change: np.ndarray) -> np.ndarray:
    """Where a term is off in nearly every draw, the few others can put the mean outside the interval."""
    return np.array([np.clip(*change), *change[1:]])


def describe_change(change: np.ndarray, fit: Fit, level: float | None = None) -> str:
    """As in "y rises by 1.2 (0.9 to 1.5)". Given the level, it says what the interval is."""
    interval = f"{percent(level)} interval " if level else ""
    if change[1] == change[2] == fit.training.family.gives_ratios:
        return f"{subject(fit)} shows no change (the effect is absent from nearly every draw)"
    change = _within(change)
    with np.errstate(divide="ignore"):
        direction = _direction(np.log(change) if fit.training.family.gives_ratios else change)
    verb = {1: "rises", -1: "falls", 0: "shows no clear change"}[direction]
    if fit.training.family.gives_ratios:
        estimate, low, high = alike(change[0], change[1], change[2], is_ratio=True)
        if not direction:
            return f"{subject(fit)} {verb} (a ratio of {estimate}; {interval}{low} to {high})"
        return f"{subject(fit)} {verb} to {estimate} times what it was ({interval}{low} to {high})"
    times, unit = fit.training.family.unit
    sizes = -change[[0, 2, 1]] if direction < 0 else change
    estimate, low, high = alike(*(sizes * times))
    estimate += unit
    if not direction:
        return f"{subject(fit)} {verb} ({estimate}; {interval}{low} to {high})"
    text = f"{subject(fit)} {verb} by {estimate} ({interval}{low} to {high})"
    if name := fit.source.logged_response:
        growth, least, most = alike(*(100 * direction * np.expm1(direction * sizes)))
        text += (
            f", which makes {name} {growth}% {'higher' if direction > 0 else 'lower'} ({least}% to {most}%)"
        )
    return text
