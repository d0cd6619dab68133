"""The report: one page that needs no network, and that shows nothing of any one row."""

import base64
import hashlib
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
from matplotlib.figure import Figure

from agp.analysis.adjustment import covariate_shapes
from agp.analysis.evidence import Evidence
from agp.analysis.sets import VariableSet
from agp.data.files.output import check_writable, replacing
from agp.data.words import percent, plural
from agp.estimators.arguments import plain
from agp.estimators.base import AGPBase, evidence_of, fit_of
from agp.estimators.classifier import AGPClassifier
from agp.estimators.survival import AGPSurvival
from agp.plot._binned import binned_predictions, binned_residuals, binned_survival
from agp.plot._diagnostics import trace
from agp.plot._effects import draw_finding, draw_group_effect, finding_frame
from agp.plot._outcomes import BINS, RISKS, draw_calibration
from agp.plot._selection import draw_inclusion, heat_map, network
from agp.reporting.checks import describe_failures
from agp.reporting.findings import answer, oriented
from agp.reporting.layout import UNSETTLED, Table, printable
from agp.reporting.methods import methods_paragraph, references
from agp.reporting.noise import outliers
from agp.reporting.notes import shared_remarks
from agp.reporting.response import shown_outcome
from agp.reporting.sets import set_name
from agp.reporting.soundness import shared_problems, soundness
from agp.reporting.summary import Summary

# The most bars; and the most figures of variables, of pairs and of groups: those of the strongest.
_BARS, _CURVES, _SURFACES, _GROUPS = 15, 6, 4, 7
# With fewer pairs than this, a sentence says all that a figure of them would.
_NETWORK = 3
# Text stays text, so the browser finds fonts for any script; and ids are the same in every run.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "agp", "font.size": 9.5}
_WIDTH = 4.2  # inches: about a phone's


class Picture(NamedTuple):
    caption: str
    source: str


class Section(NamedTuple):
    title: str
    tables: dict[str, Table]  # by the name of its CSV file
    pictures: list[Picture]


def _link(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _picture(caption: str, draw: Callable[..., object], height: float = 2.8) -> Picture:
    figure = Figure((_WIDTH, height), layout="tight")
    buffer = io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return Picture(caption, _link("image/svg+xml", buffer.getvalue()))


def _variables(evidence: Evidence, summary: Summary) -> Iterator[Picture]:
    caption = "The probability that each variable matters."
    if evidence.selection.by_paper:
        caption = "The share of components that hold each variable."
    sets = summary._tables.get("sets")
    caption += " A set's bar is for any of its members, which follow in its colour." * bool(sets)
    bars = min(len(summary.variables), _BARS) + min(len(sets.rows) if sets else 0, _BARS // 2)
    yield _picture(caption, partial(draw_inclusion, evidence, top=_BARS, threshold=None), 0.9 + 0.19 * bars)


def _finding(
    evidence: Evidence, found: VariableSet, by: VariableSet | None, caption: str
) -> Iterator[Picture]:
    if len(frame := finding_frame(evidence, found, by)):
        columns = [*found.columns, *(by.columns if by else [])]
        yield _picture(caption, partial(draw_finding, evidence, frame, columns), 3.2 if by else 2.8)


def _effects(evidence: Evidence) -> Iterator[Picture]:
    for found in evidence.findings[:_CURVES]:
        name = set_name(found, evidence.fit)
        band = f"with its {percent(evidence.level)} band"
        caption = f"The effect of {name}, {band}."
        if len(found.columns) > 1:
            caption = f"The effect of the set {name}, {band}. Its members move together."
        yield from _finding(evidence, found, None, caption)


def _curves(evidence: Evidence, columns: list[int]) -> Iterator[Picture]:
    """Of columns that are always in the model."""
    for j in columns[:_CURVES]:
        caption = f"The effect of {evidence.fit.names[j]}, with its {percent(evidence.level)} band."
        yield from _finding(evidence, VariableSet((j,), 1.0), None, caption)


def _interactions(model: AGPBase, evidence: Evidence, summary: Summary) -> Iterator[Picture]:
    fit = evidence.fit
    for pair in evidence.interactions[:_SURFACES]:
        first, second = oriented(pair, evidence)
        names = set_name(first, fit), set_name(second, fit)
        yield from _finding(
            evidence, first, second, "The effect of {} at several values of {}.".format(*names)
        )
    if (summary.interactions["probability"] >= 0.1).sum() >= _NETWORK:
        caption = "The probability that each pair interacts."
        if evidence.selection.by_paper:
            caption = "The share of components that hold each pair."
        yield _picture(caption, partial(heat_map, model), 3.6)
        caption = "Lines join the pairs that interact; dotted ones are in doubt."
        yield _picture(caption, partial(network, model), 3.2)


def _mixtures(evidence: Evidence) -> Iterator[Picture]:
    fit = evidence.fit
    groups = {f"the group {name}": columns for name, columns in list(fit.schema.groups.items())[:_GROUPS]}
    if len(every := fit.effects.movable()) > 1:
        groups = {"all the numeric variables": every} | groups
    for name, members in groups.items():
        if not (columns := fit.effects.movable(members)):
            continue
        band = f"with its {percent(evidence.level)} band"
        caption = f"The overall effect of {name}, against the first quartile, {band}."
        yield _picture(caption, partial(draw_group_effect, evidence, columns))


def _against_the_rows(model: AGPBase, evidence: Evidence, left_out: pd.DataFrame) -> Iterator[Picture]:
    """Nothing, if there are too few of them to fill three bins."""
    set_aside = outliers(evidence.fit)  # which would squeeze all the others into a corner
    ordinary = left_out.drop(index=set_aside, errors="ignore")
    if len(ordinary) < len(RISKS) * evidence.fewest:
        return
    if isinstance(model, AGPClassifier):
        caption = (
            "Rows in bins, by their probability as the others predict it. Most bars should cross the line."
        )
        yield _picture(
            caption, partial(draw_calibration, left_out, shown_outcome(evidence).classes, BINS), 3.6
        )
    elif isinstance(model, AGPSurvival):
        caption = "The rows in thirds by their fitted risk: the model's mean curve, and what happened."
        yield _picture(caption, partial(binned_survival, evidence), 3.6)
    else:
        caption = (
            f"Rows{' but the outliers' * bool(len(set_aside))} in bins, by their response as the others "
            "predict it. A point is a bin's mean, and should lie near the line. Its bar is one SD each way."
        )
        caption += " A censored row counts at its expected value." * ("censoring" in left_out)
        yield _picture(caption, partial(binned_predictions, evidence, ordinary), 3.6)


def _checks(
    model: AGPBase, evidence: Evidence, left_out: pd.DataFrame, checks: pd.DataFrame
) -> Iterator[Picture]:
    yield from _against_the_rows(model, evidence, left_out)
    if "calibration" in checks.index:
        caption = (
            "Where each response lies in its distribution as the other rows predict it, as a normal score, "
            "in bins. A point is a bin's median and its bar spans its quartiles. They should lie near the "
            "three lines."
        )
        yield _picture(caption, partial(binned_residuals, evidence))
    yield _picture("No chain should drift, or stand apart from another.", partial(trace, model), 2.6)


def _settings(model: AGPBase) -> dict[str, Any]:
    fit = fit_of(model)
    n_chains, n_draws = fit.draws.log_likelihood.shape
    settings = model.get_params() | {
        "family": fit.training.family.name,
        "noise_model": fit.settings.observation if fit.training.family.has_noise else None,
        "n_chains": n_chains,
        "burn_in, at least": fit.settings.burn_in,
        "draws in each chain": n_draws,
        "seed": fit.seed,
        "agp version": fit.version,
    }
    hidden = ["burn_in", "verbose", "n_jobs", "random_state"]
    return {
        name: plain(value) for name, value in settings.items() if value is not None and name not in hidden
    }


def _contents(model: AGPBase, evidence: Evidence) -> dict[str, Any]:
    fit = evidence.fit
    summary = Summary(evidence)
    found = answer(evidence, summary)
    left_out = model.leave_one_out(evidence.level).loc[
        np.flatnonzero(fit.training.kept)
    ]  # a repeat counts once
    every = summary._tables | {"effects": found.effects}

    def tables(*names: str) -> dict[str, Table]:
        return {
            name: every[name] for name in names if name in every and (every[name].rows or name == "variables")
        }

    treated = [] if fit.schema.treatment is None else [fit.schema.treatment]
    sections = [
        Section("The treatment", tables("treatment"), list(_curves(evidence, treated))),
        Section("Which variables", tables("variables", "sets"), list(_variables(evidence, summary))),
        Section("How they act", tables("effects"), list(_effects(evidence))),
        Section(
            "Interactions",
            tables("interactions", "set_interactions", "modifiers"),
            list(_interactions(model, evidence, summary)),
        ),
        Section("Overall effects", tables("groups", "group_members"), list(_mixtures(evidence))),
        Section(
            "Adjustments",
            tables("covariates", "missing", "random_intercepts", "random_slopes"),
            list(_curves(evidence, covariate_shapes([fit])[0])),
        ),
    ]
    return {
        "target": fit.target,
        "size": f"{len(fit.training.y):,} rows and {plural(len(summary.variables), 'variable')}",
        "file": fit.source.name,
        "fewest": evidence.fewest,
        "by_paper": fit.selection.by_paper,
        "problems": [*shared_problems(fit), *describe_failures(summary.checks)],
        "answer": found,
        "warnings": shared_remarks(fit.source),
        "sections": [section for section in sections if section.tables or section.pictures],
        "unsettled": UNSETTLED,
        "key": summary._key,
        "soundness": soundness(evidence, left_out, summary.checks),
        "checks": list(_checks(model, evidence, left_out, summary.checks)),
        "settings": _settings(model),
        "methods": methods_paragraph(evidence),
        "references": references(evidence),
    }


def _sealed(page: bytes) -> bytes:
    return page + f"\n<!-- agp {hashlib.sha256(page).hexdigest()} -->\n".encode()


def is_untouched_report(path: Path) -> bool:
    """Whether a file is a page that `report` wrote, and that nobody has changed."""
    content = path.read_bytes() if path.is_file() else b""
    return content == _sealed(content[: -len(_sealed(b""))])


def report(
    model: AGPBase, path: str | os.PathLike[str], *, fdr: float | None = None, level: float | None = None
) -> None:
    """Write a fit's answer, figures, tables, checks and methods as one HTML page that needs no network.

    The page is for sending on. It quotes no cell, and none of its marks stands for fewer than five rows.

    Parameters
    ----------
    model : fitted estimator
    path : str or path
    fdr, level : float, optional
        As for the estimator's `summary`.
    """
    check_writable(Path(path))
    evidence = evidence_of([model], fdr, level, is_shared=True)
    with warnings.catch_warnings(), mpl.rc_context(_SVG), model._cores():
        # The page copes with these.
        warnings.filterwarnings("ignore", "Leave-one-out is unreliable|Glyph .* missing|Tight layout")
        warnings.filterwarnings("ignore", ".* is the same at those quantiles")
        contents = _contents(model, evidence)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("agp.plot", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = lambda value: printable(str(value))
    # The byte order mark tells a spreadsheet the encoding.
    environment.filters["csv"] = lambda table: _link("text/csv", table.csv().encode("utf-8-sig", "replace"))
    page = environment.get_template("report.html").render(contents)
    with replacing(Path(path)) as file:
        file.write(_sealed(page.encode()))
