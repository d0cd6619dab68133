"""A fit's findings, as data frames and as text."""

import numpy as np
import pandas as pd

from agp._kernels.state import NOISE
from agp.analysis.diagnostics import compared, worst_figures
from agp.analysis.evidence import Evidence
from agp.analysis.selection import PROBABILITY, STRENGTH
from agp.data.words import percent, plural, rounded
from agp.reporting import groups, random_effects, sets
from agp.reporting.checks import checks_frame, describe_failures
from agp.reporting.covariates import coefficients_frame, covariates_table
from agp.reporting.layout import UNSETTLED, Table, paragraphs, wrapped
from agp.reporting.missingness import describe_missing, missing_frame, missing_table
from agp.reporting.noise import describe_noise, noise_sd, outliers
from agp.reporting.notes import describe_data
from agp.reporting.response import describe_response, latent_name, second_class
from agp.reporting.treatment import subgroups_frame, treatment_frame, treatment_table

# The text lists all that is selected, and then at most this many runners-up with at least this probability.
_RUNNERS_UP, _WORTH_LISTING = 5, 0.1
# The text mentions the share that is spread thinly when it is at least this.
_WORTH_MENTIONING = 0.01
# It points to the unselected variables when together they hold this much of the response's variance.
_UNATTRIBUTED = 0.2


def _frame(
    labels: dict[str, np.ndarray], scores: np.ndarray, selected: np.ndarray, unsettled: np.ndarray
) -> pd.DataFrame:
    """The selected rows first, strongest first; then the rest, likeliest first."""
    columns = dict(zip(["probability", "strength", "lower", "upper", "mc_error"], scores.T, strict=True))
    order = np.lexsort((-scores[:, STRENGTH], -np.where(selected, 2, scores[:, PROBABILITY])))
    flags = {"selected": selected, "settled": ~unsettled}
    return pd.DataFrame(labels | columns | flags).iloc[order].reset_index(drop=True)


def _shown(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.head(int(frame["selected"].sum()) + _RUNNERS_UP).query(
        f"selected or probability >= {_WORTH_LISTING}"
    )


def _terms_table(title: str, frame: pd.DataFrame, level: float, remarks: list[str], shared: int) -> Table:
    """``shared`` counts the findings that only a set has, which the title must not seem to deny."""
    label_columns = frame.columns[: frame.columns.get_loc("probability")]
    shown = _shown(frame)
    has_marks = not shown["settled"].all()
    rows = [
        (
            row.selected,
            [
                " : ".join(names),
                f"{row.probability:.2f}",
                f"{row.strength:.1%}",
                f"{row.lower:6.1%} to {row.upper:6.1%}",
                *[UNSETTLED * (not row.settled)] * has_marks,
            ],
        )
        for names, row in zip(shown[label_columns].to_numpy(), shown.itertuples(), strict=True)
    ]
    header = ["", "probability", "strength", f"{percent(level)} interval", *[""] * has_marks]
    title += f": {int(frame['selected'].sum()) or 'none'} selected"
    return Table(title + f" singly, and {shared} found by sets" * bool(shared), header, rows, remarks, frame)


def _variable_remarks(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    selection = evidence.selection
    remarks = [
        f"{fit.names[each.columns[0]]} stands for its set: {sets.either(sets.member_names(each, fit))}."
        for each in evidence.represented
    ]
    states = fit.draws.pooled
    unexplained = states.variances[:, NOISE] + sum(fit.draws.observation.random_variances(states).values())
    explained = (1 - unexplained.mean()) * fit.training.family.has_noise
    thin, least, most = selection.diffuse
    if _WORTH_MENTIONING <= thin <= most:  # above that, the mean comes from a few draws
        remarks.append(f"Spread thinly, and credited to no variable: {thin:.0%} ({least:.0%} to {most:.0%})")
    found = [j for each in evidence.findings for j in each.columns]
    if np.delete(selection.variables[:, STRENGTH], found).sum() * explained >= _UNATTRIBUTED:
        why = (
            "The paper's rule can miss them."
            if selection.by_paper
            else "Correlated ones share a probability."
        )
        remarks.append(f"Unselected columns explain much between them. {why}")
    return remarks


def _pair_remarks(evidence: Evidence) -> list[str]:
    names = evidence.fit.names
    selection = evidence.selection
    added = selection.pairs[evidence.network & ~selection.network]
    return [f"{names[i]} : {names[j]} stands for an interaction between sets." for i, j in added]


def _noise_line(evidence: Evidence, is_normal: bool) -> str:
    fit = evidence.fit
    sd, low, high = map(rounded, noise_sd(evidence))
    interval = f"{low} to {high}" + f"; {UNSETTLED}" * evidence.unsettled.noise
    if np.ptp(fit.draws.states.variances[..., NOISE]) == 0:
        interval = "in every draw"
    training = fit.training
    rows = outliers(fit)
    text = f"Noise SD {sd} ({interval}){'' if is_normal else ' in a typical row'}"
    if training.family.ratio:
        return f"{text}, of {latent_name(fit)}"
    if len(training.outcome.censoring):  # which hides the response's own SD
        return text
    others = training.y_scale * np.delete(training.standardised_y, training.places[rows]).std()
    return f"{text}; {'without the outliers, ' * bool(len(rows))}the response's SD is {rounded(others)}"


def _verdict(evidence: Evidence) -> list[str]:
    fits = evidence.fits
    problems = [
        f"Warning{f', of model {place}' * (len(fits) > 1)}: {problem}"
        for place, fit in enumerate(fits)
        for problem in fit.diagnostics.problems
    ]
    quantities = pd.concat([fit.diagnostics.quantities for fit in fits])
    agree = f"{compared(evidence.fit.draws)} agree{' in every fit' * (len(fits) > 1)}"
    return problems or [f"{agree}: {worst_figures(quantities)}"]


def _heading(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    training = fit.training
    treatments = int(fit.treatment is not None)
    modifiers = training.modifiers.sum() - treatments
    roles = {"treatment": treatments, "covariate": training.covariates.sum(), "modifier": modifiers}
    columns = [plural(training.n_selectable, "predictor")]
    columns += [plural(count, role) for role, count in roles.items() if count]
    n_chains, n_draws = fit.draws.log_likelihood.shape
    is_pooled = len(evidence.fits) > 1
    source = f"{plural(n_chains, 'chain')} of {plural(n_draws, 'draw')}"
    departures = describe_noise(evidence)
    return [
        f"{fit.target}: {len(training.y):,} rows, {', '.join(columns)}; "
        + (f"{len(evidence.fits)} imputations pooled" if is_pooled else source),
        *describe_response(evidence),
        *([_noise_line(evidence, is_normal=not departures)] if training.family.has_noise else []),
        *(["In the first imputation:"] if is_pooled and departures else []),
        *departures,
        *random_effects.describe_series(evidence),
        *_verdict(evidence),
        *describe_data(evidence),
    ]


def _key(evidence: Evidence) -> str:
    selection = evidence.selection
    rule = "probability above 0.5"
    if selection.by_paper:
        rule = "by the paper's rule, whose probabilities are shares of components"
    elif selection.fdr is not None:
        rule = f"at an expected false discovery rate of {selection.fdr:g}"
    if (evidence.support != selection.support).any() or (evidence.network != selection.network).any():
        rule += ", or standing for a set"
    if (evidence.fit.training.covariates | selection.modifiers).any():
        return f"{rule}. Strength: share of the variance fitted beyond the covariates."
    return f"{rule}. Strength: share of the fitted function's variance."


class Summary:
    """What a fit found. Print it, or use its frames.

    A strength is a share of the variance of the fitted function. A variable's includes its
    interactions, so the variables' strengths can add up to more than 1. Intervals are at 90%, unless
    another level was asked for.

    Attributes
    ----------
    treatment : pandas.DataFrame
        A row for each of the treatment's contrasts: its ``values``, and the ``effect`` with ``lower`` and
        ``upper``, averaged over the rows, on the scale of `AGPRegressor.joint_effect`. A binary response also
        has the risk ``ratio``, with ``ratio_lower`` and ``ratio_upper``. It is empty with no treatment.
    treatment_subgroups : pandas.DataFrame
        That effect at each ``level`` of each ``variable`` that probably changes it.
    variables : pandas.DataFrame
        A row for each column: ``variable``, ``probability``, ``strength``, the ``lower`` and ``upper``
        ends of the strength's interval, the probability's Monte Carlo error ``mc_error``,
        ``selected``, and ``settled``, which is false where another seed may change the row.
    interactions : pandas.DataFrame
        The same, with ``first`` and ``second``, for each pair whose probability is not zero.
    credible_sets : pandas.DataFrame
        As the estimator's `credible_sets` gives them.
    set_interactions : pandas.DataFrame
        The probable interactions that have a set of several columns on either side: ``first`` and
        ``second``, which are tuples of names, and the ``probability`` that some pair between them interacts.
    groups : pandas.DataFrame
        By group: the ``probability`` that any member matters, their ``strength`` together, and the overall
        ``effect`` of moving the numeric ones from their first quartile to their third, with ``lower`` and
        ``upper``. Without `variable_groups`, the one row is "all", for every selectable column.
    overall : pandas.Series
        Those numbers for every selectable column, whatever the groups.
    group_members : pandas.DataFrame
        ``group``, ``variable``, its ``probability``, and that ``given_group``, if the group matters.
    modifiers : pandas.DataFrame
        At each ``level`` of each ``modifier``, the ``effect`` of each ``term`` between two ``values``, with
        ``lower`` and ``upper``. A term is a selected variable, a set, or a group.
    covariates : pandas.DataFrame
        ``covariate``, its ``level`` if it is categorical, and the ``coefficient`` in the user's units, with
        the ``lower`` and ``upper`` ends of its interval. For a binary response, a count or a survival
        time, it is the log of an odds ratio, a rate ratio or a time ratio, and the text shows the ratio.
        A covariate with a curve has the slope of the best line through it. Modifiers are here too.
    missing : pandas.DataFrame
        By variable, where the fit gave being missing an effect: that ``effect`` on the latent scale, with
        ``lower`` and ``upper``, and whether its sign is ``clear``.
    second_class : pandas.Series
        The ``probability`` that some rows are of a second class: gross outliers, structural zeros or the
        cured. If so, their ``share`` of the rows, with ``lower`` and ``upper``.
    random_intercepts : pandas.DataFrame
        By column: the median ``sd`` of its intercepts, on the latent scale, with ``lower`` and ``upper``. Two
        columns' combinations have a row too, if they probably have intercepts of their own.
    random_slopes : pandas.DataFrame
        For each slope that was named or tried: the ``column`` whose levels have it, its ``variable``, its
        ``probability``, and its ``sd`` for each unit of that variable, with ``lower`` and ``upper``.
    checks : pandas.DataFrame
        By name, for each check that applies: whether it ``passed``, the ``columns`` that it concerns, and a
        ``text`` that says what is wrong, what is in doubt and what to do. The summary prints those that fail.
    """

    def __init__(self, evidence: Evidence) -> None:
        fit = evidence.fit
        selection = evidence.selection
        unsettled = evidence.unsettled
        labels = np.array(fit.names, object)
        first, second = labels[selection.pairs.T]
        own = fit.training.selectable
        support = evidence.support
        network = evidence.network
        self.variables = _frame(
            {"variable": labels[own]},
            selection.variables[own],
            support[own],
            unsettled.variables[own],
        )
        self.interactions = _frame(
            {"first": first, "second": second}, selection.interactions, network, unsettled.pairs
        )
        self.credible_sets = sets.sets_frame(evidence.credible_sets, fit)
        self.set_interactions = sets.set_pairs_frame(evidence)
        everything = groups.groups_frame(evidence, groups.every_column(fit))
        self.overall = everything.iloc[0]
        self.groups = groups.groups_frame(evidence, fit.schema.groups) if fit.schema.groups else everything
        self.group_members = groups.members_frame(evidence, self.groups)
        self.modifiers = groups.modifiers_frame(evidence)
        self.covariates = coefficients_frame(evidence)
        self.missing = missing_frame(evidence)
        self.treatment = treatment_frame(evidence)
        self.treatment_subgroups = subgroups_frame(evidence)
        self.second_class = second_class(evidence)
        self.random_intercepts = random_effects.intercepts_frame(evidence)
        self.random_slopes = random_effects.slopes_frame(evidence)
        self.checks = checks_frame(evidence)

        level = evidence.level
        self._heading = [
            *_heading(evidence),
            *describe_missing(self.missing, evidence),
            *describe_failures(self.checks),
        ]
        in_sets = sum(not support[list(each.columns)].any() for each in evidence.findings)
        selected = selection.pairs[network]
        between_sets = sum(not pair.covers(selected).any() for pair in evidence.set_pairs)
        tables = {
            "treatment": treatment_table(self.treatment, self.treatment_subgroups, evidence),
            "variables": _terms_table(
                "Variables", self.variables, level, _variable_remarks(evidence), in_sets
            ),
            "sets": sets.sets_table(evidence),
            "interactions": _terms_table(
                "Interactions", self.interactions, level, _pair_remarks(evidence), between_sets
            ),
            "set_interactions": sets.set_pairs_table(evidence),
            **({"groups": groups.groups_table(self.groups, evidence)} if fit.schema.groups else {}),
            "group_members": groups.members_table(self.group_members),
            "modifiers": groups.modifiers_table(self.modifiers, evidence),
            "covariates": covariates_table(self.covariates, evidence),
            "missing": missing_table(self.missing, evidence),
            "random_intercepts": random_effects.intercepts_table(self.random_intercepts, evidence),
            "random_slopes": random_effects.slopes_table(self.random_slopes, evidence),
        }
        always = ["variables", "interactions"]
        self._tables = {name: table for name, table in tables.items() if table.rows or name in always}
        self._overall = groups.describe_overall(self.overall, evidence)
        self._key = _key(evidence)

    def __repr__(self) -> str:
        parts = [
            list(map(wrapped, self._heading)),
            *(table.lines() for table in self._tables.values()),
            *([wrapped(sentence)] for sentence in self._overall),
            [wrapped(f"* {self._key}")],
        ]
        return "\n\n".join("\n".join(lines) for lines in parts)

    def _repr_html_(self) -> str:
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        tables = "".join(table.html() for table in self._tables.values())
        body = paragraphs(self._heading) + tables + paragraphs([*self._overall, f"Bold: {self._key}"])
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
