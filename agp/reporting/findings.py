"""A fit's answer in sentences: which variables, how probable, in which direction and by how much."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from agp.analysis.contrasts import Contrast, find_contrast, held_values, is_common_at
from agp.analysis.effects import ESTIMATES
from agp.analysis.evidence import FEWEST_ROWS, Evidence, SetPair
from agp.analysis.selection import PROBABILITY
from agp.analysis.sets import VariableSet
from agp.data.words import listed, percent, plural
from agp.reporting.accuracy import describe_credit
from agp.reporting.changes import describe_change, effect_cells, subject
from agp.reporting.groups import between_quartiles, value_text, values_text
from agp.reporting.layout import UNSETTLED, Table
from agp.reporting.missingness import describe_missing
from agp.reporting.sets import either, is_settled, member_names, set_name
from agp.reporting.summary import Summary
from agp.reporting.treatment import describe_treatment

# A term that is not selected is still worth a word from this probability.
_POSSIBLE = 0.25
# Under this, the opening says "probably".
_SURE = 0.9
# The strongest findings get a sentence each, and more of them a row in the table of effects.
_DESCRIBED, _TABULATED = 6, 30
_WITHHELD = (
    f"Its size is not given, since that would describe fewer than {FEWEST_ROWS} rows, or an identifier."
)


class Statement(NamedTuple):
    """One item of a list."""

    name: str
    probability: str
    text: str


class Answer(NamedTuple):
    treatment: list[str]
    opening: str
    variables: list[Statement]
    others: str  # what falls short of being found
    of_pairs: str
    pairs: list[Statement]
    groups: list[Statement]
    closing: list[str]  # the overall effect, and the covariates' share
    effects: Table


def _probability(chance: float, evidence: Evidence, settled: bool = True) -> str:
    """No number of draws makes anything certain."""
    kind = "share of components" if evidence.selection.by_paper else "probability"
    size = "above 0.99" if chance > 0.995 else "under 0.01" if chance < 0.005 else f"{chance:.2f}"
    return f"{kind} {size}" + f"; {UNSETTLED}" * (not settled)


def _what_matters(evidence: Evidence) -> str:
    fit = evidence.fit
    total = fit.training.n_selectable
    if not total:
        return "No other variable was open to selection."
    if not evidence.findings:
        none = f"None of the {total:,} variables" if total > 1 else "No variable"
        return f"{none} shows a clear effect on {fit.target}."
    sure = [set_name(each, fit) for each in evidence.findings if each.probability >= _SURE]
    likely = [set_name(each, fit) for each in evidence.findings if each.probability < _SURE]
    first = sure or likely
    verb = "probably " * (not sure) + ("matters" if len(first) == 1 else "matter")
    text = f"Of {total:,} variables, " * (total > 1) + f"{listed(first)} {verb} for {fit.target}"
    if sure and likely:
        text += f"; {listed(likely)} probably {'does' if len(likely) == 1 else 'do'} too"
    has_sets = any(len(each.columns) > 1 for each in evidence.findings)
    return (
        f"{text}."
        + " Names in brackets are correlated variables, which the data cannot tell apart." * has_sets
    )


def _opening(evidence: Evidence) -> str:
    fit = evidence.fit
    training = fit.training
    text = _what_matters(evidence)
    if adjusted := [fit.names[j] for j in np.flatnonzero(training.adjusted)]:
        named = listed(adjusted) if len(adjusted) <= _DESCRIBED else plural(len(adjusted), "covariate")
        text += f" The results are adjusted for {named}."
    return text + f" Ranges in brackets are {percent(evidence.level)} credible intervals."


def _effect_sentence(finding: VariableSet, contrast: Contrast, evidence: Evidence) -> str:
    fit = evidence.fit
    lead = finding.columns[0]
    first, second = (value_text(fit, lead, value) for value in contrast.settings[lead])
    change = describe_change(evidence.change(contrast.settings), fit)
    mover = "it" if len(finding.columns) == 1 else fit.names[lead]
    along = ", and the others with it" * (len(finding.columns) > 1)
    if contrast.are_quartiles:
        return f"When {mover} goes from its first quartile, {first}, to its third, {second}{along}, {change}."
    shape = ", then ".join("rises" if turn > 0 else "falls" for turn in contrast.turns)
    text = f"As {mover} increases, {subject(fit)} {shape}. " * bool(shape)
    return f"{text}When {mover} goes from {first} to {second}{along}, {change}."


def _of_finding(finding: VariableSet, contrast: Contrast | None, evidence: Evidence) -> Statement:
    names = member_names(finding, evidence.fit)
    text = _effect_sentence(finding, contrast, evidence) if contrast else _WITHHELD
    if len(finding.columns) > 1:
        chance = evidence.selection.variables[finding.columns[0], PROBABILITY]
        stands = ", which stands for them all" * evidence.support[finding.columns[0]].item()
        text = (
            f"These correlate by at least {np.floor(100 * finding.purity) / 100:.2f}, and the data do not "
            f"say for sure which of them acts. The likeliest is {names[0]} ({chance:.2f}){stands}. {text}"
        )
    elif len(names) > 1:
        text = f"These are exact copies, so no data can say which acts; {names[0]} stands for all. {text}"
    return Statement(
        either(names), _probability(finding.probability, evidence, is_settled(finding, evidence)), text
    )


def _others(evidence: Evidence, variables: pd.DataFrame) -> str:
    fit = evidence.fit
    rest = [set_name(each, fit) for each in evidence.findings[_DESCRIBED:]]
    text = f"Weaker effects were found of {listed(rest)}. " * bool(rest)
    found = [fit.names[j] for each in evidence.findings for j in each.columns]
    possible = variables[~variables["variable"].isin(found) & (variables["probability"] >= _POSSIBLE)]
    signs = [f"{row.variable} ({row.probability:.2f})" for row in possible.itertuples()]
    text += f"There is some sign of {listed(signs)}. " * bool(signs)
    thin, at_least, _ = evidence.selection.diffuse
    if thin >= _POSSIBLE and at_least > 0:
        text += f"About {thin:.0%} of the variables' part is spread thinly over many columns."
    return text.strip()


def _pair_sentence(first: VariableSet, second: VariableSet, evidence: Evidence) -> str:
    """The first one's effect, at the two values of the second between which that differs most."""
    fit = evidence.fit
    j = second.columns[0]
    if not (contrast := find_contrast(evidence, first)):
        return _WITHHELD
    settings = contrast.settings
    held = [
        given for given in held_values(evidence, second) if is_common_at(evidence, first, settings, given)
    ]
    if len(held) < 2:
        return _WITHHELD
    changes = [evidence.change(settings, given) for given in held]
    ends = sorted(np.argsort([change[0] for change in changes], kind="stable")[[0, -1]])
    moving = f"When {fit.names[first.columns[0]]} goes from {values_text(fit, first, settings)}"
    one, other = (
        f"{describe_change(changes[at], fit)} where {fit.names[j]} is {value_text(fit, j, held[at][j])}"
        for at in ends
    )
    return f"{moving}, {one}, and it{other.removeprefix(subject(fit))}."


def oriented(pair: SetPair, evidence: Evidence) -> tuple[VariableSet, VariableSet]:
    """The side whose effect is shown, and the side that it is shown by: a modifier, or one with levels."""
    fit = evidence.fit

    def is_by(side: VariableSet) -> tuple[bool, bool, bool]:
        j = side.columns[0]
        return bool(fit.training.modifiers[j]), j in fit.schema.levels, len(fit.effects.grid(j)) == 2

    first, second = sorted(pair[:2], key=is_by)
    return first, second


def _of_pair(pair: SetPair, evidence: Evidence) -> Statement:
    first, second = oriented(pair, evidence)
    is_between = pair.covers(evidence.selection.pairs)
    return Statement(
        f"{set_name(first, evidence.fit)} with {set_name(second, evidence.fit)}",
        _probability(pair.probability, evidence, not evidence.unsettled.pairs[is_between].any()),
        _pair_sentence(first, second, evidence),
    )


def _of_pairs(evidence: Evidence, pairs: pd.DataFrame) -> str:
    count = len(evidence.interactions)
    covered = {
        frozenset([evidence.fit.names[i], evidence.fit.names[j]])
        for first, second, _ in evidence.interactions
        for i in first.columns
        for j in second.columns
    }
    signs = [
        f"{row.first} with {row.second} ({row.probability:.2f})"
        for row in pairs[pairs["probability"] >= _POSSIBLE].itertuples()
        if {row.first, row.second} not in covered
    ]
    text = "No pair clearly interacts."
    if count:
        text = "One pair interacts" if count == 1 else f"{count} pairs interact"
        text += ", so that each one's effect depends on the other."
    text += f" There is some sign of {listed(signs)}." * bool(signs)
    return text + f" The first {_DESCRIBED} pairs follow." * (count > _DESCRIBED)


def _of_groups(evidence: Evidence, summary: Summary) -> list[Statement]:
    statements = []
    for name, columns in evidence.fit.schema.groups.items():
        row = summary.groups.loc[name]
        change = row[ESTIMATES].to_numpy()
        sentences = []
        if not np.isnan(change).any():
            moving = "When its members move together from their first quartile to their third"
            sentences.append(f"{moving}, {describe_change(change, evidence.fit)}.")
        sentences.append(between_quartiles(evidence.fit, columns).remark().strip())
        members = summary.group_members[summary.group_members["group"] == name]
        if row["probability"] >= _POSSIBLE and len(members) > 1:
            best = members.iloc[0]
            sentences.append(
                f"If it matters, its likeliest member is {best['variable']} ({best['given_group']:.2f})."
            )
        statements.append(
            Statement(name, _probability(row["probability"], evidence), " ".join(filter(None, sentences)))
        )
    return statements


def _effects_table(contrasts: list[tuple[VariableSet, Contrast]], evidence: Evidence) -> Table:
    fit = evidence.fit
    rows = []
    cells = []
    for finding, contrast in contrasts:
        name = set_name(finding, fit)
        lead = finding.columns[0]
        change = evidence.change(contrast.settings)
        rows.append([name, *fit.effects.shown(lead, contrast.settings[lead]), *change])
        cells.append(
            (False, [name, values_text(fit, finding, contrast.settings), *effect_cells(change, fit)])
        )
    heading = fit.training.family.change
    frame = pd.DataFrame(rows, columns=["variable", "from", "to", heading, "lower", "upper"])
    remark = (
        "An effect is taken between the variable's quartiles. Where those would miss it, and for levels, it "
        "is between the values at which the response is lowest and highest."
    )
    if any(len(finding.columns) > 1 for finding, _ in contrasts):
        remark += " A set's values are those of its likeliest member."
    return Table(
        "Effects", ["", "values", heading, f"{percent(evidence.level)} interval"], cells, [remark], frame
    )


def answer(evidence: Evidence, summary: Summary) -> Answer:
    contrasts = [(each, find_contrast(evidence, each)) for each in evidence.findings[:_TABULATED]]
    return Answer(
        describe_treatment(summary.treatment, summary.treatment_subgroups, evidence),
        _opening(evidence),
        [_of_finding(finding, contrast, evidence) for finding, contrast in contrasts[:_DESCRIBED]],
        _others(evidence, summary.variables),
        _of_pairs(evidence, summary.interactions),
        [_of_pair(pair, evidence) for pair in evidence.interactions[:_DESCRIBED]],
        _of_groups(evidence, summary),
        [*summary._overall, *describe_missing(summary.missing, evidence), *describe_credit(evidence.fit)],
        _effects_table([(finding, contrast) for finding, contrast in contrasts if contrast], evidence),
    )
