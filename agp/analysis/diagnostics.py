"""Whether the chains can be trusted, in words, and what to do if they cannot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agp.analysis.convergence import (
    DISPERSION,
    INTERCEPTS,
    LIKELIHOOD,
    NOISE_VARIANCE,
    PAIR,
    VARIABLE,
    Checks,
    find_unsettled,
    shortfall,
)
from agp.analysis.selection import ERROR, PROBABILITY, Selection
from agp.data.words import listed
from agp.sampling.draws import Draws
from agp.sampling.lengths import MARGIN, SETTLED_ERROR, SETTLED_ESS, SETTLED_R_HAT
from agp.sampling.methods import METHODS
from agp.sampling.settings import IN_BURN_IN, Settings

# The advice is for at least the first of these times the draws, and at most the second. Chains that are
# further from settled than that may be held apart, and then tell nothing of how long they need.
_LONGER = 2, 10
_FEWEST_ADVISED = 1000


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How well the sampler did.

    Attributes
    ----------
    quantities : pandas.DataFrame
        ``r_hat`` and ``ess`` of the noise variance or the dispersion, any random intercepts' variances, the
        likelihood, F at a few training rows, and the strength of each likely variable and pair.
    acceptance : pandas.Series
        The share of each kind of move that was accepted, after burn-in.
    problems : list of str
        What is wrong or unsettled, and what to do. Each is also a ConvergenceWarning, and in the summary.
    """

    quantities: pd.DataFrame
    acceptance: pd.Series
    problems: list[str]


def compared(draws: Draws) -> str:
    """What R-hat compares, to start a sentence."""
    return "The chains" if len(draws.log_likelihood) > 1 else "The chain's halves"


def worst_figures(quantities: pd.DataFrame) -> str:
    """The evidence that the chains agree, as a clause."""
    r_hat = quantities["r_hat"].max()
    ess = quantities["ess"].min()
    return f"R-hat is at most {r_hat:.2f}, and the effective sample size at least {ess:.0f}"


def _evidence(quantities: pd.DataFrame, draws: Draws, selection: Selection) -> str:
    """The gravest sign that a fit has not settled."""
    r_hat = quantities["r_hat"]
    ess = quantities["ess"]
    if r_hat.max() > SETTLED_R_HAT:
        shown = np.ceil(100 * r_hat.max()) / 100
        return f"{compared(draws)} disagree: R-hat is {shown:.2f} for the {r_hat.idxmax()}"
    if ess.min() < SETTLED_ESS:
        return f"The effective sample size is only {int(ess.min())} for the {ess.idxmin()}"
    error = np.vstack([selection.variables, selection.interactions])[:, ERROR].max()
    shown = np.ceil(1000 * error) / 1000
    return f"A probability has a Monte Carlo error of {shown:.3f}, which is over {SETTLED_ERROR}"


def _unsettled_names(checks: Checks, selection: Selection, names: Sequence[str]) -> list[str]:
    """The likeliest first."""
    unsettled = find_unsettled(checks, selection)
    variables = np.flatnonzero(unsettled.variables)
    pairs = np.flatnonzero(unsettled.pairs)
    return [
        *["the noise"] * unsettled.noise,
        *["the random intercepts"] * unsettled.intercepts,
        *["the dispersion"] * unsettled.dispersion,
        *["the predictions"] * unsettled.predictions,
        *(
            names[j]
            for j in variables[np.argsort(-selection.variables[variables, PROBABILITY], kind="stable")]
        ),
        *(
            f"{names[i]} : {names[j]}"
            for i, j in selection.pairs[
                pairs[np.argsort(-selection.interactions[pairs, PROBABILITY], kind="stable")]
            ]
        ),
    ]


def _advice(draws: Draws, settings: Settings, needed: float) -> str:
    """The number allows for burn-in, whether that was given or is a share of it."""
    wanted = draws.log_likelihood.shape[1] * np.clip(MARGIN * needed, *_LONGER)
    iterations = max(wanted / (1 - METHODS[settings.method].burn_in_share), wanted + 2 * settings.burn_in)
    caveat = ", though even that may not do" * (needed > _LONGER[1])
    return (
        f"Raise n_iter, say to {max(float(f'{iterations:.2g}'), _FEWEST_ADVISED):,.0f}{caveat}; in Python, "
        "warm_start=True adds draws to these."
    )


def _problems(
    quantities: pd.DataFrame,
    checks: Checks,
    draws: Draws,
    selection: Selection,
    settings: Settings,
    names: Sequence[str],
) -> list[str]:
    problems = []
    k = settings.n_components
    if draws.interrupted:
        count = draws.log_likelihood.shape[1]
        kept = (
            "Its results mean little yet"
            if draws.interrupted == IN_BURN_IN
            else f"Each chain's {count:,} draws are kept, but were only briefly checked"
        )
        problems.append(
            f"The fit was interrupted {draws.interrupted}. {kept}; in Python, warm_start=True goes on."
        )
    elif quantities["r_hat"].isna().any():
        problems.append("The chains are too short to tell whether they agree. Raise n_iter.")
    elif (needed := shortfall(checks, selection)) > 1:
        problems.append(
            f"The fit has not settled. {_evidence(quantities, draws, selection)}. Another seed may change "
            f"the results for {listed(_unsettled_names(checks, selection, names)) or 'the strengths'}. "
            + _advice(draws, settings, needed)
        )
    if checks.cut_short:
        problems.append(
            f"The function is too rough for components of rank {draws.max_rank}, so the fit is too "
            "smooth, and weak interactions may be spurious. Raise max_rank; time grows as its square."
        )
    if checks.crowded:
        problems.append(
            f"All {k} component{'s are' if k > 1 else ' is'} in use, and variables that barely interact have "
            "to share one. Raise n_components."
        )
    return problems


def diagnostics(
    checks: Checks, draws: Draws, selection: Selection, settings: Settings, names: Sequence[str]
) -> Diagnostics:
    def label(kind: int, i: int, j: int) -> str:
        if kind in (VARIABLE, PAIR):
            return f"strength of {names[i]}" + f" : {names[j]}" * (kind == PAIR)
        if kind == INTERCEPTS:
            return f"variance of the intercepts of {names[i]}"
        return {NOISE_VARIANCE: "noise variance", DISPERSION: "dispersion", LIKELIHOOD: "log likelihood"}.get(
            kind, f"fit at row {i}"
        )

    quantities = pd.DataFrame(checks.values, [label(*key) for key in checks.keys.tolist()], ["r_hat", "ess"])
    acceptance = pd.Series(draws.acceptance, dtype=float, name="acceptance")
    return Diagnostics(
        quantities, acceptance, _problems(quantities, checks, draws, selection, settings, names)
    )
