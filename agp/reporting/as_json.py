"""A fit's findings, as ``agp fit --json`` prints them."""

from typing import Any

import numpy as np

from agp.analysis.fit import Fit
from agp.analysis.selection import PROBABILITY, Selection
from agp.data.repeats import NO_REPEAT
from agp.reporting.noise import noise_as_json
from agp.reporting.response import response_as_json
from agp.reporting.summary import Summary


def findings_as_json(fit: Fit, selection: Selection) -> dict[str, Any]:
    names = np.array(fit.names, object)
    summary = Summary(fit, selection)
    own = fit.training.selectable
    covariates = summary.covariates.astype(object).where(summary.covariates.notna(), None)
    return {
        "target": fit.target,
        **response_as_json(fit),
        "n_rows": len(fit.training.y),
        "selected": names[selection.support].tolist(),
        "interactions": names[selection.pairs[selection.network]].tolist(),
        "inclusion_probabilities": dict(
            zip(names[own], selection.variables[own, PROBABILITY].tolist(), strict=True)
        ),
        "interaction_probabilities": summary.interactions[["first", "second", "probability"]]
        .to_numpy()
        .tolist(),
        "copies": [
            {"variables": names[members].tolist(), "probability": chance}
            for members, chance in selection.copies.each()
        ],
        "covariates": covariates.to_dict("records"),
        "noise": noise_as_json(fit) if fit.training.family.has_noise else None,
        "repeated_rows": fit.source.numbers(np.flatnonzero(fit.training.repeats != NO_REPEAT)),
        "unsettled": {
            "noise": fit.unsettled.noise,
            "predictions": fit.unsettled.predictions,
            "variables": names[fit.unsettled.variables & own].tolist(),
            "interactions": names[selection.pairs[fit.unsettled.pairs]].tolist(),
        },
        "problems": fit.diagnostics.problems,
    }
