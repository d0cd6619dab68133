"""The values that the members of a set take when they move together with its lead, the likeliest of them."""

from collections.abc import Sequence

import numpy as np

from agp.analysis.effects import Settings
from agp.analysis.evidence import Evidence
from agp.analysis.selection import STRENGTH
from agp.analysis.sets import VariableSet
from agp.data.copies import NEAR_COPIES

# The rows that are at a value of a numeric lead are this share of them all: those that lie closest to it.
_CLOSEST = 0.1


def _movers(evidence: Evidence, finding: VariableSet) -> dict[int, float]:
    """Each one's correlation with the lead, which comes first.

    The lead's other near copies move with a set of several, since some draws give them part of its effect.
    """
    columns = np.array(finding.columns)
    if len(columns) > 1:
        found = [j for each in evidence.findings for j in each.columns]
        in_use = np.flatnonzero(evidence.selection.variables[:, STRENGTH])
        columns = np.append(columns, np.setdiff1d(in_use, found))
    (correlations,) = evidence.fit.draws.design.correlations.between(columns[:1], columns)
    return {
        j: correlation
        for j, correlation in zip(columns.tolist(), correlations.tolist(), strict=True)
        if j in finding.columns or abs(correlation) >= NEAR_COPIES
    }


def _closest(column: np.ndarray, value: float) -> np.ndarray:
    """A mask of the rows. Ties at the edge are out, or a rare value would take in the common one."""
    distances = np.abs(column - value)
    return (distances < np.nanquantile(distances, _CLOSEST)) | (distances == np.nanmin(distances))


def _typical(evidence: Evidence, j: int, rows: np.ndarray) -> float:
    """A column's median or commonest level in some rows; or in all of them, if it is missing in those."""
    training = evidence.fit.training
    is_known = ~np.isnan(training.X[:, j])
    values = training.X[is_known & rows if is_known[rows].any() else is_known, j]
    return float(np.bincount(values.astype(int)).argmax() if training.categorical[j] else np.median(values))


def along(evidence: Evidence, finding: VariableSet, quantiles: Sequence[float] | np.ndarray) -> Settings:
    """At these quantiles, which are reversed for the columns that fall as the lead rises.

    A column with several levels takes the one that is commonest there.
    """
    fit = evidence.fit
    lead = finding.columns[0]
    movers = _movers(evidence, finding)
    levelled = [j for j in movers if fit.draws.design.correlations.has_levels[j]]
    rising = np.array(quantiles)
    settings = fit.effects.at_quantiles(
        {j: rising if movers[j] >= 0 else 1 - rising for j in movers if j not in levelled}
    )
    for j in levelled:
        rows = (_closest(fit.training.X[:, lead], value) for value in settings[lead])
        settings[j] = np.array([_typical(evidence, j, each) for each in rows])
    return settings


def at_levels(evidence: Evidence, finding: VariableSet) -> Settings:
    """At each level of a categorical lead, in their order, with the others as they typically are there."""
    lead, *others = _movers(evidence, finding)
    levels = evidence.fit.effects.grid(lead)
    own = evidence.fit.training.X[:, lead]
    return {lead: levels} | {
        j: np.array([_typical(evidence, j, own == level) for level in levels]) for j in others
    }
