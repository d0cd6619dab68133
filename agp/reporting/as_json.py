"""A fit's findings, as ``agp fit --json`` prints them."""

from typing import Any

import numpy as np
import pandas as pd

from agp.analysis.evidence import Evidence
from agp.analysis.selection import PROBABILITY
from agp.data.repeats import NO_REPEAT
from agp.reporting.missingness import describe_missing
from agp.reporting.noise import noise_as_json
from agp.reporting.random_effects import series_figures
from agp.reporting.response import response_as_json
from agp.reporting.summary import Summary
from agp.reporting.treatment import treatment_problems


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """JSON has no NaN."""
    return frame.astype(object).where(frame.notna(), None)


def findings_as_json(evidence: Evidence, summary: Summary) -> dict[str, Any]:
    fit = evidence.fit
    selection = evidence.selection
    names = np.array(fit.names, object)
    own = fit.training.selectable
    groups = _plain(summary.groups).to_dict("index")
    for name, members in _plain(summary.group_members).groupby("group", sort=False):
        groups[name]["members"] = dict(zip(members["variable"], members["given_group"], strict=True))
    return {
        "treatment": summary.treatment.to_dict("records"),
        "treatment_subgroups": summary.treatment_subgroups.to_dict("records"),
        "target": fit.source.logged_response or fit.target,
        "logs": [*filter(None, [fit.source.logged_response]), *names[fit.schema.logs]],
        **response_as_json(evidence),
        "random_intercepts": summary.random_intercepts.to_dict("index"),
        "random_slopes": summary.random_slopes.to_dict("records"),
        "series": series_figures(evidence),
        "checks": summary.checks.to_dict("index"),
        "level": evidence.level,
        "n_rows": len(fit.training.y),
        "selected": names[evidence.support].tolist(),
        "interactions": names[selection.pairs[evidence.network]].tolist(),
        "inclusion_probabilities": dict(
            zip(names[own], selection.variables[own, PROBABILITY].tolist(), strict=True)
        ),
        "interaction_probabilities": summary.interactions[["first", "second", "probability"]]
        .to_numpy()
        .tolist(),
        "credible_sets": summary.credible_sets.to_dict("records"),
        "set_interactions": summary.set_interactions.to_dict("records"),
        "groups": groups,
        "overall": _plain(summary.overall).to_dict(),
        "modifiers": summary.modifiers.to_dict("records"),
        "covariates": _plain(summary.covariates).to_dict("records"),
        "missing": summary.missing.to_dict("index"),
        "noise": noise_as_json(evidence) if fit.training.family.has_noise else None,
        "repeated_rows": fit.source.numbers(np.flatnonzero(fit.training.repeats != NO_REPEAT)),
        "unsettled": {
            "noise": fit.unsettled.noise,
            "predictions": fit.unsettled.predictions,
            "variables": names[fit.unsettled.variables & own].tolist(),
            "interactions": names[selection.pairs[fit.unsettled.pairs]].tolist(),
        },
        "problems": fit.diagnostics.problems,
        "warnings": [
            *(remark.text for remark in fit.source.remarks),
            *describe_missing(summary.missing, evidence),
            *treatment_problems(fit),
        ],
    }
