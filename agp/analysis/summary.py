"""A fit's findings, as data frames and as text."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from rich.cells import cell_len

from agp._kernels.state import NOISE
from agp.analysis.diagnostics import Diagnostics
from agp.analysis.selection import LEVEL, PROBABILITY, STRENGTH, Selection
from agp.sampling.draws import Draws

# The text lists all that is selected, and then at most this many runners-up with at least this probability.
_RUNNERS_UP, _WORTH_LISTING = 5, 0.1
# The text mentions the share that is spread thinly when it is at least this.
_WORTH_MENTIONING = 0.01
# It points to the unselected variables when together they hold this much of the response's variance.
_UNATTRIBUTED = 0.2

_SHARED = "Correlated ones share a probability."
_WIDTH = 88


def _frame(labels: dict[str, np.ndarray], scores: np.ndarray, selected: np.ndarray) -> pd.DataFrame:
    """The selected rows first, strongest first; then the rest, likeliest first."""
    columns = dict(zip(["probability", "strength", "lower", "upper", "mc_error"], scores.T, strict=True))
    order = np.lexsort((-scores[:, STRENGTH], -np.where(selected, 2, scores[:, PROBABILITY])))
    return pd.DataFrame(labels | columns | {"selected": selected}).iloc[order].reset_index(drop=True)


def printable(name: str) -> str:
    """A name with line breaks and terminal controls spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)


def _table(title: str, frame: pd.DataFrame, label_columns: list[str]) -> list[str]:
    n_selected = int(frame["selected"].sum())
    shown = frame.head(n_selected + _RUNNERS_UP).query(f"selected or probability >= {_WORTH_LISTING}")
    heading = f"{title}: {n_selected or 'none'} selected"
    if shown.empty:
        return [heading]
    labels = [" : ".join(map(printable, names)) for names in shown[label_columns].to_numpy()]
    width = max(map(cell_len, labels))
    lines = [heading, f"  {'':{width}}  probability  strength  {f'{LEVEL:.0%} interval':>16}"]
    for label, row in zip(labels, shown.itertuples(), strict=True):
        mark, padding = "*" if row.selected else " ", " " * (width - cell_len(label))
        lines.append(
            f"{mark} {label}{padding}  {row.probability:11.2f}  {row.strength:8.1%}"
            f"  {row.lower:6.1%} to {row.upper:6.1%}"
        )
    return lines


def _verdict(diagnostics: Diagnostics) -> list[str]:
    if diagnostics.problems:
        return [textwrap.fill(f"Warning: {printable(problem)}", _WIDTH) for problem in diagnostics.problems]
    r_hat, ess = diagnostics.quantities["r_hat"].max(), diagnostics.quantities["ess"].min()
    return [
        f"The chains agree: R-hat is at most {r_hat:.2f}, and the effective sample size at least {ess:.0f}"
    ]


def _key(selection: Selection) -> str:
    rule = "probability above 0.5"
    if selection.by_paper:
        rule = "by the paper's rule, whose probabilities are shares of components"
    elif selection.fdr is not None:
        rule = f"at an expected false discovery rate of {selection.fdr:g}"
    return textwrap.fill(f"* {rule}. Strength: share of the fitted function's variance.", _WIDTH)


class Summary:
    """What a fit found. Print it, or use its frames.

    A strength is a share of the variance of the fitted function. A variable's includes its
    interactions, so the variables' strengths can add up to more than 1.

    Attributes
    ----------
    variables : pandas.DataFrame
        A row for each column: ``variable``, ``probability``, ``strength``, the ``lower`` and ``upper``
        ends of the strength's 90% interval, the probability's Monte Carlo error ``mc_error``, and
        ``selected``.
    interactions : pandas.DataFrame
        The same, with ``first`` and ``second``, for each pair whose probability is not zero.
    """

    def __init__(
        self, draws: Draws, selection: Selection, diagnostics: Diagnostics, names: Sequence[str], target: str
    ) -> None:
        labels = np.array(names, object)
        first, second = labels[selection.pairs.T]
        self.variables = _frame({"variable": labels}, selection.variables, selection.support)
        self.interactions = _frame(
            {"first": first, "second": second}, selection.interactions, selection.network
        )

        (n, p), (n_chains, n_draws) = draws.training.X.shape, draws.log_likelihood.shape
        noise, scale = draws.states.variances[..., NOISE], draws.training.y_scale
        low, high = scale * np.quantile(np.sqrt(noise), [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
        spread = "in every draw" if np.ptp(noise) == 0 else f"{low:.3g} to {high:.3g}"
        self._heading = [
            f"{printable(target)}: {n:,} rows, {p:,} predictor{'s' * (p > 1)}; "
            f"{n_chains} chain{'s' * (n_chains > 1)} of {n_draws:,} draw{'s' * (n_draws > 1)}",
            f"Noise SD {scale * np.sqrt(noise).mean():.3g} ({spread}); the response's SD is {scale:.3g}",
            *_verdict(diagnostics),
        ]
        self._diffuse, self._key = selection.diffuse, _key(selection)
        self._unattributed = selection.variables[~selection.support, STRENGTH].sum() * (1 - noise.mean())
        self._why = "The paper's rule can miss them." if selection.by_paper else _SHARED

    def __repr__(self) -> str:
        lines = [*self._heading, "", *_table("Variables", self.variables, ["variable"])]
        if self._diffuse[0] >= _WORTH_MENTIONING:
            lines.append(
                "  Spread thinly over many columns: {:.0%} ({:.0%} to {:.0%})".format(*self._diffuse)
            )
        if self._unattributed >= _UNATTRIBUTED:
            lines.append(f"  Unselected columns explain much between them. {self._why}")
        lines += ["", *_table("Interactions", self.interactions, ["first", "second"])]
        return "\n".join([*lines, "", self._key])
