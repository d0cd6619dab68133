"""Joint posterior draws of F's terms at fixed parameters, by Matheron's rule.

Draw every term and the noise from the prior, and let alpha = C^-1 (y - their sum). A term's posterior
draw is then its prior draw plus its covariance with y, times alpha.
"""

from typing import NamedTuple

import numpy as np

from agp._kernels.conditional import project, solve_covariances
from agp._kernels.panels import as_columns
from agp._kernels.random import draw_seeds
from agp._kernels.separable import draw_components
from agp._kernels.state import CONSTANT_VARIANCE, LINEAR, NOISE, ROUGH, Data, State
from agp.sampling import rough

# At new rows the prior draw shows through, so this many are blended, which brings its tails to a normal's.
_BLENDED = 8


class Functions(NamedTuple):
    """One draw of F for each of some states."""

    alpha: np.ndarray  # (states, n)
    fitted: np.ndarray  # (states, n): F at the training rows
    seeds: np.ndarray  # (states, k): they repeat each component's prior draw, if there are no new rows
    priors: np.ndarray  # (states, k, n + m): those draws, at the training rows and then any new ones
    constant: np.ndarray  # (states,)
    slopes: np.ndarray  # (states, p): the linear term's coefficients
    rough: np.ndarray  # (states, n + m): the rough term


def rows(data: Data) -> np.ndarray:
    """Z, (n, p), as a view."""
    return data.columns[:, : len(data.y)].T


def draw_functions(
    states: State, data: Data, rng: np.random.Generator, Z_new: np.ndarray | None = None
) -> Functions:
    """Draw F for each state, so that it can be evaluated at the training rows and at ``Z_new``."""
    Z, live = rows(data), states.components["size"] > 0
    (n, p), count = Z.shape, len(live)

    points = Z if Z_new is None else np.vstack([Z, Z_new])
    columns, n_points = data.columns if Z_new is None else as_columns(points), len(points)
    seeds = draw_seeds(rng, live.size).reshape(live.shape)
    priors = np.zeros((*live.shape, n_points))
    priors[live] = draw_components(states.components[live], columns, n_points, seeds[live])
    if Z_new is not None:
        for _ in range(_BLENDED - 1):
            priors[live] += draw_components(
                states.components[live], columns, n_points, draw_seeds(rng, live.sum())
            )
        priors /= np.sqrt(_BLENDED)

    slope_variance = states.variances[:, LINEAR, None] / p
    on = slope_variance[:, 0] > 0  # mostly off on sparse problems, which then make no pass over Z
    slopes = np.zeros((count, p))
    slopes[on] = np.sqrt(slope_variance[on]) * rng.standard_normal((on.sum(), p))
    constant = np.sqrt(CONSTANT_VARIANCE) * rng.standard_normal(count)
    noise = np.sqrt(states.variances[:, NOISE, None]) * rng.standard_normal((count, n))

    v, jagged = states.variances[:, ROUGH], np.zeros((count, n_points))
    for s in np.flatnonzero(v):
        jagged[s] = np.sqrt(v[s]) * rough.draw_prior(Z, points, rng)

    residual = data.y - priors[:, :, :n].sum(axis=1) - jagged[:, :n] - constant[:, None] - noise
    residual[on] -= slopes[on] @ Z.T
    alpha = solve_covariances(states, data, residual)
    slopes[on] += slope_variance[on] * (alpha[on] @ Z)
    if v.any():
        jagged += v[:, None] * alpha @ rough.kernel(Z, points)
    fitted = data.y - noise - states.variances[:, NOISE, None] * alpha
    return Functions(
        alpha, fitted, seeds, priors, constant + CONSTANT_VARIANCE * alpha.sum(axis=1), slopes, jagged
    )


def project_components(
    states: State, data: Data, alpha: np.ndarray, others: np.ndarray, m: int
) -> np.ndarray:
    """phi_l k_l(x, Z) alpha, (states, k, m), at the m points that ``others`` holds as columns."""
    live = states.components["size"] > 0
    out = np.zeros((*live.shape, m))
    out[live] = project(states.components[live], data.columns, alpha[np.nonzero(live)[0]], others)[:, :m]
    return out
