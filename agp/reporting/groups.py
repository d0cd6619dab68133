"""The user's groups of columns, the overall effect of a mixture, and effects at a modifier's levels."""

from functools import partial

import numpy as np
import pandas as pd

from agp.analysis.contrasts import modifier_values, quartile_settings
from agp.analysis.effects import ESTIMATES, Settings
from agp.analysis.evidence import QUARTILES, Evidence
from agp.analysis.fit import Fit
from agp.analysis.selection import PROBABILITY
from agp.data.words import listed
from agp.reporting.changes import describe_change, effect_cells, effect_heading
from agp.reporting.layout import Table, percent, rounded
from agp.reporting.sets import set_name

# The name of the group of every selectable column.
ALL = "all"
# The effects of at most this many variables or sets, the strongest, are found at each level of a modifier.
_MOST_MODIFIED = 10
# The text lists this many of a group's members, if they have this probability given the group.
_LISTED, _WORTH_LISTING = 3, 0.1


def _between_quartiles(columns: list[int], fit: Fit) -> Settings:
    return fit.effects.at_quantiles(dict.fromkeys(columns, QUARTILES))


def _group_row(evidence: Evidence, columns: list[int]) -> list[float]:
    movable = evidence.fit.effects.movable(columns)
    change = evidence.change(partial(_between_quartiles, movable)) if movable else np.full(3, np.nan)
    return [*evidence.group_scores(columns), *change]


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
    remark = (
        "An effect is that of moving the numeric members together from their first quartile to their third."
    )
    header = ["", "probability", "strength", effect_heading(fit), f"{percent(evidence.level)} interval"]
    return Table("Groups", header, rows, [remark], groups)


def members_table(members: pd.DataFrame) -> Table:
    likely = members[members["given_group"] >= _WORTH_LISTING].groupby("group", sort=False).head(_LISTED)
    rows = [
        (False, [f"{group}: {name}", f"{chance:.2f}", f"{given:.2f}"])
        for group, name, chance, given in likely.itertuples(index=False)
    ]
    return Table("Likeliest members", ["", "probability", "given the group"], rows, [], members)


def describe_overall(overall: pd.Series, evidence: Evidence) -> list[str]:
    """Nothing, unless there are several columns to move."""
    count = len(evidence.fit.effects.movable())
    if count < 2:
        return []
    change = describe_change(overall[ESTIMATES].to_numpy(), evidence.fit, evidence.level)
    which = "both" if count == 2 else f"all {count:,}"
    return [f"When {which} numeric variables move from their first quartile to their third, {change}."]


def value_text(fit: Fit, j: int, value: float) -> str:
    (shown,) = fit.effects.shown(j, np.array([value]))
    if j in fit.schema.levels:
        return "(missing)" if shown is None else shown
    return str(shown.date()) if j in fit.schema.dates else f"{float(rounded(shown)):,.10g}"


def modifiers_frame(evidence: Evidence) -> pd.DataFrame:
    fit = evidence.fit
    if not len(modifiers := fit.draws.design.data.modifiers):
        return pd.DataFrame(columns=["modifier", "level", "term", *ESTIMATES])
    numeric = [each for each in evidence.findings if each.columns[0] not in fit.schema.levels]
    terms = [
        (set_name(each, fit), partial(quartile_settings, evidence, each)) for each in numeric[:_MOST_MODIFIED]
    ]
    for name, columns in (fit.schema.groups or every_column(fit)).items():
        if movable := fit.effects.movable(columns):
            terms.append((f"{name} together", partial(_between_quartiles, movable)))
    rows = []
    for j in modifiers.tolist():
        for name, settings_of in terms:
            for value in modifier_values(fit, j):
                change = evidence.change(settings_of, given={j: value})
                rows.append([fit.names[j], value_text(fit, j, value), name, *change])
    return pd.DataFrame(rows, columns=["modifier", "level", "term", *ESTIMATES])


def modifiers_table(frame: pd.DataFrame, evidence: Evidence) -> Table:
    rows = [
        (False, [f"{term}, at {modifier} = {level}", *effect_cells(np.array(change), evidence.fit)])
        for modifier, level, term, *change in frame.itertuples(index=False)
    ]
    title = f"Effects at each level of {listed(frame['modifier'].unique().tolist())}"
    header = ["", effect_heading(evidence.fit), f"{percent(evidence.level)} interval"]
    remark = "Each is from the first quartile to the third; or, where those are equal, over the whole range."
    return Table(title, header, rows, [remark], frame)
