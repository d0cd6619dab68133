"""Columns that are exact copies of one another, in any units. No data can tell their effects apart."""

from collections.abc import Callable

import numpy as np

from agp.data.blocks import column_blocks
from agp.data.standardise import Training

# Columns are near copies if they correlate by this much.
NEAR_COPIES = 0.9
# Standardised columns are the same if no row differs by more than this, which allows for single precision.
_TOLERANCE = 1e-5
# On fewer rows than this, unrelated columns often coincide.
_FEWEST_ROWS = 5


def standardised_columns(training: Training, columns: np.ndarray | slice) -> np.ndarray:
    """(rows, columns), with NaN where missing."""
    return (training.X[:, columns] - training.x_mean[columns]) / training.x_scale[columns]


def direction_of_copy(training: Training, j: int) -> float:
    """1 if a column rises with the one that stands for it, which may be itself; and -1 if it falls."""
    both = standardised_columns(training, np.array([j, training.originals[j]]))
    return float(np.sign(np.nansum(both.prod(axis=1))))


def _squashed(Z: np.ndarray) -> np.ndarray:
    """About each median, by the typical distance from it, and bounded; so that no wild row hides the rest."""
    Z = Z - np.nanmedian(Z, axis=0)
    distances = np.abs(Z)
    return np.tanh(Z / np.nanmedian(np.where(distances > 0, distances, np.nan), axis=0))


def _close(keys: np.ndarray, n: int) -> list[np.ndarray]:
    """The runs of two or more nearly equal projections of n rows."""
    order = np.argsort(keys, kind="stable")
    is_close = np.diff(keys[order]) < _TOLERANCE * np.sqrt(n)
    edges = np.flatnonzero(np.diff(np.r_[False, is_close, False]))
    return [order[start : last + 1] for start, last in edges.reshape(-1, 2)]


def _are_copies(training: Training, i: int, j: int) -> bool:
    Z = standardised_columns(training, np.array([i, j]))
    first, second = np.vstack([Z, _squashed(Z)]).T
    has_levels = [training.categorical[k] and training.X[:, k].max() > 1 for k in (i, j)]
    return has_levels[0] == has_levels[1] and any(
        np.allclose(first, sign * second, rtol=0, atol=_TOLERANCE, equal_nan=True) for sign in (1, -1)
    )


def _suspects(training: Training) -> list[np.ndarray]:
    """Copies have the same projection on any direction, so only columns that sort together can be such."""
    n = len(training.X)
    directions = np.random.default_rng(0).standard_normal((2, n))

    def runs(columns: np.ndarray, seen: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
        """Among very many columns, most are close to some other on any one direction."""
        blocks = (
            seen(standardised_columns(training, columns[part])) for part in column_blocks(n, len(columns))
        )
        first, second = np.abs(
            np.hstack([np.zeros((2, 0)), *(directions @ np.nan_to_num(Z) for Z in blocks)])
        )
        return [columns[run[part]] for run in _close(first, n) for part in _close(second[run], n)]

    plainly = runs(np.flatnonzero(training.in_terms & ~training.covariates), np.asarray)
    return runs(np.concatenate(plainly), _squashed) if plainly else []


def find_originals(training: Training) -> np.ndarray:
    """For each column, the first of its exact copies; or a modifier, if one of them is that."""
    n, p = training.X.shape
    originals = np.arange(p)
    for run in _suspects(training) if n >= _FEWEST_ROWS else []:
        distinct: list[int] = []
        for j in sorted(run.tolist(), key=lambda j: (not training.modifiers[j], j)):
            same = (i for i in distinct if not training.modifiers[j] and _are_copies(training, i, j))
            originals[j] = next(same, j)
            if originals[j] == j:
                distinct.append(j)
    return originals
