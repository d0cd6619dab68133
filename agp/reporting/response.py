"""What kind of response a fit has, and its random intercepts, in words and as numbers."""

from typing import Any

import numpy as np
import pandas as pd

from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.data.families import BINARY, COUNT, SURVIVAL
from agp.data.levels import level_name
from agp.data.words import listed, percent, plural, rounded
from agp.model.observation.count import dispersions
from agp.reporting.layout import UNSETTLED, Table


def modelled(fit: Fit) -> str:
    """The response's name; with its second class, for a binary one."""
    classes = fit.training.outcome.classes
    return f"{fit.target} = {level_name(classes[1])}" if classes else fit.target


def latent_name(fit: Fit) -> str:
    """Such as "log odds of smoker = yes"."""
    return fit.training.family.latent.format(modelled(fit))


def _dispersion(evidence: Evidence) -> list[float]:
    return evidence.median_and_interval(lambda fit: dispersions(fit.draws.pooled)).tolist()


def describe_response(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    y = fit.training.y
    outcome = fit.training.outcome
    if outcome.family == BINARY:
        return [
            f"Modelled: the probability of {modelled(fit)}, which holds in {plural(int(y.sum()), 'row')}."
        ]
    if outcome.family == COUNT:
        r, low, high = _dispersion(evidence)
        mark = f"; {UNSETTLED}" * evidence.unsettled.dispersion
        per = f", per unit of {outcome.exposure_name or 'exposure'}" * bool(len(outcome.exposure))
        return [
            f"Modelled: the rate of {fit.target}{per}. Counts are negative binomial, with dispersion "
            f"{rounded(r)} ({rounded(low)} to {rounded(high)}{mark}), so one of the mean size has "
            f"{rounded(1 + y.mean() / r, 2)} times a Poisson's variance."
        ]
    below, above = (int(np.sum(outcome.censoring == side)) for side in (-1, 1))
    if outcome.family == SURVIVAL:
        return [f"Modelled: log {fit.target}, with {plural(len(y) - above, 'event')} and {above:,} censored."]
    sides = {"at most": below, "at least": above}
    parts = [f"{side} its value in {plural(count, 'row')}" for side, count in sides.items() if count]
    return [f"Censored: {fit.target} is {listed(parts)}."] if parts else []


def _intercept_sds(fit: Fit) -> np.ndarray:
    return fit.training.y_scale * np.sqrt(fit.draws.observation.intercept_variances(fit.draws.pooled))


def random_intercepts(evidence: Evidence) -> pd.DataFrame:
    fit = evidence.fit
    names = pd.Index([fit.names[j] for j in fit.schema.grouping], name="column")
    return pd.DataFrame(
        evidence.median_and_interval(_intercept_sds).T, names, ["sd", "lower", "upper"], float
    )


def intercepts_table(frame: pd.DataFrame, evidence: Evidence) -> Table:
    fit = evidence.fit
    rows = [
        (False, [name, f"{len(fit.schema.levels[j]):,}", rounded(sd), f"{rounded(low)} to {rounded(high)}"])
        for j, (name, sd, low, high) in zip(fit.schema.grouping, frame.itertuples(), strict=True)
    ]
    remarks = [f"The SDs are of the {latent_name(fit)}."] * bool(fit.training.family.ratio)
    remarks += [f"They are {UNSETTLED}."] * evidence.unsettled.intercepts
    return Table(
        "Random intercepts", ["", "levels", "SD", f"{percent(evidence.level)} interval"], rows, remarks, frame
    )


def response_as_json(evidence: Evidence) -> dict[str, Any]:
    fit = evidence.fit
    outcome = fit.training.outcome
    is_count = outcome.family == COUNT
    return {
        "family": outcome.family,
        "classes": list(map(level_name, outcome.classes)) or None,
        "censored_rows": int(np.count_nonzero(outcome.censoring)),
        "dispersion": dict(zip(["r", "lower", "upper"], _dispersion(evidence), strict=True))
        if is_count
        else None,
        "random_intercepts": random_intercepts(evidence).to_dict("index"),
    }
