"""Effect curves and surfaces."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from agp.analysis.contrasts import ALONG, held_values
from agp.analysis.disclosure import are_common, shown_grid
from agp.analysis.evidence import QUARTILES, Evidence
from agp.analysis.fit import Fit
from agp.analysis.sets import VariableSet
from agp.analysis.together import along, at_levels, quantiles_at
from agp.data.arguments import find_column
from agp.estimators.base import AGPBase, Column, fit_of
from agp.plot._style import (
    COLOURS,
    DASHES,
    GREY,
    PALE,
    axes,
    labels,
    legend,
    name_axis,
    name_ticks,
    say_unsettled,
    short,
)
from agp.reporting.response import latent_name, modelled

# A number with at most this many values is drawn as points, like levels.
_FEW_VALUES = 4
# The most levels along an axis, and the most curves; those shown have the largest effects.
_LEVELS, _CURVES = 20, len(COLOURS)
_CONTOURS = 12
# A legend writes out numbers of up to this many digits.
_LONGEST_NUMBER = 9
# Ratios that span this factor have their ticks at 1, 2 and 5 times the powers of ten.
_WIDE_RATIOS = 6


class _Scale(NamedTuple):
    """What the effects are, and which of them is no effect."""

    before: str
    name: str
    neutral: float
    is_ratio: bool = False

    def departures(self, frame: pd.DataFrame) -> pd.Series:
        return np.log(frame["effect"]) if self.is_ratio else frame["effect"] - self.neutral


def _scale_of(fit: Fit, scale: str) -> _Scale:
    ratio = fit.training.family.ratio
    if scale == "latent" or ratio is None:
        return _Scale("Effect on ", latent_name(fit), 0)
    if fit.training.family.has_classes:
        return _Scale(fit.training.family.mean, modelled(fit), float(fit.training.y.mean()))
    return _Scale(f"{ratio.capitalize()} of ", fit.target, 1, is_ratio=True)


def _mark_ratios(axis: Any, low: float, high: float) -> None:
    """A log axis, with round ratios for its ticks however narrow it is."""
    wide = LogLocator(subs=(1, 2, 5) if high < _WIDE_RATIOS**3 * low else (1,))
    axis.set_major_locator(wide if high > _WIDE_RATIOS * low else MaxNLocator(5))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def _on_a_log_scale(axis: Any) -> None:
    ends = axis.get_data_interval()
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.axes.set(**{f"{axis.axis_name}lim": ends})
    _mark_ratios(axis, *ends)


def _strongest(frame: pd.DataFrame, column: str, most: int, scale: _Scale) -> pd.DataFrame:
    codes = pd.factorize(frame[column], use_na_sentinel=False)[0]
    sizes = scale.departures(frame).abs().groupby(codes).max()
    return frame[np.isin(codes, sizes.nlargest(most).index)]


def _positions(axis: Any, values: pd.Series) -> np.ndarray:
    """Where some values lie along an axis, which is given its ticks and its label."""
    name_axis(axis, values.name)
    if values.dtype == object:
        codes, levels = pd.factorize(values.fillna("(missing)"))
        crowded = axis.axis_name == "x" and sum(len(level) + 2 for level in levels) > 30
        name_ticks(
            axis,
            levels,
            14,
            **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}),
        )
        return codes
    if values.dtype.kind == "M":
        axis.axis_date()
        axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
        axis.set_major_formatter(ConciseDateFormatter(locator))
    elif values.nunique() <= _FEW_VALUES:
        axis.set_ticks(values.unique())
    else:
        axis.set_major_locator(MaxNLocator(5))
    return values.to_numpy()


def _curve_names(values: Any) -> list[str]:
    """Numbers keep their whole part, and enough digits to differ."""
    if values.dtype.kind == "M":
        return values.astype(str).tolist()  # with no times, if all are midnight
    if values.dtype.kind != "f":
        return labels(None if pd.isna(value) else value for value in values)
    whole = len(f"{np.abs(values).max():.0f}")
    fewest = whole if 3 < whole <= _LONGEST_NUMBER else 3
    texts = ([f"{value:.{digits}g}" for value in values] for digits in range(fewest, 18))
    return next(names for names in texts if len(set(names)) == len(names))


def _curves(ax: Axes, frame: pd.DataFrame, scale: _Scale) -> None:
    first, *second = frame.columns[:-3]
    x = _positions(ax.xaxis, frame[first])
    groups, given = (
        pd.factorize(frame[second[0]], use_na_sentinel=False) if second else (np.zeros(len(x)), [None])
    )
    ax.axhline(scale.neutral, color=PALE, linewidth=1)
    handles: list[Any] = []
    for at, colour, dashes in zip(range(len(given)), COLOURS, cycle(DASHES)):
        where = x[groups == at]
        effect, lower, upper = frame[groups == at].iloc[:, -3:].to_numpy().T
        if frame[first].dtype == object or (len(where) <= _FEW_VALUES and x.dtype.kind != "M"):
            where = where + (at - (len(given) - 1) / 2) * 0.5 / len(given) * np.diff(where).min(
                initial=np.ptp(where) or 1
            )
            ax.vlines(where, lower, upper, color=colour)
            handles += ax.plot(where, effect, "osD^v<>"[at], color=colour)
            ax.margins(x=0.15)
        else:
            ax.fill_between(where, lower, upper, color=colour, alpha=0.2, linewidth=0)
            handles += ax.plot(where, effect, color=colour, linestyle=dashes)
    if second:
        legend(ax, handles, _curve_names(given), short(second[0]))
    if scale.is_ratio:
        ax.set_yscale("log")
        _mark_ratios(ax.yaxis, *ax.get_ylim())
    name_axis(ax.yaxis, scale.name, scale.before)


def _surface(ax: Axes, frame: pd.DataFrame, scale: _Scale) -> None:
    x, y = (
        _positions(axis, frame[name]) for axis, name in zip([ax.xaxis, ax.yaxis], frame.columns, strict=False)
    )
    width = len(set(x))
    reach = scale.departures(frame).abs().max() or 1
    values = frame["effect"].to_numpy().reshape(-1, width)
    norm = Normalize(scale.neutral - reach, scale.neutral + reach)
    contours: Any = _CONTOURS
    if scale.is_ratio:
        norm = LogNorm(np.exp(-reach), np.exp(reach))
        contours = np.geomspace(0.999 * values.min(), 1.001 * values.max(), _CONTOURS)
    colours: dict[str, Any] = {"cmap": "RdBu_r", "norm": norm}
    if min(values.shape) > _FEW_VALUES and object not in frame.dtypes.tolist():
        drawn: Any = ax.contourf(x[:width], y[::width], values, contours, **colours)
        ax.contour(drawn, colors=GREY, linewidths=0.3)
    else:
        drawn = ax.pcolormesh(x[:width], y[::width], values, shading="nearest", **colours)
    bar = ax.figure.colorbar(drawn, ax=ax).ax
    if scale.is_ratio:
        _mark_ratios(bar.yaxis, *bar.get_ylim())
    name_axis(bar.yaxis, scale.name, scale.before)


def effect(
    model: AGPBase,
    variable: Column,
    other: Column | None = None,
    ax: Axes | None = None,
    *,
    quantiles: Sequence[float] | None = None,
    level: float = 0.9,
    scale: str = "response",
) -> Axes:
    """What `model.effect` gives: a curve with its band, a pair's surface, or curves at quantiles.

    Parameters
    ----------
    model : fitted estimator
    variable, other, quantiles, level, scale
        As for the estimator's `effect`.
    ax : matplotlib.axes.Axes, optional
    """
    if isinstance(other, Axes):  # as in effect(model, "dose", ax)
        other, ax = None, other
    frame = model.effect(variable, other, quantiles=quantiles, level=level, scale=scale)
    fit = fit_of(model)
    shown_on = _scale_of(fit, scale)
    ax = axes(ax)
    for at, name in enumerate(frame.columns[:-3]):
        if at and quantiles is not None:
            frame = _strongest(frame, name, _CURVES, shown_on)
        elif frame[name].dtype == object:
            frame = _strongest(frame, name, _LEVELS, shown_on)
    (_curves if other is None or quantiles is not None else _surface)(ax, frame, shown_on)
    asked = [fit.training.shortlist.by_name(each, "effect") for each in (variable, other) if each is not None]
    shown = [find_column(column, fit.names, "effect") for column in asked]
    for j, axis in zip(shown, [ax.xaxis] if quantiles is not None else [ax.xaxis, ax.yaxis], strict=False):
        if j in fit.schema.logs:
            _on_a_log_scale(axis)
    is_shown = np.isin(fit.selection.pairs, shown).all(axis=1)
    if fit.unsettled.variables[shown].any() or fit.unsettled.pairs[is_shown].any():
        say_unsettled(ax)
    return ax


def joint_effect(
    model: AGPBase,
    variables: str | Sequence[Column] | None = None,
    ax: Axes | None = None,
    *,
    level: float = 0.9,
    scale: str = "response",
) -> Axes:
    """The overall effect of some variables as they all move from their first quartile to other quantiles.

    Parameters
    ----------
    model : fitted estimator
    variables : list of names or positions, or a group's name, optional
        The default is every numeric variable.
    ax : matplotlib.axes.Axes, optional
    level, scale
        As for the estimator's `joint_effect`.
    """
    if isinstance(variables, Axes):  # as in joint_effect(model, ax)
        variables, ax = None, variables
    frame = model.joint_effect(variables, QUARTILES[0], ALONG.tolist(), level=level, scale=scale)
    return _draw_joint(fit_of(model), frame, scale, ax)


def _draw_joint(fit: Fit, frame: pd.DataFrame, scale: str, ax: Axes | None) -> Axes:
    shown_on = _scale_of(fit, scale)
    if fit.training.family.has_classes and scale != "latent":
        shown_on = _Scale(f"{fit.training.family.change.capitalize()}, ", modelled(fit), 0)
    ax = axes(ax)
    _curves(ax, frame.drop(columns="start").rename(columns={"end": "Quantile of every variable"}), shown_on)
    ax.set_xticks([0.1, 0.25, 0.5, 0.75, 0.9], ["0.1", "0.25", "0.5", "0.75", "0.9"])
    return ax


def draw_group_effect(evidence: Evidence, columns: list[int], ax: Axes) -> None:
    """Of just these columns, as in the summary's table of groups."""
    frame = evidence.fit.effects.joint(columns, QUARTILES[0], ALONG.tolist(), evidence.level, latent=False)
    _draw_joint(evidence.fit, frame, "response", ax)


def finding_frame(evidence: Evidence, found: VariableSet, by: VariableSet | None) -> pd.DataFrame:
    """A finding's effect along its likeliest column, with any others moving too; perhaps by another's values.

    It has only the points that may be shown.
    """
    fit = evidence.fit
    effects = fit.effects
    lead = found.columns[0]
    grid = shown_grid(evidence, lead)
    held = held_values(evidence, by)[:_CURVES] if by else []
    if len(grid) < 2 or (by and len(held) < 2):
        return pd.DataFrame()
    if lead in fit.schema.levels:
        settings = at_levels(evidence, found)
    else:
        settings = along(evidence, found, quantiles_at(evidence, lead, grid)) | {lead: grid}
    if held:
        count = min(len(grid), _LEVELS) if lead in fit.schema.levels else len(grid)
        settings = {j: np.tile(values[:count], len(held)) for j, values in settings.items()}
        settings |= {j: np.repeat([given[j] for given in held], count) for j in held[0]}
    is_alone = len(settings) == 1
    draws = effects.centred(settings, latent=False) if is_alone else effects.at(settings)
    if not is_alone and not fit.training.family.has_classes:
        draws = draws - draws.mean(axis=1, keepdims=True)
    shown = {j: settings[j] for j in [lead, *(by.columns[:1] if by else [])]}
    return effects.frame(shown, draws, evidence.level)[are_common(evidence, shown)]


def draw_finding(evidence: Evidence, frame: pd.DataFrame, columns: list[int], ax: Axes) -> None:
    """A `finding_frame`. ``columns`` are all that it is of, the one along the axis first."""
    fit = evidence.fit
    scale = _scale_of(fit, "response")
    if columns[0] in fit.schema.levels:
        frame = _strongest(frame, frame.columns[0], _LEVELS, scale)
    _curves(axes(ax), frame, scale)
    if columns[0] in fit.schema.logs:
        _on_a_log_scale(ax.xaxis)
    if evidence.unsettled.variables[columns].any():
        say_unsettled(ax)
