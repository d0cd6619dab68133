"""How long the default chains run, and on how many rows they burn in.

It all follows from the data and the draws, and never from a clock, so a seed repeats a fit anywhere. Work is
counted in multiplications.
"""

import math

import numpy as np

from agp._kernels.state import NOISE, State
from agp.sampling.mixing import r_hat_and_ess, within_models

# A result has settled when it has this R-hat and ESS, and its probability this Monte Carlo error.
SETTLED_R_HAT, SETTLED_ESS, SETTLED_ERROR = 1.05, 100, 0.05
# The chains stop only once they have this many times the draws that those ask for. The figures are noisy, and
# a rule that stopped at the first that passed would stop on the lucky ones.
MARGIN = 1.3
# A chain's work after burn-in may come to the first number times sqrt(n + the second).
_ALLOWED, _FIXED_ROWS = 1.2e11, 200
# A chain makes at least so many draws, however expensive. It keeps at most so many; with many rows fewer,
# down to the third number, so that its latent values stay under the fourth.
FEWEST_DRAWS, _MOST_DRAWS, _MOST_WITH_MANY_ROWS, _LATENTS = 24, 10_000, 600, 3e7
# When it has no room for more, it keeps only every other one, until they are so many iterations apart.
WIDEST_SPACING = 4
# The draws before the first check; and the least and the most that their number grows by until the next.
FIRST_CHECK, _GROWTH = 400, (1.3, 1.8)
# Burn-in starts on at most this many rows, and doubles them.
FIRST_ROWS = 1000
# The share of it that is on all the rows, at least.
_LAST_STAGE = 0.15


def allowance(n: int) -> float:
    return _ALLOWED * math.sqrt(n + _FIXED_ROWS)


def most_draws(n: int) -> int:
    return int(np.clip(_LATENTS / n, _MOST_WITH_MANY_ROWS, _MOST_DRAWS))


def shortfalls(r_hat: np.ndarray, ess: np.ndarray) -> np.ndarray:
    """How many times its draws each quantity needs to settle; infinite if the chains are too short to tell.

    Like a squared error, R-hat squared less one falls as one over the draws.
    """
    needs = np.maximum((r_hat**2 - 1) / (SETTLED_R_HAT**2 - 1), SETTLED_ESS / ess)
    return np.where(np.isnan(needs), np.inf, needs)


def noise_shortfall(states: State, models: np.ndarray) -> float:
    """That of sigma^2 alone, which is quick to find."""
    return float(shortfalls(*r_hat_and_ess(within_models(states.variances[None, ..., NOISE], models)))[0])


def transient(log_likelihood: np.ndarray, models: np.ndarray) -> int:
    """How many of the first draws were still burn-in, as when a chain finds a better mode late.

    They are up to three quarters, if the likelihood needs under a third as many draws to settle without them.
    """
    cuts = np.arange(4) * len(models) // 4
    traces = within_models(log_likelihood[None], models)
    needs = np.concatenate([shortfalls(*r_hat_and_ess(traces[..., cut:])) for cut in cuts]).clip(min=1)
    return int(cuts[needs.argmin()]) if 3 * needs.min() < needs[0] else 0


def next_check(count: int, shortfall: float) -> int:
    """The number of draws that should do, after ``count`` fell short."""
    return int(np.ceil(count * np.clip(MARGIN * shortfall, *_GROWTH) / 50)) * 50


def stages(n: int, burn_in: int) -> list[tuple[int, int]]:
    """The rows and the iterations of each stage of burn-in. Most of the search is done where it is cheap."""
    halvings = max(int(np.ceil(np.log2(n / FIRST_ROWS))), 0)
    sizes = -(-n // 2 ** np.arange(halvings, -1, -1))
    shares = np.maximum(0.5 ** np.arange(len(sizes)), _LAST_STAGE / 2)
    shares[-1] = max(shares[-1], _LAST_STAGE * shares.sum())
    iterations = np.diff(
        np.floor(burn_in * np.append(0, shares.cumsum()[:-1]) / shares.sum()), append=burn_in
    )
    return [
        (int(size), int(count)) for size, count in zip(sizes, iterations, strict=True) if count or size == n
    ]
