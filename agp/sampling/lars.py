"""The non-negative lasso by LARS (Efron and others, 2004), with a cross-validated penalty.

The problems are tiny, so the cost is all in Python's overhead. Every fold of every chain therefore
takes its steps together, as one batch.
"""

import numpy as np

N_FOLDS = 5
# The penalties to try, as shares of the smallest that sets every coefficient to zero. Where there is
# little noise, the best is orders of magnitude below it.
_PENALTIES = np.append(np.geomspace(1, 1e-6, 49), 0.0)
# Added to the diagonal, relative to it, so that identical columns leave the equations solvable.
_RIDGE = 1e-12
# A column enters once, and seldom leaves, so a path is far shorter than this many steps a column.
_STEPS_PER_COLUMN = 8


def lasso_paths(gram: np.ndarray, covariance: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Minimise b'Gb / 2 - c'b + penalty sum(b) over b >= 0, for a batch of problems.

    The shapes are (batch, k, k), (batch, k) and (batch, penalties); the result's is
    (batch, penalties, k).
    """
    batch, k = covariance.shape
    each = np.arange(batch)
    identity = np.eye(k)
    gram = gram * (1 + _RIDGE * identity)
    targets = np.stack([covariance, np.ones((batch, k))], axis=-1)
    active = np.zeros((batch, k), bool)
    level = np.full(batch, np.inf)
    paths = np.zeros((*penalties.shape, k))

    for _ in range(_STEPS_PER_COLUMN * k + 1):
        # Until the active set changes, the solution is b = start - penalty * slope ...
        system = np.where(active[:, None] & active[:, :, None], gram, identity)
        line = np.linalg.solve(system, targets * active[:, :, None])
        start = line[:, None, :, 0]
        slope = line[:, None, :, 1]
        reached = (penalties <= level[:, None])[:, :, None]
        paths = np.where(reached, start - penalties[:, :, None] * slope, paths)

        # ... which is when a coefficient falls to zero, or an idle column's correlation with the
        # residual rises to the penalty. Either gap is linear in the penalty.
        gaps = np.where(active[:, :, None], -line, targets - gram @ line)
        closing = gaps[:, :, 1] > 0
        knots = np.where(closing, gaps[:, :, 0] / np.where(closing, gaps[:, :, 1], 1), 0)
        column = knots.argmax(axis=1)
        level = np.minimum(knots[each, column], level)
        going = level > 0
        if not going.any():
            break
        active[each[going], column[going]] ^= True
    return np.maximum(paths, 0)


def cross_validated_lasso(
    X: np.ndarray, y: np.ndarray, folds: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Coefficients (batch, k) of y (batch, n) on X (batch, n, k), with a free intercept.

    ``folds`` numbers each row's fold from zero. The penalty has the least held-out squared error.
    """
    table = np.concatenate([X, y[:, :, None], np.ones((*y.shape, 1))], axis=2)
    table[:, :, :-1] -= table[:, :1, :-1]  # so that centring leaves a constant column exactly zero
    if weights is not None:
        table *= np.sqrt(weights)[:, :, None]
    parts = (table[:, folds == fold] for fold in range(folds.max() + 2))  # the last fit holds out nothing
    held_out = np.stack([part.mT @ part for part in parts], axis=1)  # (batch, fits, k + 2, k + 2)
    kept = held_out.sum(axis=1, keepdims=True) - held_out
    kept /= kept[:, :, -1:, -1:]
    identity = np.broadcast_to(np.eye(kept.shape[2] - 1), kept[:, :, 1:, 1:].shape)
    centring = np.concatenate([identity, -kept[:, :, -1:, :-1]], axis=2)
    moments = centring.mT @ kept @ centring
    errors = centring.mT @ held_out @ centring

    batch, fits = kept.shape[:2]
    k = X.shape[2]
    gram = moments[:, :, :k, :k]
    covariance = moments[:, :, :k, k]
    penalties = np.maximum(covariance[:, -1].max(axis=1), 0)[:, None] * _PENALTIES
    paths = lasso_paths(gram.reshape(-1, k, k), covariance.reshape(-1, k), np.repeat(penalties, fits, axis=0))
    paths = paths.reshape(batch, fits, -1, k)

    contrasts = np.concatenate([paths, np.full((*paths.shape[:3], 1), -1.0)], axis=3)
    best = ((contrasts @ errors) * contrasts).sum(axis=(1, 3)).argmin(axis=1)
    return paths[np.arange(batch), -1, best]
