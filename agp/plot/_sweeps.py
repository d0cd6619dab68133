"""A sweep's results."""

import os
from itertools import cycle, pairwise
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from agp.data.arguments import known
from agp.plot._style import COLOURS, DASHES, axes, labels, legend, name_axis, name_ticks, short
from agp.reporting.layout import setting_text

_MISTAKES = ["missed_variables", "false_variables"]


def recovery(
    results: pd.DataFrame | str | os.PathLike[str],
    ax: Axes | None = None,
    *,
    score: str = "exact",
    x: str = "p",
) -> Axes:
    """A score's mean and standard error against one setting, with a curve for each mix of the others.

    Parameters
    ----------
    results : data frame, or the path of a ``results.csv``
        What `run_sweep` gave.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is those of a new figure.
    score : str, default="exact"
        The share of fits with exactly the true variables; or any of the sweep's scores, such as "rmse".
    x : str, default="p"
        The setting to put on the horizontal axis, such as "n", "p" or "noise".

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    results = results if isinstance(results, pd.DataFrame) else pd.read_csv(results)
    settings = results.columns[: results.columns.get_loc("replicate")].tolist()
    ax = axes(ax)
    mistakes = results[_MISTAKES].sum(axis=1, min_count=len(_MISTAKES))
    results = results.assign(exact=(mistakes == 0).astype(float).where(mistakes.notna()))
    results = results.reset_index(drop=True)
    known("score", score, results.select_dtypes("number").columns.difference(settings))
    texts = _texts(results[settings])
    results = results[results[score].notna() & (texts[known("setting", x, settings)] != "")]
    if results.empty:
        raise ValueError(f"No fit has both {x} and the score {score!r}. Every finished one has score='rmse'.")
    others = [name for name in _axes_of(texts) if name != x]
    results = results.assign(place=_places(ax, results[x], texts[x][results.index]))

    handles = []
    names = []
    groups = results.groupby([texts[name] for name in others] or (lambda row: ""), sort=False)
    for at, ((key, fits), colour, marker) in enumerate(zip(groups, cycle(COLOURS), cycle("osD^v"))):
        means = fits.groupby("place")[score].agg(["mean", "sem"])
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "linestyle": DASHES[at // len(COLOURS) % len(DASHES)],
        }
        handles.append(ax.errorbar(means.index, means["mean"], means["sem"].fillna(0), capsize=2, **style))
        names.append(_curve_name(dict(zip(others, key, strict=True))))
    ax.set_ylabel("Share with the exact variables" if score == "exact" else score.replace("_", " "))
    ax.set_ylim(*((-0.03, 1.03) if score == "exact" else (0, None)))
    if len(names) > 1:
        legend(ax, handles, labels(names, 48))
    return ax


def _texts(settings: pd.DataFrame) -> pd.DataFrame:
    """An empty cell stands for None, unless the setting is another method's. Then it stays empty."""
    applies = settings.notna().groupby(settings["method"]).transform("any")
    return settings.map(setting_text).where(settings.notna(), "None").where(applies, "")


def _axes_of(settings: pd.DataFrame) -> list[str]:
    """The settings that vary, but for those that follow from earlier ones, as a scenario's own noise does."""
    mixes = [1] + [len(settings.iloc[:, : at + 1].drop_duplicates()) for at in range(settings.shape[1])]
    return [name for name, (before, after) in zip(settings, pairwise(mixes), strict=True) if after > before]


def _places(ax: Axes, values: pd.Series, texts: pd.Series) -> Any:
    """Where a setting's values lie along the x axis, which is given its ticks and its label."""
    name_axis(ax.xaxis, values.name)
    if values.dtype.kind not in "iuf" or values.isna().any():
        places, names = pd.factorize(texts)
        name_ticks(ax.xaxis, names)
        return places
    if values.name in ("n", "p"):
        ax.set_xscale("log")
        ax.set_xticks(sizes := sorted(values.unique()), [f"{size:,}" for size in sizes])
        ax.set_xticks([], minor=True)
    return values


def _curve_name(settings: dict[str, Any]) -> str:
    return ", ".join(
        short(text) if name in ("scenario", "method") else f"{name} = {short(text)}"
        for name, text in settings.items()
        if text
    )
