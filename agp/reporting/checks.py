"""Checks, for what the data cannot decide or the model does not fit. Each is one entry of a table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import kstest

from agp.analysis.aliasing import find_aliases
from agp.analysis.evidence import Evidence
from agp.data.words import listed

# Calibration is judged from so many rows, over all of them and in each third. It fails where chance would
# seldom give such a gap between the ranks and a uniform law, and that gap is at least the third number.
_FEWEST_ROWS, _BY_CHANCE, _SIZEABLE = 30, 0.002, 0.1
_PARTS = ["the rows", *(f"the rows with {kind} predictions" for kind in ["low", "middling", "high"])]


class Fault(NamedTuple):
    what: str = ""  # is wrong; empty if nothing is
    columns: tuple[int, ...] = ()


class Check(NamedTuple):
    find: Callable[[Evidence], Fault | None]  # None where it does not apply
    passed: str
    in_doubt: str
    remedy: str


def _aliasing(evidence: Evidence) -> Fault | None:
    fit = evidence.fit
    if fit.training.in_terms.sum() < 3:
        return None
    found = find_aliases(fit.draws.design, evidence.selection)
    each = [" from ".join(" : ".join(fit.names[j] for j in effect) for effect in both) for both in found]
    columns = sorted({j for both in found for effect in both for j in effect})
    return Fault(f"These rows cannot tell {listed(each, 'or', 3)}" * bool(found), tuple(columns))


def _calibration(evidence: Evidence) -> Fault | None:
    ranks = evidence.fit.residuals.ranks
    if len(ranks) < _FEWEST_ROWS:
        return None
    for rows, own in zip(_PARTS, [ranks, *np.array_split(ranks, 3)], strict=True):
        test = kstest(own, "uniform")
        if test.pvalue < _BY_CHANCE and test.statistic >= _SIZEABLE:
            expected = np.clip(test.statistic_location, 0, 1)
            return Fault(
                f"Among {rows}, {np.mean(own <= expected):.0%} lie under the point that should have "
                f"{expected:.0%} of them under it"
            )
    return Fault()


CHECKS = {
    "aliasing": Check(
        _aliasing,
        "No likely effect is aliased with an interaction.",
        "the selection of those columns and pairs",
        "Add rows in which they differ, or leave out a column that was made from the others",
    ),
    "calibration": Check(
        _calibration,
        "Each row's response lies where the other rows predict it to, as often as it should.",
        "the prediction intervals and the weaker findings",
        "Try another family, or a transform of the response; and give a pile of values at a limit as "
        "censored",
    ),
}


def checks_frame(evidence: Evidence) -> pd.DataFrame:
    """By name, for those that apply. Where fits are pooled, the first stands for all."""
    rows = {}
    for name, check in CHECKS.items():
        if (fault := check.find(evidence)) is not None:
            failed = f"{fault.what}, which puts {check.in_doubt} in doubt. {check.remedy}."
            columns = tuple(evidence.fit.names[j] for j in fault.columns)
            rows[name] = [not fault.what, columns, failed if fault.what else check.passed]
    frame = pd.DataFrame(list(rows.values()), pd.Index(rows, name="check"), ["passed", "columns", "text"])
    return frame.astype({"passed": bool})


def describe_failures(frame: pd.DataFrame) -> list[str]:
    return [f"The check of {name} failed. {text}" for name, text in frame["text"][~frame["passed"]].items()]
