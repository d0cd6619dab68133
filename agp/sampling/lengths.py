"""How long the default chains run, and on how many rows they burn in.

It all follows from the data and the draws, and never from a clock, so a seed repeats a fit anywhere.
Costs are those of one move, in multiplications.
"""

import numpy as np

from agp._kernels.state import NOISE, used_slots
from agp._kernels.sweep import Trace
from agp.sampling.dense import dense_cost
from agp.sampling.mixing import r_hat_and_ess

# The most draws at 100 rows. With more rows a fit may cost more, by this power of their number.
_MOST_DRAWS, _PATIENCE = 3000, 0.75
# However costly a sweep, a chain may have this many draws; and however well it mixes, it has the second.
_FEWEST_DRAWS, _FIRST_CHECK = 40, 400
# The chains have settled when they agree this well, and no variable's share of the draws is less sure than this.
_R_HAT, _ESS, _ERROR = 1.025, 120, 0.04
# They are checked again after this share more draws.
_GROWTH = 0.25
# Burn-in starts on at most this many rows, and doubles them.
_FIRST_ROWS = 250
# The share of it that is on all the rows, at least.
_LAST_STAGE = 0.08


def most_draws(n: int, cost: float) -> int:
    allowed = _MOST_DRAWS * dense_cost(100) / cost * (n / 100) ** _PATIENCE
    return int(np.clip(allowed, _FEWEST_DRAWS, _MOST_DRAWS))


def checkpoints(most: int) -> list[int]:
    """The numbers of draws at which the chains may stop."""
    counts = [min(_FIRST_CHECK, most)]
    while counts[-1] < most:
        counts.append(min(round(counts[-1] * (1 + _GROWTH) / 50) * 50, most))
    return counts


def has_settled(trace: Trace, count: int) -> bool:
    """Judged on the first ``count`` draws of the likelihood, the noise, and which variables are in use."""
    r_hat, ess = r_hat_and_ess(
        np.array([trace.log_likelihood, trace.states.variances[..., NOISE]])[:, :, :count]
    )
    if r_hat.max() > _R_HAT or ess.min() < _ESS:
        return False
    components = trace.states.components[:, :count]
    chain, draw, *_ = used = np.nonzero(used_slots(components))
    _, variable, times = np.unique(components["variables"][used], return_inverse=True, return_counts=True)
    common = times > _ERROR * len(components) * count
    held, kept = np.zeros((common.sum(), len(components), count)), common[variable]
    held[(common.cumsum() - 1)[variable[kept]], chain[kept], draw[kept]] = 1
    held = held[held.var(axis=(1, 2)) > _ERROR]
    return not len(held) or bool(np.all(held.var(axis=(1, 2)) < _ERROR**2 * r_hat_and_ess(held)[1]))


def stages(n: int, burn_in: int) -> list[tuple[int, int]]:
    """The rows and the sweeps of each stage of burn-in. Most of the search is done where it is cheap."""
    halvings = max(int(np.ceil(np.log2(n / _FIRST_ROWS))), 0)
    sizes = -(-n // 2 ** np.arange(halvings, -1, -1))
    shares = np.maximum(0.4 ** np.arange(len(sizes)), _LAST_STAGE / 2)
    shares[-1] = max(shares[-1], _LAST_STAGE * shares.sum())
    sweeps = np.diff(np.floor(burn_in * np.append(0, shares.cumsum()[:-1]) / shares.sum()), append=burn_in)
    return [(int(size), int(count)) for size, count in zip(sizes, sweeps, strict=True) if count or size == n]
