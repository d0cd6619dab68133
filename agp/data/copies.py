"""Columns that are exact copies of one another, in any units. No data can tell their effects apart."""

import numpy as np

from agp.data.blocks import column_blocks
from agp.data.standardise import Training

# Standardised columns are the same if no row differs by more than this, which allows for single precision.
_TOLERANCE = 1e-5
# On fewer rows than this, unrelated columns often coincide.
_FEWEST_ROWS = 5


def standardised_columns(training: Training, columns: np.ndarray | slice) -> np.ndarray:
    """(rows, columns), with NaN where missing."""
    return (training.X[:, columns] - training.x_mean[columns]) / training.x_scale[columns]


def _are_copies(training: Training, i: int, j: int) -> bool:
    first, second = standardised_columns(training, np.array([i, j])).T
    has_levels = [training.categorical[k] and training.X[:, k].max() > 1 for k in (i, j)]
    return has_levels[0] == has_levels[1] and any(
        np.allclose(first, sign * second, rtol=0, atol=_TOLERANCE, equal_nan=True) for sign in (1, -1)
    )


def find_originals(training: Training) -> np.ndarray:
    """For each column, the first of its exact copies; or a modifier, if one of them is that.

    Copies have the same projection on any direction, so only columns that sort together are compared.
    """
    n, p = training.X.shape
    originals = np.arange(p)
    if n < _FEWEST_ROWS:
        return originals
    direction = np.random.default_rng(0).standard_normal(n)
    parts = [direction @ np.nan_to_num(standardised_columns(training, part)) for part in column_blocks(n, p)]
    keys = np.abs(np.concatenate(parts))
    order = np.flatnonzero(training.in_terms)
    order = order[np.argsort(keys[order], kind="stable")]
    is_close = np.diff(keys[order]) < _TOLERANCE * np.sqrt(n)
    edges = np.flatnonzero(np.diff(np.r_[False, is_close, False]))
    for start, last in edges.reshape(-1, 2):
        distinct: list[int] = []
        for j in sorted(order[start : last + 1].tolist(), key=lambda j: (not training.modifiers[j], j)):
            same = (i for i in distinct if not training.modifiers[j] and _are_copies(training, i, j))
            originals[j] = next(same, j)
            if originals[j] == j:
                distinct.append(j)
    return originals
