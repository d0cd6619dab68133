"""Credible sets, and the pairs between them, as frames and tables."""

import numpy as np
import pandas as pd

from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.analysis.sets import VariableSet
from agp.data.words import listed, percent
from agp.reporting.layout import UNSETTLED, Table

# A table or a sentence names at most this many of a set's members, and the list under the table this many.
_NAMED, _LISTED = 4, 60


def member_names(found: VariableSet, fit: Fit) -> tuple[str, ...]:
    return tuple(fit.names[j] for j in found.members(fit.training.originals))


def either(names: tuple[str, ...]) -> str:
    """As in "a, b or c"."""
    shown = (
        list(names) if len(names) <= _NAMED else [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} others"]
    )
    return " or ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def set_name(found: VariableSet, fit: Fit) -> str:
    """A column's own name, or a set's members in brackets."""
    return fit.names[found.columns[0]] if len(found.columns) == 1 else f"({either(member_names(found, fit))})"


def is_settled(found: VariableSet, evidence: Evidence) -> bool:
    return not evidence.unsettled.variables[list(found.columns)].any()


def sets_frame(sets: list[VariableSet], fit: Fit) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "members": pd.Series([member_names(each, fit) for each in sets], dtype=object),
            "probability": np.array([each.probability for each in sets]),
            "purity": np.array([each.purity for each in sets]),
        }
    )


def sets_table(evidence: Evidence) -> Table:
    """Only those of several columns: the others are among the variables."""
    fit = evidence.fit
    shared = [each for each in evidence.sets if len(member_names(each, fit)) > 1]
    has_marks = not all(is_settled(each, evidence) for each in shared)
    rows = [
        (
            each.probability >= evidence.set_level,
            [
                either(member_names(each, fit)),
                f"{each.probability:.2f}",
                f"{evidence.group_scores(each.columns)[1]:.1%}",
                f"{each.purity:.2f}",
                *[UNSETTLED * (not is_settled(each, evidence))] * has_marks,
            ],
        )
        for each in shared
    ]
    remark = (
        "The probability is that at least one of a set matters; the data do not say which. "
        "Purity is the least correlation between two of them."
    )
    names = [member_names(each, fit) for each in shared]
    in_full = [f"The set led by {own[0]}: {listed(own, most=_LISTED)}." for own in names if len(own) > _NAMED]
    header = ["", "probability", "strength", "purity", *[""] * has_marks]
    count = sum(is_credible for is_credible, _ in rows) or "none"
    title = f"Sets of correlated columns: {count} credible at {percent(evidence.set_level)}"
    return Table(title, header, rows, [remark, *in_full], sets_frame(evidence.sets, fit))


def set_pairs_frame(evidence: Evidence) -> pd.DataFrame:
    rows = [
        (member_names(first, evidence.fit), member_names(second, evidence.fit), probability)
        for first, second, probability in evidence.set_pairs
    ]
    return pd.DataFrame(rows, columns=["first", "second", "probability"])


def set_pairs_table(evidence: Evidence) -> Table:
    rows = [
        (True, [f"{set_name(first, evidence.fit)} : {set_name(second, evidence.fit)}", f"{probability:.2f}"])
        for first, second, probability in evidence.set_pairs
    ]
    return Table("Interactions between sets", ["", "probability"], rows, [], set_pairs_frame(evidence))
