"""What was done to the data, in words."""

import numpy as np

from agp._kernels.state import LINEAR
from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.data.repeats import NO_REPEAT
from agp.data.source import Source
from agp.data.words import listed, plural
from agp.model.terms import ROUGH
from agp.sampling.products import share_of_pairs

# A sentence names this many of the columns that have exact copies.
_SHOWN_COPIES = 3


def name_rows(rows: np.ndarray, source: Source) -> str:
    """As in "rows 3 and 5 of the file"."""
    return f"row{'s' * (len(rows) > 1)} {listed(list(map(str, source.numbers(rows))))} {source.numbering}"


def describe_repeats(repeats: np.ndarray, source: Source | None) -> list[str]:
    """Without a source, the rows are only counted."""
    if not len(rows := np.flatnonzero(repeats != NO_REPEAT)):
        return []
    which = name_rows(rows, source) if source else plural(len(rows), "row")
    return [
        f"Left out as exact repeats of earlier rows, response included, which chance cannot explain: {which}."
    ]


def why_left_out(source: Source) -> str:
    """What the rows that were given, and not fitted, came with."""
    if "complete_rows" in source.conventions:
        return "a missing value" + " or no weight" * ("weight" in source.conventions)
    is_unweighted = source.lines is not None and "weight" not in source.conventions
    return "no response" if is_unweighted else "no weight or no response"


def _describe_copies(fit: Fit) -> list[str]:
    originals = fit.training.originals
    each = [
        f"{fit.names[j]} stands for "
        + listed([fit.names[copy] for copy in np.flatnonzero(originals == j) if copy != j])
        for j in np.unique(originals[fit.training.is_copy])
    ]
    shown = "; ".join(each[:_SHOWN_COPIES]) + f"; and {len(each) - _SHOWN_COPIES:,} more" * (
        len(each) > _SHOWN_COPIES
    )
    return [f"Merged as exact copies: {shown}."] * bool(each)


def _describe_solver(fit: Fit) -> list[str]:
    if (rank := fit.draws.max_rank) is None:
        return []
    text = "To save time, the components were approximated at low rank"
    is_wide = len(fit.names) > rank
    if fit.draws.has_weights and not fit.draws.models.any():  # the terms' own bases are exact
        is_short = is_wide and fit.draws.states.variances[..., LINEAR].any()
        return ["To save time, the linear term was approximated at low rank."] * bool(is_short)
    if fit.draws.states.variances.shape[-1] > ROUGH:  # from a file of version 1
        has_linear = fit.draws.design.data.slope_shares.any() and not is_wide
        return [f"{text}, and the fit is without the {'' if has_linear else 'linear and the '}rough term."]
    return [f"{text}{', and so was the linear term' * is_wide}."]


def _describe_shortlist(fit: Fit) -> list[str]:
    shortlist = fit.training.shortlist
    text = (
        f"Of the {shortlist.width:,} columns, {len(shortlist.positions):,} were shortlisted and fitted. The "
        "others showed no sign of an effect, and have a probability of zero."
    )
    return [text] * (shortlist.n_left_out > 0)


def _describe_scans(fit: Fit) -> list[str]:
    n, p = fit.training.X.shape
    share = share_of_pairs(n, p) * (p / fit.training.shortlist.width) ** 2
    text = (
        f"The scan for pairs covered {100 * share:.2g}% of them, so two columns that act only together, "
        "with no effects of their own, may have been missed."
    )
    return [text] * (share < 1 and fit.draws.has_weights)


def _describe_merged(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    if evidence.is_shared:
        each = [fit.names[j] for j in fit.schema.merged]
        return [f"Levels that differ only in case or spacing were merged in {listed(each)}."] * bool(each)
    each = [
        f"{' = '.join(map(repr, spellings))} in {fit.names[j]}"
        for j, merged in fit.schema.merged.items()
        for spellings in merged
    ]
    return [f"Read as one level: {listed(each)}."] * bool(each)


def describe_data(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    training = fit.training
    schema = fit.schema
    names = fit.names
    constant = sorted(
        set(np.flatnonzero(np.isinf(training.x_scale)).tolist()) - {*schema.identifiers, *schema.grouping}
    )
    kinds = {
        "Categorical": [
            f"{names[j]} ({plural(len(levels), 'level')})"
            for j, levels in schema.levels.items()
            if j not in schema.grouping
        ],
        "Fitted as logarithms": [names[j] for j in schema.logs],
        "Dates, read as days": [names[j] for j in schema.dates],
        "Left out as identifiers": [names[j] for j in schema.identifiers],
        "Left out as constant or empty": [names[j] for j in constant],
    }
    notes = [f"{kind}: {listed(columns)}." for kind, columns in kinds.items() if columns]
    notes += [*_describe_merged(evidence), *_describe_copies(fit)]
    if (missing := np.isnan(training.X) & ~training.telling).any():
        where = f"{plural(missing.any(axis=1).sum(), 'row')} of {plural(missing.any(axis=0).sum(), 'column')}"
        notes.append(f"Taken as missing at random: {plural(missing.sum(), 'cell')}, in {where}.")
    if left_out := int(np.sum(training.places < 0)):
        notes.append(f"Left out, with {why_left_out(fit.source)}: {plural(left_out, 'row')}.")
    if np.ptp(training.weights):
        notes.append("Rows are weighted by their precision. The noise is that of a row of mean weight.")
    repeats = describe_repeats(training.repeats, None if evidence.is_shared else fit.source)
    return [*notes, *repeats, *_describe_solver(fit), *_describe_shortlist(fit), *_describe_scans(fit)]


def shared_remarks(source: Source) -> list[str]:
    """The warnings about the data, as the report has them."""
    shown = list(dict.fromkeys(remark.shared for remark in source.remarks if remark.shared))
    if withheld := sum(remark.shared is None for remark in source.remarks):
        shown.append(
            f"The fit gave {plural(withheld, 'warning')} that may quote the data, which this page leaves out."
        )
    return shown
