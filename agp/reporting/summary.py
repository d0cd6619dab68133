"""A fit's findings, as data frames and as text."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from agp._kernels.state import NOISE
from agp.analysis.diagnostics import Diagnostics, compared, worst_figures
from agp.analysis.fit import Fit
from agp.analysis.selection import LEVEL, PROBABILITY, STRENGTH, Selection
from agp.data.covariates import VALUE
from agp.data.schema import Schema
from agp.data.words import plural
from agp.reporting.layout import UNSETTLED, Table, paragraphs, rounded, wrapped
from agp.reporting.noise import describe_noise, noise_sd, outliers
from agp.reporting.notes import describe_copies, describe_data
from agp.reporting.response import describe_response, intercepts_table, latent_name, random_intercepts
from agp.sampling.draws import Draws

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


def _terms_table(title: str, frame: pd.DataFrame, label_columns: list[str], remarks: list[str]) -> Table:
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
    header = ["", "probability", "strength", f"{LEVEL:.0%} interval", *[""] * has_marks]
    return Table(f"{title}: {int(frame['selected'].sum()) or 'none'} selected", header, rows, remarks)


def _coefficients(draws: Draws, selection: Selection, schema: Schema) -> pd.DataFrame:
    """Given the parameters a coefficient is normal, and it hardly depends on them."""
    rows = []
    for term, drawn in zip(draws.design.covariates.terms, selection.coefficients.T[1:], strict=True):
        level = schema.levels[term.column][term.level] if term.level >= 0 else None
        scale = draws.training.y_scale / term.scale
        reach = ndtri((1 + LEVEL) / 2) * drawn.std()
        name = None if term.level == VALUE else "(missing)" if level is None else level
        rows.append(
            [schema.names[term.column], name, *(scale * (drawn.mean() + np.array([0, -reach, reach])))]
        )
    return pd.DataFrame(rows, columns=["covariate", "level", "coefficient", "lower", "upper"])


def _covariates_table(frame: pd.DataFrame, draws: Draws, schema: Schema) -> Table:
    """Where the coefficients are logs, it shows their exponentials."""
    ratio = draws.training.family.ratio
    if ratio:
        with np.errstate(over="ignore"):
            frame = frame.assign(**np.exp(frame[["coefficient", "lower", "upper"]]))
    rows = [
        (
            False,
            [
                f"{name} = {level}" if isinstance(level, str) else name,
                rounded(value, 4),
                f"{rounded(low, 4)} to {rounded(high, 4)}",
            ],
        )
        for name, level, value, low, high in frame.itertuples(index=False)
    ]
    bases = [
        f"{schema.names[j]} = {levels[0]}"
        for j, levels in schema.levels.items()
        if draws.training.covariates[j]
    ]
    remarks = [f"Levels are against {', '.join(bases)}."] * bool(bases)
    return Table("Covariates", ["", ratio or "coefficient", f"{LEVEL:.0%} interval"], rows, remarks)


def _variable_remarks(fit: Fit, selection: Selection) -> list[str]:
    remarks = describe_copies(fit)
    grouped = selection.copies.groups >= 0
    states = fit.draws.pooled
    unexplained = states.variances[:, NOISE] + fit.draws.observation.intercept_variances(states).sum(axis=1)
    explained = (1 - unexplained.mean()) * fit.training.family.has_noise
    if selection.diffuse[0] >= _WORTH_MENTIONING:
        remarks.append(
            "Spread thinly over many columns: {:.0%} ({:.0%} to {:.0%})".format(*selection.diffuse)
        )
    if selection.variables[~selection.support & ~grouped, STRENGTH].sum() * explained >= _UNATTRIBUTED:
        why = (
            "The paper's rule can miss them."
            if selection.by_paper
            else "Correlated ones share a probability."
        )
        remarks.append(f"Unselected columns explain much between them. {why}")
    return remarks


def _noise_line(fit: Fit, is_normal: bool) -> str:
    sd, low, high = map(rounded, noise_sd(fit))
    interval = f"{low} to {high}" + f"; {UNSETTLED}" * fit.unsettled.noise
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


def _verdict(diagnostics: Diagnostics, draws: Draws) -> list[str]:
    if diagnostics.problems:
        return [f"Warning: {problem}" for problem in diagnostics.problems]
    return [f"{compared(draws)} agree: {worst_figures(diagnostics)}"]


def _key(selection: Selection) -> str:
    rule = "probability above 0.5"
    if selection.by_paper:
        rule = "by the paper's rule, whose probabilities are shares of components"
    elif selection.fdr is not None:
        rule = f"at an expected false discovery rate of {selection.fdr:g}"
    return f"{rule}. Strength: share of the fitted function's variance."


class Summary:
    """What a fit found. Print it, or use its frames.

    A strength is a share of the variance of the fitted function. A variable's includes its
    interactions, so the variables' strengths can add up to more than 1.

    Attributes
    ----------
    variables : pandas.DataFrame
        A row for each column: ``variable``, ``probability``, ``strength``, the ``lower`` and ``upper``
        ends of the strength's 90% interval, the probability's Monte Carlo error ``mc_error``,
        ``selected``, and ``settled``, which is false where another seed may change the row.
    interactions : pandas.DataFrame
        The same, with ``first`` and ``second``, for each pair whose probability is not zero.
    covariates : pandas.DataFrame
        ``covariate``, its ``level`` if it is categorical, and the ``coefficient`` in the user's units, with
        the ``lower`` and ``upper`` ends of its 90% interval. For a binary response, a count or a survival
        time, it is the log of an odds ratio, a rate ratio or a time ratio, and the text shows the ratio.
    random_intercepts : pandas.DataFrame
        By column: the median ``sd`` of its intercepts, on the latent scale, with ``lower`` and ``upper``.
    """

    def __init__(self, fit: Fit, selection: Selection) -> None:
        """``selection`` is the fit's own, perhaps at a false discovery rate."""
        draws = fit.draws
        schema = fit.schema
        training = fit.training
        labels = np.array(schema.names, object)
        first, second = labels[selection.pairs.T]
        own = training.selectable
        self.variables = _frame(
            {"variable": labels[own]},
            selection.variables[own],
            selection.support[own],
            fit.unsettled.variables[own],
        )
        self.interactions = _frame(
            {"first": first, "second": second}, selection.interactions, selection.network, fit.unsettled.pairs
        )
        self.covariates = _coefficients(draws, selection, schema)
        self.random_intercepts = random_intercepts(fit)

        n_chains, n_draws = draws.log_likelihood.shape
        departures = describe_noise(fit)
        fixed = f", {plural(training.covariates.sum(), 'covariate')}" * bool(training.covariates.any())
        self._heading = [
            f"{fit.target}: {len(training.y):,} rows, {plural(own.sum(), 'predictor')}{fixed}; "
            f"{plural(n_chains, 'chain')} of {plural(n_draws, 'draw')}",
            *describe_response(fit),
            *([_noise_line(fit, is_normal=not departures)] if training.family.has_noise else []),
            *departures,
            *_verdict(fit.diagnostics, draws),
            *describe_data(fit),
        ]
        remarks = _variable_remarks(fit, selection)
        self._tables = [
            _terms_table("Variables", self.variables, ["variable"], remarks),
            _terms_table("Interactions", self.interactions, ["first", "second"], []),
            *[_covariates_table(self.covariates, draws, schema)] * (not self.covariates.empty),
            *[intercepts_table(self.random_intercepts, fit)] * (not self.random_intercepts.empty),
        ]
        self._key = _key(selection)

    def __repr__(self) -> str:
        parts = [
            list(map(wrapped, self._heading)),
            *(table.lines() for table in self._tables),
            [wrapped(f"* {self._key}")],
        ]
        return "\n\n".join("\n".join(lines) for lines in parts)

    def _tables_html(self) -> str:
        return "".join(table.html() for table in self._tables) + paragraphs([f"Bold: {self._key}"])

    def _repr_html_(self) -> str:
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        body = paragraphs(self._heading) + self._tables_html()
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
