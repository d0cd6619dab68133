"""The coefficients of the covariates and the modifiers."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from agp.analysis.adjustment import covariate_shapes
from agp.analysis.disclosure import are_common
from agp.analysis.evidence import QUARTILES, Evidence
from agp.analysis.fit import Fit
from agp.analysis.pooling import mixed_estimates
from agp.data.covariates import VALUE, Term
from agp.data.words import listed, percent
from agp.reporting.layout import Table, alike

MISSING = "(missing)"


def _of_modifier(term: Term, fit: Fit) -> np.ndarray:
    """Its other terms share its main effect, so this is a mean over the rows: of a level, or of a unit."""
    j = term.column
    ends = np.array([0.0, term.level])
    if term.level == VALUE:
        quartiles, extremes = fit.effects.at_quantiles({j: [*QUARTILES, 0, 1]})[j].reshape(2, 2)
        ends = quartiles if np.ptp(quartiles) else extremes
    return np.diff(fit.effects.at({j: ends}, latent=True))[:, 0] / (
        np.ptp(ends) if term.level == VALUE else 1
    )


def _draws(fit: Fit) -> dict[tuple[int, str | None], np.ndarray]:
    """By column and level, in the user's units."""
    training = fit.training
    found = {}
    for term, drawn in zip(fit.draws.design.covariates.terms, fit.selection.coefficients.T[1:], strict=True):
        if training.telling[term.column] or term.column == fit.schema.treatment:
            continue
        level = fit.schema.levels[term.column][term.level] if term.level >= 0 else None
        name = None if term.level == VALUE else MISSING if level is None else level
        is_shared = training.modifiers[term.column] and (term.level == VALUE or term.level >= 0)
        found[term.column, name] = (
            _of_modifier(term, fit) if is_shared else training.y_scale / term.scale * drawn
        )
    return found


def _may_be_shown(evidence: Evidence, j: int, level: str | None) -> bool:
    """Whether enough rows lie on each side of a coefficient."""
    fit = evidence.fit
    if not evidence.is_shared:
        return True
    if levels := fit.schema.levels.get(j):
        place = levels.index(level if level in levels else None)
        return bool(are_common(evidence, {j: np.array([0, place])}).all())
    if level == MISSING:
        return bool(np.isnan(fit.training.X[:, j]).sum() >= evidence.fewest)
    column = fit.training.X[:, j]
    counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
    return bool(counts.sum() - counts.max() >= evidence.fewest)


def coefficients_frame(evidence: Evidence) -> pd.DataFrame:
    """Given the parameters a coefficient is normal, and it hardly depends on them."""
    each = list(map(_draws, evidence.fits))
    rows = []
    for j, level in (key for key in each[0] if _may_be_shown(evidence, *key)):
        drawn = mixed_estimates([found[j, level] for found in each if (j, level) in found])
        reach = ndtri((1 + evidence.level) / 2) * drawn.std()
        rows.append([evidence.fit.names[j], level, *(drawn.mean() + np.array([0, -reach, reach]))])
    return pd.DataFrame(rows, columns=["covariate", "level", "coefficient", "lower", "upper"])


def _as_ratios(frame: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """Where the coefficients are logs, their exponentials."""
    with np.errstate(over="ignore"):
        return (
            frame.assign(**np.exp(frame[["coefficient", "lower", "upper"]]))
            if fit.training.family.ratio
            else frame
        )


def _describe_shapes(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    columns, sets = covariate_shapes(evidence.fits)
    curved = [fit.names[j] for j in columns]
    pairs = [" with ".join(fit.names[j] for j in pair) for pair in sets if fit.schema.treatment not in pair]
    return [
        *[f"Curved, so that the coefficient is only a mean slope: {listed(curved)}."] * bool(curved),
        *[f"Also adjusted for the interaction of {listed(pairs)}."] * bool(pairs),
    ]


def covariates_table(frame: pd.DataFrame, evidence: Evidence) -> Table:
    fit = evidence.fit
    training = fit.training
    frame = _as_ratios(frame, fit)
    rows = []
    logged = {fit.names[j] for j in fit.schema.logs}
    for name, level, value, low, high in frame.itertuples(index=False):
        estimate, least, most = alike(value, low, high, bool(training.family.ratio))
        rows.append(
            (
                False,
                [
                    f"{name} = {level}" if isinstance(level, str) else "log " * (name in logged) + name,
                    estimate,
                    f"{least} to {most}",
                ],
            )
        )
    bases = [
        f"{fit.names[j]} = {levels[0]}"
        for j, levels in fit.schema.levels.items()
        if fit.names[j] in frame["covariate"].tolist()
    ]
    remarks = [f"Levels are against {', '.join(bases)}."] * bool(bases)
    has_modifiers = training.modifiers.sum() > (fit.treatment is not None)
    remarks += ["A modifier's effect is its mean over the rows."] * bool(has_modifiers)
    remarks += _describe_shapes(evidence)
    if evidence.is_shared and len(frame) < len(_draws(fit)):
        remarks.append(
            f"A coefficient that rests on fewer than {evidence.fewest} rows, or an identifier, is not shown."
        )
    heading = training.family.ratio or "coefficient"
    header = ["", heading, f"{percent(evidence.level)} interval"]
    return Table("Covariates", header, rows, remarks, frame.rename(columns={"coefficient": heading}))
