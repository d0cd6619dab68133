"""The effect of being missing, for the columns where the fit gave it one."""

import numpy as np
import pandas as pd

from agp.analysis.effects import ESTIMATES
from agp.analysis.evidence import Evidence
from agp.analysis.pooling import mixed_estimates
from agp.data.words import percent
from agp.reporting.layout import Table, alike
from agp.reporting.response import latent_name

# An effect gets a sentence if this share of the draws agree on its sign.
_CLEAR = 0.995


def missing_frame(evidence: Evidence) -> pd.DataFrame:
    fit = evidence.fit
    rows = {}
    for j in np.flatnonzero(np.all([each.training.telling for each in evidence.fits], axis=0)).tolist():
        draws = mixed_estimates([each.effects.of_being_missing(j) for each in evidence.fits])
        sure = max(np.mean(draws > 0), np.mean(draws < 0))
        rows[fit.names[j]] = [*fit.effects.estimates(draws, evidence.level, latent=True), sure >= _CLEAR]
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="variable"), [*ESTIMATES, "clear"])
    return frame.astype(dict.fromkeys(ESTIMATES, float) | {"clear": bool})


def missing_table(frame: pd.DataFrame, evidence: Evidence) -> Table:
    rows = []
    for name, effect, lower, upper, _ in frame.itertuples():
        estimate, low, high = alike(effect, lower, upper)
        rows.append((False, [name, estimate, f"{low} to {high}"]))
    remarks = [f"The effects are on the {latent_name(evidence.fit)}."] * bool(
        evidence.fit.training.family.ratio
    )
    return Table("Being missing", ["", "effect", f"{percent(evidence.level)} interval"], rows, remarks, frame)


def describe_missing(frame: pd.DataFrame, evidence: Evidence) -> list[str]:
    fit = evidence.fit
    response = "the " * bool(fit.training.family.ratio) + latent_name(fit)
    sentences = []
    for name, effect, lower, upper, _ in frame[frame["clear"]].itertuples():
        size, low, high = alike(effect, lower, upper) if effect > 0 else alike(-effect, -upper, -lower)
        sentences.append(
            f"A missing value of {name} {'raises' if effect > 0 else 'lowers'} {response} by {size} "
            f"({low} to {high}), given the other columns. The fit allows for that."
        )
    return sentences
