"""The prior's settings, on standardised columns and response. `docs/model.md` gives the reasons."""

import numpy as np
from scipy.integrate import quad
from scipy.special import logsumexp

from agp._kernels.prior import SMALLEST_NOISE, Prior
from agp._kernels.state import MAX_SIZE

# A kappa below this counts as zero: over a column's whole range it moves the kernel by about 1%.
KAPPA_FLOOR = 1e-3
# The horseshoe's tail is kappa^-2.
KAPPA_POWER = 2.0
# The half-Cauchy scale of r, the number of variables that a component expects. Most are then empty.
SIZE_SCALE = 0.3
# The prior odds that the linear term is on.
LINEAR_ODDS = 0.3


def log_size_prior(p: int) -> np.ndarray:
    """The log probability that a component holds one given set of m variables, for m up to `MAX_SIZE`.

    Each variable is in with probability r / (r + p). The half-Cauchy r, which stands for the
    horseshoe's tau, is integrated out on a grid in log r, where the integrand is smooth and dies fast.
    """
    log_r, spacing = np.linspace(-30, 40, 1401, retstep=True)
    r = np.exp(log_r)
    log_mass = np.log(2 / np.pi * spacing * r * SIZE_SCALE / (SIZE_SCALE**2 + r**2))
    m = np.arange(MAX_SIZE + 1)[:, None]
    table = logsumexp(log_mass + m * np.log(r / p) - p * np.log1p(r / p), axis=1)
    return np.where(m[:, 0] <= p, table, -np.inf)


def default_prior(p: int) -> Prior:
    """The prior for p columns, with the noise variance unknown."""
    mass, _ = quad(lambda t: np.exp((1 - KAPPA_POWER) * t - np.exp(t) / 2), np.log(KAPPA_FLOOR), 6)
    return Prior(
        log_size=log_size_prior(p),
        kappa_floor=KAPPA_FLOOR,
        kappa_power=KAPPA_POWER,
        kappa_log_mass=float(np.log(mass)),
        linear_odds=LINEAR_ODDS,
        noise_floor=SMALLEST_NOISE,
        noise_is_fixed=False,
    )
