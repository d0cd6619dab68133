"""How long the default chains run, and on how many rows they burn in.

It all follows from the data and the draws, and never from a clock, so a seed repeats a fit anywhere.
Costs are those of one move, in multiplications.
"""

from collections.abc import Callable

import numpy as np

from agp._kernels.mcmc.sweep import Trace
from agp._kernels.state import NOISE
from agp.sampling.mixing import r_hat_and_ess
from agp.solvers.dense import dense_cost

# What a chain's draws may cost, in moves at 100 rows. With few rows the chains can settle, which is worth
# more; and beyond many, the allowance grows by a power of their number.
_ALLOWED, _FEW_ROWS, _WORTH, _MANY_ROWS, _PATIENCE = 3600, 250, 3, 400, 0.7
# The most draws, however cheap; and those that a chain makes before its first check, if it may.
MOST_DRAWS, _FIRST_CHECK = 5000, 400
# The fewest, however dear, for these numbers of rows.
_FEWEST_DRAWS = {500: 100, 800: 50, 1200: 24}
# Chains with no more effective draws than this, after a third of those allowed, will not settle in time.
_HOPELESS = 10
# The chains have settled when every quantity has these, and every variable's probability this error.
SETTLED_R_HAT, SETTLED_ESS, SETTLED_ERROR = 1.05, 100, 0.05
# They are checked again after this share more draws.
_GROWTH = 0.3
# Burn-in starts on at most this many rows, and doubles them.
_FIRST_ROWS = 250
# The share of it that is on all the rows, at least.
_LAST_STAGE = 0.06


def most_draws(n: int, cost: float) -> int:
    allowed = (
        _ALLOWED
        * dense_cost(100)
        / cost
        * (_WORTH if n <= _FEW_ROWS else max(n / _MANY_ROWS, 1) ** _PATIENCE)
    )
    return int(np.clip(allowed, np.interp(n, list(_FEWEST_DRAWS), list(_FEWEST_DRAWS.values())), MOST_DRAWS))


def checkpoints(most: int) -> list[int]:
    """The numbers of draws at which the chains may stop."""
    counts = [min(_FIRST_CHECK, most)]
    while counts[-1] < most:
        counts.append(min(round(counts[-1] * (1 + _GROWTH) / 50) * 50, most))
    return counts


def should_stop(trace: Trace, count: int, has_settled: Callable[[], bool]) -> bool:
    """After ``count`` draws. The likelihood and the noise are quick to check, so they come first."""
    r_hat, ess = r_hat_and_ess(
        np.array([trace.log_likelihood, trace.states.variances[..., NOISE]])[:, :, :count]
    )
    if ess.min() <= _HOPELESS and 3 * count >= trace.log_likelihood.shape[1]:
        return True
    return r_hat.max() < SETTLED_R_HAT and ess.min() > SETTLED_ESS and has_settled()


def stages(n: int, burn_in: int) -> list[tuple[int, int]]:
    """The rows and the sweeps of each stage of burn-in. Most of the search is done where it is cheap."""
    halvings = max(int(np.ceil(np.log2(n / _FIRST_ROWS))), 0)
    sizes = -(-n // 2 ** np.arange(halvings, -1, -1))
    shares = np.maximum(0.4 ** np.arange(len(sizes)), _LAST_STAGE / 2)
    shares[-1] = max(shares[-1], _LAST_STAGE * shares.sum())
    sweeps = np.diff(np.floor(burn_in * np.append(0, shares.cumsum()[:-1]) / shares.sum()), append=burn_in)
    return [(int(size), int(count)) for size, count in zip(sizes, sweeps, strict=True) if count or size == n]
