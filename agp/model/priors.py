"""The priors' settings. `docs/model.md` gives the reasons."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.integrate import cumulative_trapezoid, quad
from scipy.special import betaln, exp1, gammaln, logsumexp

from agp._kernels.paper.horseshoe import REACH, SPACING, Horseshoe
from agp._kernels.state import MAX_POLYNOMIALS, MAX_SIZE
from agp._kernels.terms.prior import SMALLEST_NOISE, Prior

# A kappa below this counts as zero: over a column's whole range it moves the kernel by about 1%. Three times
# this mixes a little better, but predicts worse, above all from nearly collinear columns.
KAPPA_FLOOR = 1e-3
# Above the floor kappa's density falls by this power. The horseshoe's own, 2, is as accurate, but crowds
# the floor with idle variables, and the chains then mix worse.
KAPPA_POWER = 1.5
# The half-Cauchy scale of r, the number of variables that a component expects.
SIZE_SCALE = 0.2
# Each further live component is this much less likely, however many there may be. With more, components come
# to share what the polynomial terms could carry, and the chains mix slowly on measured tables.
MORE_COMPONENTS = 0.25
# Each candidate has a polynomial term with one chance, which is beta with these parameters. For the pairs of
# c candidates it is Beta(1, this times c), so that their number grows as c does.
SINGLES, PAIRS = (1.0, 1.0), 1.0
# The median variance of a variable's polynomial term, and of a pair's; the SD of the log of the level that is
# learnt for each; and that of a term's log variance about its level.
LEVELS, LEVEL_SD, VARIANCE_SD = (0.1, 0.02), 1.0, 1.0
# Terms tend to be alike in shape: each shape's chance is this plus the number of terms that have it.
SHAPE_WEIGHT = 0.4
# The model with no variable at all has this many times the weight that the candidates give it.
NOTHING = 8.0
# A variable that only pairs' polynomial terms hold costs this factor. Each of its many partners is another
# chance to fit the noise.
ONLY_IN_PAIRS = 0.05
# With over half as many columns as rows, the m-th variable in use costs a further (n / 2p)^(this m / n).
# Without that, a handful can be found that fit the noise, and the chains wander far among such sets. The
# first few variables hardly pay, and nor do any where the rows are many.
CROWDING = 9
# The prior odds that the linear term is on. They matter only where it and a few weak effects fit alike.
# With more columns than rows a few can fit by chance, so the odds rise in proportion, up to even.
LINEAR_ODDS = 0.1
# The prior odds that a variable is warped. Once one is, the odds for the others rise.
WARP_ODDS = 0.1
# The floor of the paper's sampler, on columns scaled to [0, 1]: it moves the kernel by 0.01% at most.
PAPER_FLOOR = 1e-4


def candidate_counts(p: int) -> tuple[np.ndarray, np.ndarray]:
    """The sizes that the candidate set may have, and their probabilities.

    They run from 1 to p in steps of about sqrt 2, so that summing over them costs little at any p.
    """
    sizes = np.unique(np.minimum(np.round(2 ** np.arange(0, np.log2(p) + 0.5, 0.5)), p)).astype(int)
    return sizes, 1 / sizes / np.sum(1 / sizes)


def log_candidates_prior(p: int, most: int) -> np.ndarray:
    """The log probability of each size of the candidate set, with a given 0, 1, ... ``most`` in it."""
    sizes, probabilities = candidate_counts(p)
    taken = np.arange(min(p, most))
    next_is_in = np.maximum(sizes[:, None] - taken, 0) / (p - taken)
    with np.errstate(divide="ignore"):
        return np.log(np.column_stack([probabilities, next_is_in])).cumsum(axis=1)


@cache
def log_size_prior(candidates: int) -> np.ndarray:
    """The log probability that a component holds a given set of m candidates, given that it is live.

    It runs up to m = `MAX_SIZE`, and is zero for m = 0.

    Each variable is in with probability r / (r + candidates). The half-Cauchy r, which stands for the
    horseshoe's tau, is integrated out on a grid in log r, where the integrand is smooth and dies fast.
    """
    log_r, spacing = np.linspace(-25, 35, 241, retstep=True)
    r = np.exp(log_r)
    log_mass = np.log(2 / np.pi * spacing * r * SIZE_SCALE / (SIZE_SCALE**2 + r**2))
    m = np.arange(MAX_SIZE + 1)[:, None]
    table = logsumexp(log_mass + m * np.log(r / candidates) - candidates * np.log1p(r / candidates), axis=1)
    table[1:] -= np.log1p(-np.exp(table[0]))
    table[0] = 0
    return np.where(m[:, 0] <= candidates, table, -np.inf)


def log_live_prior(k: int) -> np.ndarray:
    """The log probability, up to a constant, that a given 0, 1, ... k components are the live ones."""
    live = np.arange(k + 1)
    return live * np.log(MORE_COMPONENTS) + gammaln(live + 1) + gammaln(k - live + 1) - gammaln(k + 1)


def log_polynomials_prior(sizes: np.ndarray) -> np.ndarray:
    """The log probability of a given 0, 1, ... terms among so many candidates, for each order."""
    c = sizes[:, None].astype(float)
    count = np.arange(MAX_POLYNOMIALS + 1)
    return np.array(
        [
            np.where(
                count <= most, betaln(a + count, b + np.maximum(most - count, 0)) - betaln(a, b), -np.inf
            )
            for most, a, b in [(c, *SINGLES), (c * (c - 1) / 2, 1.0, PAIRS * c)]
        ]
    )


@cache
def _log_kappa_mass() -> float:
    def density(log_kappa: float) -> float:
        return np.exp((1 - KAPPA_POWER) * log_kappa - np.exp(log_kappa) / 2)

    return float(np.log(quad(density, np.log(KAPPA_FLOOR), np.log(200))[0]))


def default_prior(
    n: int,
    may_curve: np.ndarray,
    n_components: int,
    noise_variance: float | None = None,
    modifiers: Sequence[int] | np.ndarray = (),
) -> Prior:
    """For n rows, and a mask of the columns that may have polynomial terms. A given noise is fixed."""
    p = len(may_curve)
    others = max(p - len(modifiers), 1)
    sizes = candidate_counts(others)[0] + len(modifiers)
    log_candidates = log_candidates_prior(others, n_components * MAX_SIZE + 2 * MAX_POLYNOMIALS)
    log_candidates[:, 0] += np.log(NOTHING)
    in_use = np.arange(log_candidates.shape[1])
    log_candidates -= CROWDING * np.log(max(2 * p / n, 1)) / n * in_use.cumsum()
    return Prior(
        log_candidates=log_candidates,
        log_size=np.array([log_size_prior(size) for size in sizes.tolist()]),
        log_live=log_live_prior(n_components),
        log_polynomials=log_polynomials_prior(sizes),
        only_in_pairs=ONLY_IN_PAIRS,
        may_curve=may_curve,
        modifiers=np.array(modifiers, np.int64),
        levels=np.array(LEVELS),
        level_sd=LEVEL_SD,
        variance_sd=VARIANCE_SD,
        shape_weight=SHAPE_WEIGHT,
        kappa_floor=KAPPA_FLOOR,
        kappa_power=KAPPA_POWER,
        kappa_log_mass=_log_kappa_mass(),
        term_odds=np.array([0.0, min(LINEAR_ODDS * max(p / n, 1), 1.0)]),
        as_noise=np.array([0.0, max(1 - n / p, 0.0)]),
        warp_odds=WARP_ODDS,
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
