"""A fit's findings in plain words."""

import numpy as np
import pandas as pd

from agp.analysis.diagnostics import compared, worst_figures
from agp.analysis.fit import Fit
from agp.data.words import listed, plural
from agp.reporting.accuracy import describe_accuracy
from agp.reporting.layout import UNSETTLED
from agp.reporting.noise import describe_noise
from agp.reporting.notes import describe_copies, describe_data
from agp.reporting.response import describe_response
from agp.reporting.summary import Summary

# A term that is not selected is still worth a word from this probability.
_POSSIBLE = 0.25


def _possible(names: list[str]) -> str:
    return f" There is some sign of {listed(names)}." * bool(names)


def _mark(settled: bool) -> str:
    return f" ({UNSETTLED})" * (not settled)


def _what_matters(fit: Fit, variables: pd.DataFrame) -> str:
    variables = variables.assign(variable=variables["variable"] + variables["settled"].map(_mark))
    chosen = variables[variables["selected"]]
    if chosen.empty:
        text = f"None of the {plural(len(variables), 'variable')} shows a clear effect on its own."
    else:
        verb = "matters" if len(chosen) == 1 else "matter, strongest first"
        text = f"{len(chosen):,} of {plural(len(variables), 'variable')} {verb}: "
        text += f"{listed(chosen['variable'].tolist())}."
    text += _possible(variables.query(f"not selected and probability >= {_POSSIBLE}")["variable"].tolist())
    text = " ".join([text, *describe_copies(fit)])
    thin, at_least, _ = fit.selection.diffuse
    if thin >= _POSSIBLE and at_least > 0:
        text += f" About {thin:.0%} of the fitted function is spread thinly over many columns."
    return text


def _what_interacts(pairs: pd.DataFrame) -> str:
    names = pd.Series(
        [f"{row.first} with {row.second}{_mark(row.settled)}" for row in pairs.itertuples()],
        dtype=object,
    )
    chosen = names[pairs["selected"]].tolist()
    possible = names[~pairs["selected"] & (pairs["probability"] >= _POSSIBLE)].tolist()
    if not chosen:
        return "No pair clearly interacts." + _possible(possible)
    pairs_do = "One pair interacts" if len(chosen) == 1 else f"{len(chosen)} pairs interact"
    return (
        f"{pairs_do}, so that each one's effect depends on the other: {listed(chosen)}.{_possible(possible)}"
    )


def _noise(fit: Fit) -> str:
    if fit.settings.observation == "normal":
        return "It was taken as normal, of one size."
    text = " ".join(describe_noise(fit)) or "It looks normal, of one size, with no outliers."
    return text + f" This is {UNSETTLED}." * fit.unsettled.noise


def _how_well(fit: Fit, rows: pd.DataFrame, chains: str) -> str:
    text = describe_accuracy(fit, rows)
    if doubtful := int((~rows["reliable"]).sum()):
        return f"{text} The fit leans on {plural(doubtful, 'row')}, so these figures may flatter it."
    return text + f" Until {chains} agree, these figures may flatter the fit." * bool(
        fit.diagnostics.problems
    )


def _trust(fit: Fit) -> str:
    return " ".join(fit.diagnostics.problems) or f"Yes: {worst_figures(fit.diagnostics)}."


def _data(fit: Fit) -> str:
    training = fit.training
    covariates = [fit.schema.names[j] for j in np.flatnonzero(training.covariates)]
    notes = [
        *fit.source.remarks,
        *describe_data(fit),
        *[f"Adjusted for {listed(covariates)}."] * bool(covariates),
        *(f"Each level of {fit.names[j]} has a random intercept." for j in fit.schema.grouping),
    ]
    return " ".join(
        [f"{plural(len(training.y), 'row')} were fitted, with each column centred and scaled.", *notes]
    )


def findings(fit: Fit, summary: Summary, left_out: pd.DataFrame) -> dict[str, str]:
    """Each question, with its answer."""
    chains = compared(fit.draws).lower()
    answers = {
        "What matters?": _what_matters(fit, summary.variables),
        "What interacts?": _what_interacts(summary.interactions),
        "What is the response?": " ".join(describe_response(fit)),
        "What is the noise like?": _noise(fit) if fit.training.family.has_noise else "",
        "How well does it predict?": _how_well(fit, left_out, chains),
        f"Do {chains} agree?": _trust(fit),
        "What was done to the data?": _data(fit),
    }
    return {question: answer for question, answer in answers.items() if answer}
