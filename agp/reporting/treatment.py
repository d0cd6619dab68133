"""The treatment's effect, what changes it, and what it rests on."""

from itertools import chain

import numpy as np
import pandas as pd

from agp.analysis.adjustment import covariate_shapes
from agp.analysis.contrasts import held_values
from agp.analysis.disclosure import are_common
from agp.analysis.effects import ESTIMATES
from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.analysis.pooling import mixed_estimates
from agp.analysis.selection import tails
from agp.analysis.sets import VariableSet
from agp.data.words import listed, percent
from agp.reporting.changes import describe_change, effect_cells
from agp.reporting.groups import value_text
from agp.reporting.layout import Table, alike

RATIOS = ["ratio", "ratio_lower", "ratio_upper"]
# The other columns all but decide the treatment if they leave less than this share of its variance: of an
# arm's indicator, and of a dose.
_POOR_OVERLAP, _POOR_OVERLAP_OF_DOSE = 1 / 3, 0.1
# The effect is given at the values of at most so many of the columns that change it.
_MOST_MODIFYING = 4


def treatment_problems(fit: Fit) -> list[str]:
    if not (treatment := fit.treatment):
        return []
    name = fit.names[treatment.column]
    if np.isnan(treatment.shortfall):
        return [f"The fit was interrupted, so the effect of {name} is not adjusted for weak confounders."]
    has_arms = treatment.column in fit.schema.levels or len(treatment.values) == 2
    overlap = (
        f"The other columns explain {1 - treatment.overlap:.0%} of the variance of {name}, so "
        f"{'its arms barely overlap' if has_arms else 'rows that are alike have nearly the same dose'}. Its "
        "effect rests on few comparable rows, and on the shape of the fitted function."
    )
    is_poor = treatment.overlap < (_POOR_OVERLAP if has_arms else _POOR_OVERLAP_OF_DOSE)
    unsettled = f"The effect of {name} has not settled, so another seed may change it. Raise n_iter."
    return [overlap] * is_poor + [unsettled] * (treatment.shortfall > 1)


def _contrasts(evidence: Evidence) -> dict[str, dict[int, np.ndarray]]:
    """Those that may be shown, by their values in words."""
    fit = evidence.fit
    if not fit.treatment:
        return {}
    j = fit.treatment.column
    return {
        " to ".join(value_text(fit, j, value) for value in ends): {j: ends}
        for ends in fit.treatment.contrasts
        if are_common(evidence, {j: ends}).all()
    }


def treatment_frame(evidence: Evidence) -> pd.DataFrame:
    """A row for each contrast. A binary response's ratio is that of the two mean probabilities."""
    has_ratio = bool(evidence.fit.training.family.of_means)
    rows = []
    for values, settings in _contrasts(evidence).items():
        each = [
            fit.treatment.at(evidence.for_fit(settings, fit)[fit.treatment.column])
            for fit in evidence.fits
            if fit.treatment
        ]
        changes = mixed_estimates([np.diff(ends) for ends in each])
        rows.append([values, *evidence.fit.effects.estimates(changes, evidence.level)[:, 0]])
        if has_ratio:
            logs = mixed_estimates([np.diff(np.log(ends.clip(min=np.finfo(float).tiny))) for ends in each])
            rows[-1] += np.exp([logs.mean(), *np.quantile(logs, tails(evidence.level))]).tolist()
    return pd.DataFrame(rows, columns=["values", *ESTIMATES, *RATIOS * has_ratio])


def _modifying(evidence: Evidence, j: int) -> list[int]:
    """The columns that probably interact with the treatment. A covariate does if their pair has a term."""
    partners = [
        other.columns[0]
        for pair in evidence.interactions
        for own, other in (pair[:2], pair[1::-1])
        if own.columns == (j,)
    ]
    partners += [sum(pair) - j for pair in covariate_shapes(evidence.fits)[1] if j in pair]
    return partners[:_MOST_MODIFYING]


def subgroups_frame(evidence: Evidence) -> pd.DataFrame:
    """The effect at a few values of each column that changes it."""
    fit = evidence.fit
    rows = [
        [fit.names[k], value_text(fit, k, held[k]), values, *evidence.change(settings, held)]
        for k in (_modifying(evidence, fit.treatment.column) if fit.treatment else [])
        for values, settings in _contrasts(evidence).items()
        for held in held_values(evidence, VariableSet((k,), 1.0))
        if are_common(evidence, settings | {k: np.full(2, held[k])}).all()
    ]
    return pd.DataFrame(rows, columns=["variable", "level", "values", *ESTIMATES])


def describe_treatment(frame: pd.DataFrame, subgroups: pd.DataFrame, evidence: Evidence) -> list[str]:
    """A sentence for each contrast, one for what changes them, and any warnings."""
    fit = evidence.fit
    if not fit.treatment:
        return []
    name = fit.names[fit.treatment.column]
    sentences = [
        f"When {name} goes from {row['values']}, "
        f"{describe_change(row[ESTIMATES].to_numpy(float), fit, evidence.level)}, on average over the rows."
        for _, row in frame.iterrows()
    ]
    if modifying := subgroups["variable"].unique().tolist():
        sentences.append(f"The effect changes with {listed(modifying)}.")
    return sentences + treatment_problems(fit)


def treatment_table(frame: pd.DataFrame, subgroups: pd.DataFrame, evidence: Evidence) -> Table:
    fit = evidence.fit
    name = fit.names[fit.treatment.column] if fit.treatment else ""
    rows = [
        (False, ["on average", row["values"], *effect_cells(row[ESTIMATES].to_numpy(float), fit)])
        for _, row in frame.iterrows()
    ]
    rows += [
        (False, [f"at {variable} = {level}", values, *effect_cells(np.array(change), fit)])
        for variable, level, values, *change in subgroups.itertuples(index=False)
    ]
    remarks = [
        "From {}, the {} is {} ({} to {}).".format(
            row["values"],
            fit.training.family.of_means,
            *alike(row.ratio, row.ratio_lower, row.ratio_upper, True),
        )
        for _, row in frame.iterrows()
        if "ratio" in row
    ]
    remarks += ["No column clearly changes it."] * subgroups.empty
    remarks.append(
        f"The effect is causal only if the table has every common cause of {name} and {fit.target}, and no "
        f"column that {name} itself changes."
    )
    if not evidence.is_shared:  # the report has them in its opening
        problems = dict.fromkeys(chain(*map(treatment_problems, evidence.fits)))
        remarks += [f"Warning: {text}" for text in problems]
    header = ["", "values", fit.training.family.change, f"{percent(evidence.level)} interval"]
    whole = pd.concat([frame, subgroups]) if len(subgroups) else frame
    return Table(f"Effect of {name}", header, rows, remarks, whole)
