"""What was done to the data, in words."""

import numpy as np

from agp.analysis.fit import Fit
from agp.data.repeats import NO_REPEAT
from agp.data.source import Source
from agp.data.words import listed, plural
from agp.model.terms import ROUGH

# A sentence names this many of the columns that have exact copies.
_SHOWN_COPIES = 3


def name_rows(rows: np.ndarray, source: Source) -> str:
    """As in "rows 3 and 5 of the file"."""
    return f"row{'s' * (len(rows) > 1)} {listed(list(map(str, source.numbers(rows))))} {source.numbering}"


def describe_repeats(repeats: np.ndarray, source: Source) -> list[str]:
    rows = np.flatnonzero(repeats != NO_REPEAT)
    return [
        f"Left out as exact repeats of earlier rows, response included, which chance cannot explain: "
        f"{name_rows(rows, source)}."
    ] * bool(len(rows))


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
    if fit.draws.states.variances.shape[-1] > ROUGH:  # from a file of version 1
        has_linear = fit.draws.design.data.slope_shares.any() and not is_wide
        return [f"{text}, and the fit is without the {'' if has_linear else 'linear and the '}rough term."]
    return [f"{text}{', and so was the linear term' * is_wide}."]


def describe_data(fit: Fit) -> list[str]:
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
    notes += _describe_copies(fit)
    if (missing := np.isnan(training.X) & ~training.telling).any():
        where = f"{plural(missing.any(axis=1).sum(), 'row')} of {plural(missing.any(axis=0).sum(), 'column')}"
        notes.append(f"Taken as missing at random: {plural(missing.sum(), 'cell')}, in {where}.")
    if left_out := int(np.sum(training.places < 0)):
        notes.append(f"Left out, with {why_left_out(fit.source)}: {plural(left_out, 'row')}.")
    if np.ptp(training.weights):
        notes.append("Rows are weighted by their precision. The noise is that of a row of mean weight.")
    return [*notes, *describe_repeats(training.repeats, fit.source), *_describe_solver(fit)]
