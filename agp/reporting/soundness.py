"""Whether a fit can be trusted, as questions and their answers."""

import pandas as pd

from agp.analysis.diagnostics import compared, worst_figures
from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.data.words import plural
from agp.reporting.accuracy import describe_accuracy
from agp.reporting.layout import UNSETTLED
from agp.reporting.methods import describe_monte_carlo_error
from agp.reporting.noise import describe_noise
from agp.reporting.notes import describe_data
from agp.reporting.response import describe_response


def _noise(fit: Fit) -> str:
    if fit.settings.observation == "normal":
        return "It was taken as normal, of one size."
    text = " ".join(describe_noise(fit)) or "It looks normal, of one size, with no outliers."
    return text + f" This is {UNSETTLED}." * fit.unsettled.noise


def _how_well(evidence: Evidence, rows: pd.DataFrame, chains: str) -> str:
    fit = evidence.fit
    training = fit.training
    text = describe_accuracy(fit, rows, evidence.level)
    helpers = {"covariates": training.covariates.any(), "random intercepts": training.grouping.any()}
    if named := list(filter(helpers.get, helpers)):
        text += f" These figures include what the {' and the '.join(named)} predict."
    if doubtful := int((~rows["reliable"]).sum()):
        return f"{text} The fit leans on {plural(doubtful, 'row')}, so these figures may flatter it."
    return text + f" Until {chains} agree, these figures may flatter the fit." * bool(
        fit.diagnostics.problems
    )


def _data(fit: Fit) -> str:
    notes = [note for note in describe_data(fit) if note not in fit.source.remarks]
    return " ".join([f"{plural(len(fit.training.y), 'row')} were fitted.", *notes])


def soundness(evidence: Evidence, left_out: pd.DataFrame) -> dict[str, str]:
    fit = evidence.fit
    chains = compared(fit.draws).lower()
    diagnostics = fit.diagnostics
    answers = {
        f"Do {chains} agree?": " ".join(diagnostics.problems)
        or " ".join([f"Yes: {worst_figures(diagnostics.quantities)}.", *describe_monte_carlo_error(fit)]),
        "How well does it predict?": _how_well(evidence, left_out, chains),
        "What is the response?": " ".join(describe_response(evidence)),
        "What is the noise like?": _noise(fit) if fit.training.family.has_noise else "",
        "What was done to the data?": _data(fit),
    }
    return {question: answer for question, answer in answers.items() if answer}
