"""The priors' settings. `docs/model.md` gives the reasons."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import betaln, comb, exp1, gammaln

from agp._kernels.paper.horseshoe import REACH, SPACING, Horseshoe
from agp._kernels.state import COVARIATE, MAX_ORDER, MAX_TERMS, MODIFIER
from agp._kernels.terms.prior import SMALLEST_NOISE, Prior

# The odds that one variable is in use, against none, are the first number plus the second over p. They keep a
# fit to pure noise from selecting anything.
FIRST_VARIABLE = 0.07, 0.3
# Each further number of variables is so many times as likely as the last: the first figure among many
# columns, and the second among up to the third. A table with few columns has them because each was thought to
# matter.
MORE_VARIABLES = 0.4, 0.8, 8
# With over half as many columns as rows, the m-th variable in use costs a further (n / 2p)^(this m / n).
# Without that, a handful can be found that fit the noise, and the chains wander far among such sets. The
# first few variables hardly pay, and nor do any where the rows are many.
CROWDING = 9
# A variable that has no term to itself costs this factor. Each of its many partners is another chance to fit
# the noise.
ONLY_IN_INTERACTIONS = 0.05
# Among v variables, each pair has a term with one chance, which is Beta(1, this times v). So their number
# grows as v does. For triples it is Beta(1, the second number times v^2).
RARITY = 1.0, 3.0
# The odds that a side of a term is a step.
STEP_ODDS = 0.05
# The median variance of a term of each order.
MEDIANS = 0.1, 0.02, 0.02
# The prior odds that the linear term is on are p / n times this, up to even. Among few columns it is seldom
# needed, since each can have a term; among more columns than rows, a few can fit by chance.
LINEAR_ODDS = 0.1
# Where no other term is on, those odds are raised by p / n again, within these limits. In wide data, effects
# that are too weak to find are likelier than none, and F's intervals must allow for them.
LONE_LINEAR = 1, 20
# The prior odds that the common directions are on.
COMMON_ODDS = 0.05
# Each of c covariates has a curve with one chance, which is Beta(1, 1 + c over this). Among a few, that is
# near even odds; and many cannot fill the model with idle curves.
CURVES = 5

# The floor of the paper's sampler, on columns scaled to [0, 1]: it moves the kernel by 0.01% at most.
PAPER_FLOOR = 1e-4


def _log_variables(n: int, p: int) -> np.ndarray:
    """That a given 0, 1, ... of p variables are the ones in use, up to a constant."""
    v = np.arange(min(p, MAX_ORDER * MAX_TERMS) + 1)
    among_many, among_few, few = MORE_VARIABLES
    more = among_many + (among_few - among_many) * (few / max(p, few)) ** 2
    first = FIRST_VARIABLE[0] + FIRST_VARIABLE[1] / max(p, 1)
    log_counts = (v > 0) * (np.log(first) + (v - 1) * np.log(more))
    log_counts -= CROWDING * np.log(max(2 * p / n, 1)) / n * v.cumsum()
    return log_counts - (gammaln(p + 1) - gammaln(v + 1) - gammaln(p - v + 1))


def _log_chosen(count: np.ndarray, total: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
    """That a given so many of some things are chosen, each with one chance, which is Beta(1, b)."""
    return betaln(1 + count, b + np.maximum(total - count, 0)) - betaln(1, b)


def _log_sets(v: np.ndarray) -> np.ndarray:
    """That a given 0, 1, ... sets of each order have terms, among each of these numbers of variables."""
    count = np.arange(MAX_TERMS + 1)
    table = np.zeros((MAX_ORDER, len(v), len(count)))
    for order, rarity in enumerate(RARITY, 2):
        b = rarity * np.maximum(v[:, None], 1) ** (order - 1)
        table[order - 1] = _log_chosen(count, comb(v[:, None], order), b)
    return table - _log_ways()


def _log_ways() -> np.ndarray:
    """What that leaves out of the normalising constant of the terms' steps, (orders, 1, terms).

    A set that has terms has at least one: of one with no step, and Poisson numbers of each kind with steps.
    """
    ways = 2 * np.exp((1 + STEP_ODDS) ** np.arange(1, MAX_ORDER + 1) - 1) - 1
    return np.log(ways)[:, None, None] * np.arange(MAX_TERMS + 1)


def _log_adjusting(roles: np.ndarray) -> np.ndarray:
    """That a given 0, 1, ... sets of each order have terms, among those that hold a covariate."""
    count = np.arange(MAX_TERMS + 1)
    curved = np.sum(roles == COVARIATE)
    v = int(np.count_nonzero(roles))
    table = np.empty((MAX_ORDER, len(count)))
    table[0] = _log_chosen(count, curved, 1 + curved / CURVES)
    for order, rarity in enumerate(RARITY, 2):
        sets = comb(v, order) - comb(np.sum(roles == MODIFIER), order)
        table[order - 1] = _log_chosen(count, sets, rarity * max(v, 1) ** (order - 1))
    return table - _log_ways()[:, 0]


def default_prior(
    n: int,
    roles: np.ndarray,
    noise_variance: float | None = None,
    members: Sequence[int] | np.ndarray = (),
    n_left_out: int = 0,
) -> Prior:
    """For n rows, and columns with these roles. The components' ``members`` are in use already.

    A known noise is fixed.
    """
    given = np.union1d(np.flatnonzero(roles == MODIFIER), members).astype(np.int64)
    p = int(np.sum(roles < COVARIATE)) + n_left_out
    log_variables = _log_variables(n, p - len(given))
    linear_odds = min(LINEAR_ODDS * max(p, 1) / n, 1.0)
    return Prior(
        log_variables=log_variables,
        log_sets=_log_sets(np.arange(len(log_variables)) + len(given)),
        log_adjusting=_log_adjusting(roles),
        only_in_interactions=ONLY_IN_INTERACTIONS,
        step_odds=STEP_ODDS,
        given=given,
        roles=roles,
        medians=np.array(MEDIANS),
        linear_odds=linear_odds,
        lone_linear_odds=linear_odds * float(np.clip(p / n, *LONE_LINEAR)),
        common_odds=COMMON_ODDS,
        noise_floor=max(noise_variance or 0.0, SMALLEST_NOISE),
        noise_is_fixed=noise_variance is not None,
    )


def paper_prior(p: int) -> Horseshoe:
    """The horseshoe as the paper has it. With z = u^2 / 2, its density goes as exp(z) E1(z)."""
    margin = round(REACH / SPACING)  # the tails are integrated from twice as far out as they are kept
    x = SPACING * np.arange(-2 * margin, 2 * margin + 1)
    z = np.exp(2 * x) / 2
    near = np.minimum(z, 500)  # exp overflows soon after, where the asymptotic series is good to 1e-8
    density = np.exp(x) * np.where(z == near, np.exp(near) * exp1(near), 1 / (z + 1 - 1 / (z + 3)))
    below, above = cumulative_trapezoid([density, density[::-1]], initial=0)
    return Horseshoe(np.log(below[margin:-margin] / above[::-1][margin:-margin]), PAPER_FLOOR, p)
