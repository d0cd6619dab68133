"""The values that the members of a set take when they move together with its lead, the likeliest of them."""

from collections.abc import Sequence

import numpy as np

from agp.analysis.disclosure import inner, shown_grid
from agp.analysis.effects import Settings
from agp.analysis.evidence import Evidence
from agp.analysis.selection import STRENGTH
from agp.analysis.sets import VariableSet
from agp.data.copies import NEAR_COPIES, direction_of_copy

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
    rising = inner(evidence, lead, quantiles)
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
    levels = shown_grid(evidence, lead)
    own = evidence.fit.training.X[:, lead]
    return {lead: levels} | {
        j: np.array([_typical(evidence, j, own == level) for level in levels]) for j in others
    }


def quantiles_at(evidence: Evidence, j: int, values: np.ndarray) -> np.ndarray:
    """Where some values lie among a column's own. Tied ones are at the middle of their run."""
    column = evidence.fit.training.X[:, j]
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    return np.interp(values, distinct, (counts.cumsum() - (counts + 1) / 2) / (counts.sum() - 1))


def _following(evidence: Evidence, j: int, values: np.ndarray, copy: int, correlation: float) -> np.ndarray:
    """What a near copy is when column j has these values. Beyond the data, it goes as many SDs further."""
    training = evidence.fit.training
    column = training.X[:, j]
    if evidence.fit.draws.design.correlations.has_levels[[j, copy]].any():
        distinct, which = np.unique(values, return_inverse=True)
        is_at = np.equal if training.categorical[j] else _closest
        return np.array([_typical(evidence, copy, is_at(column, value)) for value in distinct])[which]
    quantiles = quantiles_at(evidence, j, values)
    matched = np.nanquantile(training.X[:, copy], quantiles if correlation > 0 else 1 - quantiles)
    beyond = (values - values.clip(np.nanmin(column), np.nanmax(column))) / training.x_scale[j]
    return matched + np.sign(correlation) * beyond * training.x_scale[copy]


def with_near_copies(evidence: Evidence, settings: Settings) -> Settings:
    """These settings, and for any member of a set, those of its near copies that share its signal."""
    originals = evidence.fit.training.originals
    named = {int(originals[j]): j for j in settings}
    added: Settings = {}
    for finding in evidence.findings:
        for j in (
            named[member] for member in finding.columns if member in named and len(finding.columns) > 1
        ):
            others = np.array([other for other in _movers(evidence, finding) if other not in named], int)
            (correlations,) = evidence.fit.draws.design.correlations.between(originals[[j]], others)
            sign = direction_of_copy(evidence.fit.training, j)
            for copy, correlation in zip(others.tolist(), correlations.tolist(), strict=True):
                if abs(correlation) >= NEAR_COPIES and copy not in added:
                    added[copy] = _following(evidence, j, settings[j], copy, correlation * sign)
    return settings | added
