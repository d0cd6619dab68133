"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others, 2021).

They are ArviZ's figures, but for all the quantities at once, which is what lets a fit check as it goes.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

# Fewer draws than this in a chain cannot be split and compared.
FEWEST_COMPARED = 8


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Of each quantity's ranks, with ties given their mean."""
    flat = values.reshape(len(values), -1)
    scores = np.empty((len(values), values[0].size))
    table = ndtri((np.arange(2 * flat.shape[1]) / 2 + 5 / 8) / (flat.shape[1] + 1 / 4))
    for row, order, out in zip(flat, np.argsort(flat), scores, strict=True):
        ordered = row[order]
        out[order] = table[ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right") - 1]
    return scores.reshape(values.shape)


def _r_hat(chains: np.ndarray) -> np.ndarray:
    n = chains.shape[2]
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(chains.mean(axis=2).var(axis=1, ddof=1) / within + (n - 1) / n)


def _ess(chains: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence."""
    count, n_chains, n = chains.shape
    means = chains.mean(axis=2, keepdims=True)
    length = fft.next_fast_len(2 * n)
    power = np.mean(np.abs(fft.rfft(chains - means, length)) ** 2, axis=1)
    covariance = fft.irfft(power, length)[:, :n] / n
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    rho[:, 0] = 1
    pairs = rho[:, : (n - 1) // 2 * 2].reshape(count, -1, 2).sum(axis=2)
    summed = np.logical_and.accumulate(pairs > 0, axis=1)
    summed[:, -1] = False
    last = np.maximum(rho[np.arange(count), 2 * summed.sum(axis=1)], 0)
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=summed) + last - 1
    return n_chains * n / np.maximum(time, 1 / np.log10(n_chains * n))


def _split(traces: np.ndarray) -> np.ndarray:
    half = traces.shape[2] // 2
    return np.concatenate([traces[:, :, :half], traces[:, :, -half:]], axis=1)


def within_models(traces: np.ndarray, models: np.ndarray) -> np.ndarray:
    """(quantities, chains, draws), less the mean in each draw's model.

    Every chain has the models in the same fixed proportions. Their differences are so no Monte Carlo error,
    and would make chains that stick look as if they mixed.
    """
    centred = traces.copy()
    for model in np.unique(models) if np.ptp(models) else []:
        centred[:, :, models == model] -= traces[:, :, models == model].mean(axis=(1, 2), keepdims=True)
    return centred


def error_of_mean(traces: np.ndarray) -> np.ndarray:
    """The Monte Carlo error of each mean of (quantities, chains, draws).

    It is never less than if the draws were independent. Chains that are too short to tell count as one each.
    """
    count, n_chains, n = traces.shape
    variances = traces.var(axis=(1, 2))
    ess = np.full(count, float(n_chains))
    if n >= FEWEST_COMPARED:
        halves = _split(traces)
        ess[:] = n_chains * n
        if (varies := np.ptp(halves, axis=(1, 2)) > 0).any():
            ess[varies] = np.minimum(_ess(halves[varies]), n_chains * n)
    return np.sqrt(variances / ess)


def r_hat_and_ess(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of (quantities, chains, draws). Both are NaN if the chains are too short."""
    count, n_chains, n = traces.shape
    if n < FEWEST_COMPARED:
        return np.full(count, np.nan), np.full(count, np.nan)
    halves = _split(traces)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    scores = _normal_scores(halves)
    constant = np.ptp(halves, axis=(1, 2)) == 0
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(folded)))
        ess = _ess(scores)
    return np.where(constant, 1, r_hat), np.where(constant, n_chains * n, ess)
