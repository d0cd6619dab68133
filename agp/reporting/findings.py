"""A fit's findings in plain words."""

import numpy as np
import pandas as pd

from agp.analysis.diagnostics import compared, worst_figures
from agp.estimators.regressor import AGPRegressor
from agp.reporting.layout import rounded
from agp.reporting.notes import describe_data, listed, plural
from agp.reporting.summary import Summary

# A term that is not selected is still worth a word from this probability.
_POSSIBLE = 0.25


def _possible(names: list[str]) -> str:
    return f" There is some sign of {listed(names)}." * bool(names)


def _what_matters(model: AGPRegressor, variables: pd.DataFrame) -> str:
    chosen, names = variables[variables["selected"]], model._fit.schema.names
    if chosen.empty:
        text = f"None of the {plural(len(variables), 'variable')} shows a clear effect on its own."
    else:
        verb = "matters" if len(chosen) == 1 else "matter, strongest first"
        text = f"{len(chosen):,} of {plural(len(variables), 'variable')} {verb}: "
        text += f"{listed(chosen['variable'].tolist())}."
    text += _possible(variables.query(f"not selected and probability >= {_POSSIBLE}")["variable"].tolist())
    text = " ".join([text, *model._fit.selection.copies.sentences(names)])
    thin, at_least, _ = model._fit.selection.diffuse
    if thin >= _POSSIBLE and at_least > 0:
        text += f" About {thin:.0%} of the fitted function is spread thinly over many columns."
    return text


def _what_interacts(pairs: pd.DataFrame) -> str:
    names = pd.Series(
        [f"{first} with {second}" for first, second in zip(pairs["first"], pairs["second"], strict=True)],
        dtype=object,
    )
    chosen, possible = (
        names[pairs["selected"]].tolist(),
        names[~pairs["selected"] & (pairs["probability"] >= _POSSIBLE)].tolist(),
    )
    if not chosen:
        return "No pair clearly interacts." + _possible(possible)
    pairs_do = "One pair interacts" if len(chosen) == 1 else f"{len(chosen)} pairs interact"
    return (
        f"{pairs_do}, so that each one's effect depends on the other: {listed(chosen)}.{_possible(possible)}"
    )


def _how_well(rows: pd.DataFrame, chains: str, settled: bool) -> str:
    error, spread = np.sqrt(np.mean(rows["residual"] ** 2)), rows["observed"].std(ddof=0)
    share = 1 - (error / spread) ** 2
    explained = (
        f"explains {np.floor(1000 * share) / 10:g}% of the variance"
        if share >= 0.01
        else "is no better than the mean"
    )
    text = (
        f"Predicting each row from the others, the typical error (RMSE) is {rounded(error)}, where the "
        f"response's SD is {rounded(spread)}. That {explained}. The 90% intervals hold "
        f"{rows['observed'].between(rows['lower'], rows['upper']).mean():.0%} of the rows."
    )
    if doubtful := int((~rows["reliable"]).sum()):
        return f"{text} The fit leans on {plural(doubtful, 'row')}, so these figures may flatter it."
    return text + f" Until {chains} agree, these figures may flatter the fit." * (not settled)


def _trust(model: AGPRegressor) -> str:
    return " ".join(model.diagnostics_.problems) or f"Yes: {worst_figures(model.diagnostics_)}."


def _data(model: AGPRegressor) -> str:
    fit, training = model._fit, model._fit.draws.training
    covariates = [fit.schema.names[j] for j in np.flatnonzero(training.covariates)]
    notes = [
        *fit.remarks,
        *describe_data(fit.draws, fit.schema),
        *[f"Adjusted for {listed(covariates)}."] * bool(covariates),
    ]
    return " ".join(
        [f"{plural(len(training.y), 'row')} were fitted, with each column centred and scaled.", *notes]
    )


def findings(model: AGPRegressor, summary: Summary, left_out: pd.DataFrame) -> dict[str, str]:
    """Each question, with its answer."""
    chains = compared(model._fit.draws).lower()
    return {
        "What matters?": _what_matters(model, summary.variables),
        "What interacts?": _what_interacts(summary.interactions),
        "How well does it predict?": _how_well(left_out, chains, not model.diagnostics_.problems),
        f"Do {chains} agree?": _trust(model),
        "What was done to the data?": _data(model),
    }
