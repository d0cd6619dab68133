"""How long the default chains run, and on how many rows they burn in.

It all follows from the data and the draws, and never from a clock, so a seed repeats a fit anywhere.
Costs are those of one move, in multiplications.
"""

import numpy as np

from agp._kernels.mcmc.run import Trace
from agp._kernels.state import NOISE
from agp.sampling.mixing import r_hat_and_ess
from agp.solvers.dense import dense_cost

# What a chain's draws may cost at 100 rows, in moves. The allowance grows by this power of the rows.
_ALLOWED, _POWER = 9000, 0.25
# The fewest draws that are allowed, however expensive; and the most, however cheap.
_FEWEST_DRAWS, MOST_DRAWS = 24, 5000
# Those that a chain makes before its first check, if it may.
_FIRST_CHECK = 400
# The chains have settled when every quantity has these, and every variable's probability this error.
SETTLED_R_HAT, SETTLED_ESS, SETTLED_ERROR = 1.05, 100, 0.05
# They are checked again after this share more draws.
_GROWTH = 0.3
# Burn-in starts on at most this many rows, and doubles them.
_FIRST_ROWS = 250
# The share of it that is on all the rows, at least.
_LAST_STAGE = 0.15


def most_draws(n: int, cost: float) -> int:
    allowed = _ALLOWED * (n / 100) ** _POWER * dense_cost(100) / cost
    return int(np.clip(allowed, _FEWEST_DRAWS, MOST_DRAWS))


def checkpoints(most: int) -> list[int]:
    """The numbers of draws at which the chains may stop."""
    counts = [min(_FIRST_CHECK, most)]
    while counts[-1] < most:
        counts.append(min(round(counts[-1] * (1 + _GROWTH) / 50) * 50, most))
    return counts


def may_have_settled(trace: Trace, count: int) -> bool:
    """After ``count`` draws, by the likelihood and the noise, which are quick to check."""
    r_hat, ess = r_hat_and_ess(
        np.array([trace.log_likelihood, trace.states.variances[..., NOISE]])[:, :, :count]
    )
    return bool(r_hat.max() < SETTLED_R_HAT and ess.min() > SETTLED_ESS)


def stages(n: int, burn_in: int) -> list[tuple[int, int]]:
    """The rows and the sweeps of each stage of burn-in. Most of the search is done where it is cheap."""
    halvings = max(int(np.ceil(np.log2(n / _FIRST_ROWS))), 0)
    sizes = -(-n // 2 ** np.arange(halvings, -1, -1))
    shares = np.maximum(0.5 ** np.arange(len(sizes)), _LAST_STAGE / 2)
    shares[-1] = max(shares[-1], _LAST_STAGE * shares.sum())
    sweeps = np.diff(np.floor(burn_in * np.append(0, shares.cumsum()[:-1]) / shares.sum()), append=burn_in)
    return [(int(size), int(count)) for size, count in zip(sizes, sweeps, strict=True) if count or size == n]
