"""How well a fit predicts each row from the others, in words, by the measure that suits its response."""

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss, mean_poisson_deviance, roc_auc_score

from agp.analysis.fit import Fit
from agp.analysis.survival import concordance
from agp.data.families import BINARY, COUNT
from agp.data.words import listed, percent, rounded
from agp.reporting.noise import outliers
from agp.reporting.response import latent_name


def _explained(share: float, of: str) -> str:
    if share < 0.01:
        return "That is no better than the mean."
    return f"That explains {np.floor(1000 * share) / 10:g}% of the {of}."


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


def _coverage(rows: pd.DataFrame, level: float) -> str:
    share = rows["observed"].between(rows["lower"], rows["upper"]).mean()
    return f"The {percent(level)} prediction intervals hold {share:.0%} of the rows."


def _continuous(fit: Fit, rows: pd.DataFrame, level: float) -> str:
    set_aside = outliers(fit)
    ordinary = rows.drop(index=set_aside, errors="ignore")
    error = np.sqrt(np.mean(ordinary["residual"] ** 2))
    spread = ordinary["observed"].std(ddof=0)
    return (
        f"{'outliers aside, ' * bool(len(set_aside))}the typical error (RMSE) is {rounded(error)}, where the "
        f"response's SD is {rounded(spread)}. {_explained(1 - (error / spread) ** 2, 'variance')} "
        f"{_coverage(rows, level)}"
    )


def _binary(rows: pd.DataFrame) -> str:
    observed = rows["observed"]
    loss = log_loss(observed, rows["prediction"].clip(0, 1))
    plain = log_loss(observed, np.full(len(rows), observed.mean()))
    text = f"the log loss is {rounded(loss)}, where the share of each class alone gives {rounded(plain)}."
    if loss >= plain:  # leaving a row out then moves its prediction away from it, and the area means nothing
        return text
    return f"{text} The area under the ROC curve is {roc_auc_score(observed, rows['prediction']):.2f}."


def _count(fit: Fit, rows: pd.DataFrame, level: float) -> str:
    exposure = fit.training.outcome.exposures(len(rows))
    deviance = mean_poisson_deviance(rows["observed"], rows["prediction"])
    plain = mean_poisson_deviance(rows["observed"], exposure * rows["observed"].sum() / exposure.sum())
    return (
        f"the mean Poisson deviance is {rounded(deviance)}, where one rate for all gives {rounded(plain)}. "
        f"{_explained(1 - deviance / plain if plain else 0, 'deviance')} {_coverage(rows, level)}"
    )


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
    family = fit.training.outcome.family
    if "censoring" in rows:
        text = _censored(rows)
    elif family == BINARY:
        text = _binary(rows)
    elif family == COUNT:
        text = _count(fit, rows, level)
    else:
        text = _continuous(fit, rows, level)
    return f"Predicting each row from the others, {text}"
