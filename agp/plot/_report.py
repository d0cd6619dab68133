"""The report: one page that needs no network."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib as mpl
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from agp import __version__
from agp.data.files.output import check_writable, replacing
from agp.estimators.base import AGPBase, fit_of
from agp.estimators.classifier import AGPClassifier
from agp.estimators.survival import AGPSurvival
from agp.plot._checks import predictions, trace
from agp.plot._effects import effect
from agp.plot._outcomes import calibration, survival
from agp.plot._selection import heat_map, inclusion, network
from agp.reporting.findings import findings
from agp.reporting.layout import printable
from agp.reporting.noise import outliers
from agp.reporting.summary import Summary

# The most curves and surfaces: those of the strongest terms.
_CURVES, _SURFACES = 6, 2
# Text stays text, so the browser finds fonts for any script; and ids are the same in every run.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "agp", "font.size": 9.5}
_WIDTH = 4.2  # inches: about a phone's


class Picture(NamedTuple):
    caption: str
    source: str


def _picture(caption: str, draw: Callable[..., object], height: float = 2.8) -> Picture:
    figure = Figure((_WIDTH, height), layout="tight")
    buffer = io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return Picture(caption, f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}")


def _selection(model: AGPBase, summary: Summary) -> Iterator[Picture]:
    if fit_of(model).selection.by_paper:
        of_variables = "The share of components that hold each variable."
        of_pairs = "The share of components that hold each pair."
    else:
        of_variables = "The probability that each variable matters."
        of_pairs = "The probability that each pair interacts."
    yield _picture(of_variables, partial(inclusion, model), 0.9 + 0.19 * min(len(summary.variables), 15))
    if (summary.interactions["probability"] >= 0.1).any():
        yield _picture(of_pairs, partial(heat_map, model), 3.6)
        yield _picture(
            "Lines join the pairs that interact; dotted ones are in doubt.", partial(network, model), 3.2
        )


def _effects(model: AGPBase, summary: Summary) -> Iterator[Picture]:
    for name in summary.variables.query("selected")["variable"][:_CURVES]:
        yield _picture(f"The effect of {name}, with its 90% band.", partial(effect, model, name))
    for first, second in summary.interactions.query("selected")[["first", "second"]].to_numpy()[:_SURFACES]:
        yield _picture(
            f"The effect of {first} and {second} together.", partial(effect, model, first, second), 3.2
        )


def _checks(model: AGPBase, left_out: pd.DataFrame) -> Iterator[Picture]:
    if isinstance(model, AGPClassifier):
        caption = (
            "Rows in bins, by their probability as the others predict it. Most bars should cross the line."
        )
        yield _picture(caption, partial(calibration, left_out), 3.6)
    elif isinstance(model, AGPSurvival):
        caption = "The rows in thirds by their fitted risk: the model's mean curve, and what happened."
        yield _picture(caption, partial(survival, model), 3.6)
    else:
        set_aside = outliers(fit_of(model))  # which would squeeze all the others into a corner
        caption = f"Each row{' but the outliers' * bool(len(set_aside))}, predicted from all the others."
        yield _picture(caption, partial(predictions, left_out.drop(index=set_aside, errors="ignore")), 3.6)
    yield _picture("No chain should drift, or stand apart from another.", partial(trace, model), 2.6)


def report(model: AGPBase, path: str | os.PathLike[str], *, fdr: float | None = None) -> None:
    """Write a fit's findings, figures and checks as one HTML page. `fdr` selects as in `get_support`."""
    check_writable(Path(path))
    summary = model.summary(fdr=fdr)
    fit = fit_of(model)
    with warnings.catch_warnings(), mpl.rc_context(_SVG):
        # The page copes with these.
        warnings.filterwarnings("ignore", "Leave-one-out is unreliable|Glyph .* missing|Tight layout")
        left_out = model.leave_one_out().loc[np.flatnonzero(fit.training.kept)]  # a repeat counts once
        sections = {
            "Which variables": list(_selection(model, summary)),
            "How they act": list(_effects(model, summary)),
            "Checks": list(_checks(model, left_out)),
        }
    n_chains, n_draws = fit.draws.log_likelihood.shape
    settings = {
        name: value
        for name, value in model.get_params().items()
        if name not in ["verbose", "n_jobs", "random_state"]
    }
    settings |= {
        "family": fit.training.outcome.family,
        "noise_model": fit.settings.observation if fit.training.family.has_noise else None,
        "n_chains": n_chains,
        "burn_in": fit.settings.burn_in,
        "draws in each chain": n_draws,
        "seed": fit.seed,
        "agp version": __version__,
    }

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("agp.plot", "."), autoescape=True, trim_blocks=True
    )
    environment.filters["printable"] = lambda value: printable(str(value))
    page = environment.get_template("report.html").render(
        target=fit.target,
        by_paper=fit.selection.by_paper,
        findings=findings(fit, summary, left_out),
        tables=Markup(summary._tables_html()),
        sections=sections,
        settings={name: value for name, value in settings.items() if value is not None},
    )
    with replacing(Path(path)) as file:
        file.write(page.encode())
