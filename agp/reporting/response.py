"""What kind of response a fit has, in words and as numbers."""

from typing import Any

import numpy as np
import pandas as pd

from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.analysis.pooling import mixed
from agp.analysis.selection import THRESHOLD, tails
from agp.data.family import Outcome
from agp.data.levels import level_name
from agp.data.words import listed
from agp.reporting.layout import UNSETTLED


def modelled(fit: Fit) -> str:
    """The response's name; with its second class, for a binary one."""
    return fit.training.family.modelled(fit.target, fit.training.outcome)


def latent_name(fit: Fit) -> str:
    """Such as "log odds of smoker = yes"."""
    return fit.training.family.latent.format(modelled(fit))


def shown_outcome(evidence: Evidence) -> Outcome:
    """Ordered levels go by their numbers, where one has too few rows to be named."""
    training = evidence.fit.training
    count = len(training.outcome.classes)
    is_hidden = count > 2 and np.bincount(training.y.astype(int)).min() < evidence.fewest
    return training.outcome._replace(classes=tuple(range(count))) if is_hidden else training.outcome


def _dispersion(evidence: Evidence) -> list[float] | None:
    def draws_of(fit: Fit) -> Any:
        return fit.draws.observation.dispersions(fit.draws.pooled)

    return None if draws_of(evidence.fit) is None else evidence.median_and_interval(draws_of).tolist()


def second_class(evidence: Evidence) -> pd.Series:
    """The share and its interval are given that there is such a class."""
    shares = mixed([fit.noise_findings.second_class for fit in evidence.fits])
    present = shares[shares > 0] if shares.any() else shares
    numbers = [np.mean(shares > 0), *np.quantile(present, [0.5, *tails(evidence.level)])]
    return pd.Series(numbers, ["probability", "share", "lower", "upper"], float)


def _describe_second_class(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    training = fit.training
    if not (
        fit.draws.parts.has_second_class
        and (kind := training.family.second_kind(training.y, training.outcome))
    ):
        return []
    _, share, low, high = second_class(evidence)
    slots = fit.draws.observation.second_class_columns(fit.draws.pooled)
    acting = [
        fit.names[j] for j in np.unique(slots[slots >= 0]) if np.any(slots == j, axis=1).mean() > THRESHOLD
    ]
    changes = (
        f"That share changes with {listed(acting)}" if acting else "No column clearly changes that share"
    )
    return [
        f"About {share:.0%} of the rows ({low:.0%} to {high:.0%}) are {kind.called}. {changes}. Predictions "
        "and effects count those rows, and strengths are for the others."
    ]


def describe_response(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    training = fit.training
    sentences = training.family.describe(fit.target, training.y, shown_outcome(evidence))
    if r := _dispersion(evidence):
        mark = f"; {UNSETTLED}" * evidence.unsettled.dispersion
        sentences[-1] += f" {training.family.describe_dispersion(training.y, r, mark)}"
    return sentences + _describe_second_class(evidence)


def response_as_json(evidence: Evidence) -> dict[str, Any]:
    outcome = evidence.fit.training.outcome
    r = _dispersion(evidence)
    return {
        "family": outcome.family.name,
        "classes": list(map(level_name, outcome.classes)) or None,
        "censored_rows": int(np.count_nonzero(outcome.censoring)),
        "time_step": outcome.step or None,
        "dispersion": r and dict(zip(["r", "lower", "upper"], r, strict=True)),
        "second_class": second_class(evidence).to_dict(),
    }
