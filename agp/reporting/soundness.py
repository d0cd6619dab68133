"""Whether a fit can be trusted, as questions and their answers."""

import re

import pandas as pd

from agp.analysis.diagnostics import compared, worst_figures
from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.data.words import plural
from agp.reporting.accuracy import describe_accuracy
from agp.reporting.layout import UNSETTLED
from agp.reporting.methods import describe_monte_carlo_error
from agp.reporting.noise import describe_noise
from agp.reporting.notes import describe_data, shared_remarks
from agp.reporting.random_effects import describe_series
from agp.reporting.response import describe_response


def shared_problems(fit: Fit) -> list[str]:
    """The sampler's warnings, without the number of any row that the chains were compared on."""
    return [re.sub(r"fit at row \d+", "fit at one row", problem) for problem in fit.diagnostics.problems]


def _noise(evidence: Evidence) -> str:
    fit = evidence.fit
    if fit.settings.observation == "normal":
        return "It was taken as normal, of one size."
    text = " ".join(describe_noise(evidence)) or "It looks normal, of one size, with no outliers."
    return text + f" This is {UNSETTLED}." * fit.unsettled.noise


def _how_well(evidence: Evidence, rows: pd.DataFrame, chains: str) -> str:
    fit = evidence.fit
    training = fit.training
    text = describe_accuracy(fit, rows, evidence.level)
    helpers = {
        "covariates": training.covariates.any(),
        "random effects": training.grouping.any() or bool(fit.draws.parts.effects),
    }
    if named := list(filter(helpers.get, helpers)):
        text += f" These figures include what the {' and the '.join(named)} predict."
    if doubtful := int((~rows["reliable"]).sum()):
        return f"{text} The fit leans on {plural(doubtful, 'row')}, so these figures may flatter it."
    return text + f" Until {chains} agree, these figures may flatter the fit." * bool(
        fit.diagnostics.problems
    )


def _data(evidence: Evidence) -> str:
    fit = evidence.fit
    notes = [note for note in describe_data(evidence) if note not in shared_remarks(fit.source)]
    return " ".join([f"{plural(len(fit.training.y), 'row')} were fitted.", *notes])


def soundness(evidence: Evidence, left_out: pd.DataFrame, checks: pd.DataFrame) -> dict[str, str]:
    fit = evidence.fit
    chains = compared(fit.draws).lower()
    diagnostics = fit.diagnostics
    answers = {
        f"Do {chains} agree?": " ".join(shared_problems(fit))
        or " ".join([f"Yes: {worst_figures(diagnostics.quantities)}.", *describe_monte_carlo_error(fit)]),
        "How well does it predict?": _how_well(evidence, left_out, chains),
        **{
            f"Does it pass the check of {name}?": f"{'Yes' if passed else 'No'}. {text}"
            for name, passed, _, text in checks.itertuples()
        },
        "What is the response?": " ".join(describe_response(evidence)),
        "Are the rows independent?": " ".join(describe_series(evidence)),
        "What is the noise like?": _noise(evidence) if fit.training.family.has_noise else "",
        "What was done to the data?": _data(evidence),
    }
    return {question: answer for question, answer in answers.items() if answer}
