"""Forward stepwise regression, for the small choices that are made before a fit."""

import numpy as np

# It makes at most this many steps, and one for so many rows.
_MOST_STEPS, _ROWS_PER_STEP = 25, 8


def choose_forward(features: np.ndarray, y: np.ndarray, limits: np.ndarray | float) -> list[int]:
    """The columns of ``features``, (rows, count), that enter with a squared t above their limits."""
    n = len(y)
    features = features - features.mean(axis=0)
    residuals = y - y.mean()
    chosen = []
    for step in range(min(_MOST_STEPS, n // _ROWS_PER_STEP)):
        squares = np.einsum("ij,ij->j", features, features)
        gains = (residuals @ features) ** 2 / np.where(squares > 1e-6, squares, np.inf)
        gains *= gains * (n - step - 2) > limits * (residuals @ residuals - gains)
        if not np.any(gains > 1e-9):
            break
        best = int(np.argmax(gains.round(9)))  # so that the first of several equal ones is taken
        chosen.append(best)
        unit = features[:, best] / np.sqrt(squares[best])
        residuals -= unit * (unit @ residuals)
        features -= np.outer(unit, unit @ features)
    return chosen
