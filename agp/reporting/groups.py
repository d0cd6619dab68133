"""The user's groups of columns, the overall effect of a mixture, and effects at a modifier's levels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from agp.analysis.contrasts import find_contrast, held_values, is_common_at
from agp.analysis.effects import ESTIMATES, Settings
from agp.analysis.evidence import QUARTILES, Evidence
from agp.analysis.fit import Fit
from agp.analysis.selection import PROBABILITY
from agp.analysis.sets import VariableSet
from agp.data.words import listed, percent, rounded
from agp.reporting.changes import describe_change, effect_cells
from agp.reporting.covariates import MISSING
from agp.reporting.layout import Table
from agp.reporting.sets import set_name

# The name of the group of every selectable column.
ALL = "all"
# The effects of at most this many variables or sets, the strongest, are found at each level of a modifier.
_MOST_MODIFIED = 10
# The text lists this many of a group's members, if they have this probability given the group.
_LISTED, _WORTH_LISTING = 3, 0.1
# They need this probability of their own too. Below it, that given the group rests on a handful of draws.
_ENOUGH_DRAWS = 0.05


class Moving(NamedTuple):
    """What becomes of some columns when they go from their first quartile to their third."""

    settings: Settings  # empty if none moves
    categorical: list[str]
    tied: list[str]  # the numeric ones that are the same at both

    def remark(self) -> str:
        """A sentence, after a space, for each kind of column that stays as it is."""
        reasons = {"being categorical": self.categorical, "having equal quartiles": self.tied}
        return "".join(
            f" {listed(names)} {'is' if len(names) == 1 else 'are'} not moved, {why}."
            for why, names in reasons.items()
            if names
        )


def between_quartiles(fit: Fit, columns: list[int]) -> Moving:
    movable = fit.effects.movable(columns)
    settings = fit.effects.at_quantiles(dict.fromkeys(movable, QUARTILES)) if movable else {}
    moved = {j for j, (first, third) in settings.items() if first != third}
    in_use = fit.training.in_terms[fit.training.originals]
    still = [j for j in columns if in_use[j] and j not in moved]
    return Moving(
        settings if moved else {},
        [fit.names[j] for j in still if fit.training.categorical[j]],
        [fit.names[j] for j in still if not fit.training.categorical[j]],
    )


def _group_row(evidence: Evidence, columns: list[int]) -> list[float]:
    settings = between_quartiles(evidence.fit, columns).settings
    return [*evidence.group_scores(columns), *(evidence.change(settings) if settings else np.full(3, np.nan))]


def groups_frame(evidence: Evidence, groups: dict[str, list[int]]) -> pd.DataFrame:
    rows = [_group_row(evidence, columns) for columns in groups.values()]
    return pd.DataFrame(
        rows, pd.Index(list(groups), name="group"), ["probability", "strength", *ESTIMATES], float
    )


def every_column(fit: Fit) -> dict[str, list[int]]:
    return {ALL: np.flatnonzero(fit.training.selectable).tolist()}


def members_frame(evidence: Evidence, groups: pd.DataFrame) -> pd.DataFrame:
    """An exact copy has the probability of the column that stands for it."""
    fit = evidence.fit
    chances = evidence.selection.variables[fit.training.originals, PROBABILITY]
    rows = []
    for name, columns in fit.schema.groups.items():
        whole = groups.loc[name, "probability"]
        for j in sorted(columns, key=lambda j: -chances[j]):
            rows.append([name, fit.names[j], chances[j], min(chances[j] / whole, 1) if whole else np.nan])
    return pd.DataFrame(rows, columns=["group", "variable", "probability", "given_group"])


def groups_table(groups: pd.DataFrame, evidence: Evidence) -> Table:
    fit = evidence.fit
    rows = [
        (chance > 0.5, [name, f"{chance:.2f}", f"{strength:.1%}", *effect_cells(np.array(change), fit)])
        for name, chance, strength, *change in groups.itertuples()
    ]
    remark = "An effect is that of moving the members together from their first quartile to their third."
    remark += between_quartiles(fit, sorted(set().union(*fit.schema.groups.values()))).remark()
    header = [
        "",
        "probability",
        "strength",
        fit.training.family.change,
        f"{percent(evidence.level)} interval",
    ]
    return Table("Groups", header, rows, [remark], groups)


def members_table(members: pd.DataFrame) -> Table:
    is_likely = (members["given_group"] >= _WORTH_LISTING) & (members["probability"] >= _ENOUGH_DRAWS)
    likely = members[is_likely].groupby("group", sort=False).head(_LISTED)
    rows = [
        (False, [f"{group}: {name}", f"{chance:.2f}", f"{given:.2f}"])
        for group, name, chance, given in likely.itertuples(index=False)
    ]
    return Table("Likeliest members", ["", "probability", "given the group"], rows, [], members)


def describe_overall(overall: pd.Series, evidence: Evidence) -> list[str]:
    """Nothing, unless there are several columns to move."""
    fit = evidence.fit
    moving = between_quartiles(fit, every_column(fit)[ALL])
    count = sum(first != third for first, third in moving.settings.values())
    if count < 2:
        return []
    change = describe_change(overall[ESTIMATES].to_numpy(), fit, evidence.level)
    which = f"{count:,} of the" if moving.remark() else "both" if count == 2 else f"all {count:,}"
    which += " shortlisted" * (fit.training.shortlist.n_left_out > 0)
    return [
        f"When {which} variables move from their first quartile to their third, {change}.{moving.remark()}"
    ]


def value_text(fit: Fit, j: int, value: float) -> str:
    (shown,) = fit.effects.shown(j, np.array([value]))
    if j in fit.schema.levels:
        return MISSING if shown is None else shown
    return str(shown.date()) if j in fit.schema.dates else f"{float(rounded(shown)):,.10g}"


def values_text(fit: Fit, finding: VariableSet, settings: Settings) -> str:
    """As in "0.2 to 1.5", for a set's likeliest column."""
    lead = finding.columns[0]
    return " to ".join(value_text(fit, lead, value) for value in settings[lead])


def _modified_terms(evidence: Evidence) -> Iterator[tuple[str, str, Settings, VariableSet | None]]:
    fit = evidence.fit
    for finding in evidence.findings[:_MOST_MODIFIED]:
        if contrast := find_contrast(evidence, finding):
            yield (
                set_name(finding, fit),
                values_text(fit, finding, contrast.settings),
                contrast.settings,
                finding,
            )
    for name, columns in (fit.schema.groups or every_column(fit)).items():
        if settings := between_quartiles(fit, columns).settings:
            yield f"{name} together", "quartiles", settings, None


def modifiers_frame(evidence: Evidence) -> pd.DataFrame:
    fit = evidence.fit
    modifiers = np.flatnonzero(fit.training.modifiers & fit.training.in_terms).tolist()
    modifiers = [j for j in modifiers if j != fit.schema.treatment]
    terms = list(_modified_terms(evidence)) if modifiers else []
    rows = [
        [fit.names[j], value_text(fit, j, held[j]), name, values, *evidence.change(settings, held)]
        for j in modifiers
        for name, values, settings, finding in terms
        for held in held_values(evidence, VariableSet((j,), 1.0))
        if finding is None or is_common_at(evidence, finding, settings, held)
    ]
    return pd.DataFrame(rows, columns=["modifier", "level", "term", "values", *ESTIMATES])


def modifiers_table(frame: pd.DataFrame, evidence: Evidence) -> Table:
    rows = [
        (False, [f"{term}, at {modifier} = {level}", values, *effect_cells(np.array(change), evidence.fit)])
        for modifier, level, term, values, *change in frame.itertuples(index=False)
    ]
    title = f"Effects at each level of {listed(frame['modifier'].unique().tolist())}"
    header = ["", "values", evidence.fit.training.family.change, f"{percent(evidence.level)} interval"]
    return Table(title, header, rows, [], frame)
