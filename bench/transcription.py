"""The paper's steps 5 and 6 for one component, in plain NumPy: a step on every kappa, and no floor.

It shares no code with agp. The local scales are integrated out and each kappa has a tuned step of its
own, both of which help it mix.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import exp1

TUNE_EVERY, ACCEPTANCE = 20, 0.3


def log_horseshoe(kappa: np.ndarray | float, scale: float) -> np.ndarray:
    """The log density of log kappa, up to a constant."""
    u = kappa / scale
    z = u * u / 2
    near = np.minimum(z, 500)
    return np.log(u * np.where(z < 500, np.exp(near) * exp1(near), 1 / (z + 1)))


def log_likelihood(K: np.ndarray, noise: np.ndarray, y: np.ndarray) -> float:
    L = cholesky(K + noise, lower=True, overwrite_a=True, check_finite=False)
    z = solve_triangular(L, y, lower=True, check_finite=False)
    return -z @ z / 2 - np.log(np.diag(L)).sum() - len(y) * np.log(2 * np.pi) / 2


def sample(
    X: np.ndarray,
    y: np.ndarray,
    noise_variance: float,
    start: np.ndarray,
    rng: np.random.Generator,
    burn_in: int,
    n_draws: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draws of kappa (draws, p), of log sqrt(tau), and of the log likelihood. X is on [0, 1]."""
    p, noise = X.shape[1], noise_variance * np.eye(len(y))
    distances = (X.T[:, :, None] - X.T[:, None]) ** 2
    kappa, scale = start.copy(), np.median(start)
    steps, accepted, draws = np.ones(p + 1), np.zeros(p + 1), []
    for t in range(burn_in + n_draws):
        K = np.exp(-np.tensordot(kappa, distances, 1))
        fit, moves = log_likelihood(K, noise, y), np.exp(steps * rng.standard_normal(p + 1))
        proposed, thresholds = kappa * moves[:p], np.log(rng.uniform(size=p + 1))
        gains = log_horseshoe(proposed, scale) - log_horseshoe(kappa, scale)
        for j in range(p):
            new_K = K * np.exp((kappa[j] - proposed[j]) * distances[j])
            new_fit = log_likelihood(new_K, noise, y)
            if thresholds[j] < new_fit - fit + gains[j]:
                kappa[j], K, fit = proposed[j], new_K, new_fit
                accepted[j] += 1

        old, new = (
            log_horseshoe(kappa, s).sum() + np.log(s / (1 + s * s)) for s in [scale, scale * moves[p]]
        )
        if thresholds[p] < new - old:
            scale *= moves[p]
            accepted[p] += 1

        if t >= burn_in:
            draws.append([*kappa, np.log(scale), fit])
        elif (t + 1) % TUNE_EVERY == 0:
            steps *= np.exp(4 * (accepted / TUNE_EVERY - ACCEPTANCE) / np.sqrt(1 + t / TUNE_EVERY))
            accepted[:] = 0
    table = np.array(draws)
    return table[:, :p], table[:, p], table[:, p + 1]
