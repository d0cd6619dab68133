"""How well a fit predicts each row from the others, in words, by the measure that suits its response."""

import pandas as pd

from agp.analysis.fit import Fit
from agp.analysis.survival import concordance
from agp.data.words import listed
from agp.reporting.noise import outliers
from agp.reporting.response import latent_name


def describe_credit(fit: Fit) -> list[str]:
    """How much of what is fitted the columns that were adjusted for would give alone."""
    training = fit.training
    is_treated = fit.treatment is not None
    kinds = {
        "treatment": is_treated,
        "covariates": training.covariates.any(),
        "modifiers": training.modifiers.sum() > is_treated,
    }
    if not (named := list(filter(kinds.get, kinds))) or not training.candidates.any():
        return []
    share = fit.predictor.covariates_share()
    scale = f", on the scale of the {latent_name(fit)}" * bool(training.family.ratio)
    rest = f"{1 - share:.0%}" if share < 0.995 else "under 1%"
    return [
        f"The {listed(named)} alone account{'s' * (named == ['treatment'])} for {min(share, 0.99):.0%}"
        f"{' or more' * (share >= 0.995)} of the variance of the fitted function{scale}. The other variables "
        f"add {rest}, and their strengths are shares of their own part."
    ]


def _censored(rows: pd.DataFrame) -> str:
    share = concordance(*rows[["observed", "censoring", "prediction"]].to_numpy().T)
    if not share > 0.5:
        return "the predictions order the rows no better than chance."
    return (
        f"the concordance is {share:.2f}. That is the share of the pairs of rows, among those whose order is "
        "known, that are predicted in the right order."
    )


def describe_accuracy(fit: Fit, rows: pd.DataFrame, level: float) -> str:
    """``rows`` is the leave-one-out of the rows that were fitted."""
    if "censoring" in rows:
        text = _censored(rows)
    else:
        ordinary = rows.drop(index=outliers(fit), errors="ignore")
        text = fit.training.family.describe_accuracy(rows, ordinary, fit.training.outcome, level)
    return f"Predicting each row from the others, {text}"
