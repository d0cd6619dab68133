"""Whether the chains can be trusted: R-hat and effective sample sizes, and what to do if they cannot."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from agp._kernels.state import NOISE, used_slots
from agp.analysis.selection import STRENGTH, Selection, Traces
from agp.sampling.draws import Draws
from agp.sampling.mixing import r_hat_and_ess
from agp.sampling.settings import IN_BURN_IN

# Above this R-hat the chains disagree. It is the largest of some twenty, each with a Monte Carlo error
# of its own, so the 1.01 that is advised for long chains would warn of most sound fits.
LARGEST_R_HAT = 1.1
# Variables that must share a component seem to interact a little. Under this strength they act separately.
_SEPARATE = 0.01

NOISE_VARIANCE, LIKELIHOOD, FITTED, VARIABLE, PAIR = range(5)  # the kinds of quantity


class Checks(NamedTuple):
    """The diagnostics, as a model file holds them."""

    keys: np.ndarray  # (quantities, 3): each one's kind, and then its row, its column or its two columns
    values: np.ndarray  # (quantities, 2): R-hat and ESS; NaN where the chains are too short
    crowded: bool  # whether more components are needed
    cut_short: bool  # whether a higher rank is


def _is_crowded(draws: Draws, selection: Selection) -> bool:
    """Whether in most draws no component is free, while one holds variables that act separately."""
    components = draws.states.components
    is_full = np.all(components["size"] > 0, axis=-1)
    if selection.by_paper or 2 * is_full.sum() <= is_full.size:
        return False
    full = components[is_full]
    held = used_slots(full)
    network = set(map(tuple, selection.pairs[selection.interactions[:, STRENGTH] > _SEPARATE].tolist()))
    holds = {j: np.any(held & (full["variables"] == j), axis=-1) for j in np.flatnonzero(selection.support)}
    crowded = np.zeros(len(full), bool)
    for i, j in set(itertools.combinations(holds, 2)) - network:
        crowded |= np.any(holds[i] & holds[j], axis=-1)
    return bool(2 * crowded.sum() > draws.log_likelihood.size)


def check_chains(draws: Draws, selection: Selection, traces: Traces) -> Checks:
    """Judge only quantities that ignore the order of the components."""
    quantities = {
        (NOISE_VARIANCE, 0, 0): draws.states.variances[..., NOISE],
        (LIKELIHOOD, 0, 0): draws.log_likelihood,
        **{(FITTED, row, 0): trace for row, trace in traces.fitted.items()},
        **{(VARIABLE, j, 0): trace for j, trace in traces.variables.items()},
        **{(PAIR, i, j): trace for (i, j), trace in traces.pairs.items()},
    }
    every = list(quantities.values())  # the first two are from every sweep, and the rest from fewer
    values = np.hstack([r_hat_and_ess(np.array(group)) for group in (every[:2], every[2:])]).T
    cut_short = draws.solver.is_cut_short(draws.spaced(1))
    return Checks(np.array(list(quantities)), values, _is_crowded(draws, selection), cut_short)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How well the sampler did.

    Attributes
    ----------
    quantities : pandas.DataFrame
        ``r_hat`` and ``ess`` of the noise variance, the likelihood, F at a few training rows, and the
        strength of each likely variable and pair.
    acceptance : pandas.Series
        The share of each kind of move that was accepted, after burn-in.
    problems : list of str
        What is wrong, and what to do. Each is also a ConvergenceWarning, and in the summary.
    """

    quantities: pd.DataFrame
    acceptance: pd.Series
    problems: list[str]


def compared(draws: Draws) -> str:
    """What R-hat compares, to start a sentence."""
    return "The chains" if len(draws.log_likelihood) > 1 else "The chain's halves"


def worst_figures(diagnostics: Diagnostics) -> str:
    """The evidence that the chains agree, as a clause."""
    r_hat = diagnostics.quantities["r_hat"].max()
    ess = diagnostics.quantities["ess"].min()
    return f"R-hat is at most {r_hat:.2f}, and the effective sample size at least {ess:.0f}"


def _problems(quantities: pd.DataFrame, draws: Draws, checks: Checks) -> list[str]:
    problems = []
    r_hat = quantities["r_hat"]
    k = draws.states.components.shape[-1]
    if draws.interrupted:
        count = draws.log_likelihood.shape[1]
        kept = (
            "Its results mean little yet"
            if draws.interrupted == IN_BURN_IN
            else f"Each chain's {count:,} draws are kept"
        )
        problems.append(
            f"The fit was interrupted {draws.interrupted}. {kept}; in Python, warm_start=True goes on."
        )
    if r_hat.isna().any():
        problems.append("The chains are too short to tell whether they agree. Raise n_iter.")
    elif r_hat.max() > LARGEST_R_HAT:
        longer = max(round(5 * draws.log_likelihood.shape[1], -3), 1000)
        problems.append(
            f"{compared(draws)} disagree: R-hat is {r_hat.max():.2f} for the {r_hat.idxmax()}, so the "
            f"probabilities may change with the seed. Raise n_iter, say to {longer:,.0f}; in Python, "
            "warm_start=True adds draws to these."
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


def diagnostics(checks: Checks, draws: Draws, names: Sequence[str]) -> Diagnostics:
    def label(kind: int, i: int, j: int) -> str:
        if kind in (VARIABLE, PAIR):
            return f"strength of {names[i]}" + f" : {names[j]}" * (kind == PAIR)
        return {NOISE_VARIANCE: "noise variance", LIKELIHOOD: "log likelihood"}.get(kind, f"fit at row {i}")

    quantities = pd.DataFrame(checks.values, [label(*key) for key in checks.keys.tolist()], ["r_hat", "ess"])
    acceptance = pd.Series(draws.acceptance, dtype=float, name="acceptance")
    return Diagnostics(quantities, acceptance, _problems(quantities, draws, checks))
