"""The study's figures. Each has a row for each method, and a column for each problem."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bench.reproduce.simulations import Cell, Study
from bench.reproduce.single_fits import Fits, Held
from bench.reproduce.tables import LABELS, THRESHOLDS

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
TRUE, FALSE, GREY = "#0072B2", "#D55E00", "#999999"
# The paper's four data sets, each without and with interactions.
DATASETS = [("paper3", 10), ("paper3", 100), ("paper5", 20), ("paper5", 100)]
# A heat map shows this many variables.
SHOWN = 7


def _grid(study: Study, draw: Callable[[Axes, Cell, str], object], height: float) -> Figure:
    figure = Figure((10, 4 * height), layout="constrained")
    for part, method in zip(figure.subfigures(2), ["paper", "joint"], strict=True):
        part.suptitle(LABELS[method], fontweight="bold")
        for row, suffix in zip(part.subplots(2, 4), ["", "_interactions"], strict=True):
            for ax, (name, p) in zip(row, DATASETS, strict=True):
                draw(ax, study[method, name + suffix, p], method)
                ax.set_title(f"{name}{suffix}, p = {p}", fontsize=9)
                ax.tick_params(labelsize=8)
    return figure


def _bars(ax: Axes, cell: Cell, method: str) -> None:
    p, true = len(cell.inclusion), len(cell.variables)
    others = cell.inclusion[true:]
    ax.bar([f"x{j}" for j in range(true)], cell.inclusion[:true], color=TRUE)
    ax.bar(f"best of\n{p - true} others", others.max(), color=FALSE)
    ax.axhline(THRESHOLDS[method], color=GREY, linestyle="--", linewidth=1)
    ax.set_ylim(0, 1.05)


def inclusion(study: Study) -> Figure:
    figure = _grid(study, _bars, 1.8)
    figure.supylabel("Mean inclusion probability (dashed: the threshold)", fontsize=10)
    return figure


def _heat(ax: Axes, cell: Cell, method: str) -> None:
    values, names = cell.interaction[:SHOWN, :SHOWN], [f"x{j}" for j in range(SHOWN)]
    ax.imshow(np.where(np.eye(SHOWN), np.nan, values), vmin=0, vmax=1, cmap="viridis")
    ax.set_xticks(range(SHOWN), names)
    ax.set_yticks(range(SHOWN), names)


def heat_maps(study: Study) -> Figure:
    figure = _grid(study, _heat, 2.2)
    for part in figure.subfigs:
        part.colorbar(part.axes[0].images[0], ax=part.axes, label="Mean interaction probability", aspect=30)
    return figure


EDGES = {"found": (TRUE, "-"), "false": (FALSE, "-"), "missed": (GREY, ":")}


def _network(ax: Axes, cell: Cell, method: str) -> None:
    found = {tuple(pair) for pair in np.argwhere(np.triu(cell.interaction) > 0.5).tolist()}
    nodes = sorted({*cell.variables, *(j for pair in found for j in pair)})
    angles = 2 * np.pi * np.arange(len(nodes)) / len(nodes)
    places = dict(zip(nodes, np.column_stack([np.sin(angles), np.cos(angles)]), strict=True))
    for pair in sorted(found | set(cell.pairs)):
        colour, line = EDGES["missed" if pair not in found else "found" if pair in cell.pairs else "false"]
        ax.plot(*np.transpose([places[j] for j in pair]), color=colour, linestyle=line, linewidth=2)
    for j, place in places.items():
        ax.text(*place, f"x{j}", ha="center", va="center", fontsize=8, bbox={"boxstyle": "circle", "fc": "w"})
    ax.set(xlim=(-1.4, 1.4), ylim=(-1.3, 1.4), aspect="equal")
    ax.set_axis_off()


def networks(study: Study) -> Figure:
    figure = _grid(study, _network, 1.8)
    lines = [Line2D([], [], color=colour, linestyle=line, linewidth=2) for colour, line in EDGES.values()]
    figure.subfigs[-1].legend(lines, [f"{kind} pair" for kind in EDGES], loc="outside lower center", ncols=3)
    return figure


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


def _scatter(ax: Axes, fit: Held, method: str) -> None:
    ax.scatter(fit.observed, fit.predicted, s=12, color=TRUE)
    ax.axline((fit.observed.mean(),) * 2, slope=1, color=GREY, linewidth=1)


def predictions(fits: Fits, *, by_method: bool) -> Figure:
    figure = _panels(fits, _scatter, by_method)
    figure.supxlabel("Observed, in the rows held out", fontsize=10)
    figure.supylabel("Predicted", fontsize=10)
    return figure


def _named_bars(ax: Axes, fit: Held, method: str) -> None:
    ax.barh(fit.inclusion.index, fit.inclusion, color=TRUE)
    ax.axvline(THRESHOLDS[method], color=GREY, linestyle="--", linewidth=1)
    ax.set_xlim(0, 1.05)
    ax.invert_yaxis()


def measured_inclusion(fits: Fits) -> Figure:
    figure = _panels(fits, _named_bars, by_method=False)
    figure.supxlabel("Inclusion probability (dashed: the threshold)", fontsize=10)
    return figure
