"""The study's figures. Each has a row for each method, and a column for each problem."""

from collections.abc import Callable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agp import plot
from agp.data.schema import default_names
from bench.reproduce.simulations import Cell, Study
from bench.reproduce.single_fits import Fits, Held
from bench.reproduce.tables import LABELS, THRESHOLDS

# The paper's four data sets, each without and with interactions.
DATASETS = [("paper3", 10), ("paper3", 100), ("paper5", 20), ("paper5", 100)]
# A panel shows this many variables.
SHOWN = 7


def _grid(study: Study, draw: Callable[[Axes, Cell, str], object], height: float) -> Figure:
    figure = Figure((11, 4 * height), layout="constrained")
    for part, method in zip(figure.subfigures(2), ["paper", "joint"], strict=True):
        part.suptitle(LABELS[method], fontweight="bold")
        for row, suffix in zip(part.subplots(2, 4), ["", "_interactions"], strict=True):
            for ax, (name, p) in zip(row, DATASETS, strict=True):
                draw(ax, study[method, name + suffix, p], method)
                ax.set_title(f"{name}{suffix}, p = {p}", fontsize=9)
                ax.tick_params(labelsize=8)
    return figure


def _names(cell: Cell) -> list[str]:
    return default_names(len(cell.inclusion))


def _pairs(cell: Cell, count: int) -> pd.DataFrame:
    return pd.DataFrame(cell.interaction, _names(cell), _names(cell)).iloc[:count, :count]


def inclusion(study: Study) -> Figure:
    def draw(ax: Axes, cell: Cell, method: str) -> None:
        bars = pd.Series(cell.inclusion, _names(cell))
        plot.inclusion(bars, ax, top=SHOWN, threshold=THRESHOLDS[method]).set_xlabel("")

    figure = _grid(study, draw, 1.9)
    figure.supxlabel(
        f"Mean inclusion probability, of the likeliest {SHOWN} (dashed: the threshold)", fontsize=10
    )
    return figure


def heat_maps(study: Study) -> Figure:
    return _grid(study, lambda ax, cell, _: plot.heat_map(_pairs(cell, SHOWN), ax), 2.1)


def networks(study: Study) -> Figure:
    return _grid(study, lambda ax, cell, _: plot.network(_pairs(cell, len(cell.variables)), ax), 1.8)


def _panels(fits: Fits, draw: Callable[[Axes, Held, str], None], by_method: bool) -> Figure:
    names, methods = (list(dict.fromkeys(key[side] for key in fits)) for side in range(2))
    shape = (len(methods), len(names)) if by_method else (len(names), len(methods))
    figure = Figure((10, 2.9 * shape[0]), layout="constrained")
    axes = figure.subplots(*shape)
    for (name, method), fit in fits.items():
        ax = (axes.T if by_method else axes)[names.index(name), methods.index(method)]
        draw(ax, fit, method)
        ax.set_title(f"{LABELS[method]}\n{name}", fontsize=9)
        ax.tick_params(labelsize=8)
    return figure


def predictions(fits: Fits, *, by_method: bool) -> Figure:
    def draw(ax: Axes, fit: Held, method: str) -> None:
        plot.predictions(pd.DataFrame({"observed": fit.observed, "prediction": fit.predicted}), ax)

    return _panels(fits, draw, by_method)


def measured_inclusion(fits: Fits) -> Figure:
    def draw(ax: Axes, fit: Held, method: str) -> None:
        plot.inclusion(fit.inclusion, ax, threshold=THRESHOLDS[method])

    return _panels(fits, draw, by_method=False)
