"""A sweep's results."""

import os
from functools import partial
from itertools import cycle, pairwise
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from agp.data.checks import known
from agp.plot._style import COLOURS, DASHES, axes, labels, legend, short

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
    score : str, default="exact"
        The share of fits with exactly the true variables; or any of the sweep's scores, such as "rmse".
    x : str, default="p"
    """
    results = results if isinstance(results, pd.DataFrame) else pd.read_csv(results)
    settings, ax = results.columns[: results.columns.get_loc("replicate")].tolist(), axes(ax)
    mistakes = results[_MISTAKES].sum(axis=1, min_count=len(_MISTAKES))
    results = results.assign(exact=(mistakes == 0).astype(float).where(mistakes.notna()))
    known("score", score, results.select_dtypes("number").columns.difference(settings))
    known("setting", x, settings)
    others = [name for name in _axes_of(results[settings].map(str)) if name != x]
    keys = [results[name].map(partial(_setting, name)) for name in others]

    handles, names = [], []
    groups = results.groupby(keys or (lambda row: ""), sort=False)
    for at, ((key, fits), colour, marker) in enumerate(zip(groups, cycle(COLOURS), cycle("osD^v"))):
        means = fits.groupby(x)[score].agg(["mean", "sem"]).dropna(subset="mean")
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "linestyle": DASHES[at // len(COLOURS) % len(DASHES)],
        }
        if not means.empty:
            handles.append(
                ax.errorbar(means.index, means["mean"], means["sem"].fillna(0), capsize=2, **style)
            )
            names.append(", ".join(filter(None, key)))
    if x in ("n", "p"):
        ax.set_xscale("log")
        ax.set_xticks(sizes := sorted(results[x].unique()), [f"{size:,}" for size in sizes])
        ax.set_xticks([], minor=True)
    ax.set(xlabel=x, ylabel="Share with the exact variables" if score == "exact" else score.replace("_", " "))
    ax.set_ylim(*((-0.03, 1.03) if score == "exact" else (0, None)))
    if len(names) > 1:
        legend(ax, handles, labels(names, 48))
    return ax


def _axes_of(settings: pd.DataFrame) -> list[str]:
    """The settings that vary, but for those that follow from earlier ones, as a scenario's own noise does."""
    mixes = [1] + [len(settings.iloc[:, : at + 1].drop_duplicates()) for at in range(settings.shape[1])]
    return [name for name, (before, after) in zip(settings, pairwise(mixes), strict=True) if after > before]


def _setting(name: str, value: Any) -> str:
    """Empty where the setting is another method's."""
    if pd.isna(value) is True:
        return ""
    text = short(f"{value:g}" if isinstance(value, float) else value)
    return text if name in ("scenario", "method") else f"{name} = {text}"
