"""The training data, and the map from the user's units to the model's."""

from dataclasses import dataclass

import numpy as np

# Values that differ by less than this share of their size differ only by rounding, as 0.1 + 0.2 and 0.3.
_ROUNDING = 4 * np.finfo(float).eps
# New rows are held this many SDs from the mean, where every kernel is long dead, lest a sum overflow.
_FARTHEST = 1e100


@dataclass(frozen=True, eq=False)
class Training:
    X: np.ndarray  # (n, p), in the user's units
    y: np.ndarray  # (n,)
    x_mean: np.ndarray  # (p,)
    x_scale: np.ndarray  # (p,): infinite for a constant column, which then reads as zero in new rows too
    y_mean: float
    y_scale: float

    def standardised(self, X: np.ndarray) -> np.ndarray:
        """Z for these rows."""
        with np.errstate(over="ignore"):
            Z = np.subtract(X, self.x_mean, order="C")
            Z /= self.x_scale
        return np.clip(Z, -_FARTHEST, _FARTHEST, out=Z)

    def in_units(self, values: np.ndarray) -> np.ndarray:
        """Values of the standardised response, in the user's units."""
        return self.y_mean + self.y_scale * values


def _mean_and_sd(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Down the first axis, at any magnitude. The SD of values that are equal but for rounding is zero."""
    size = np.abs(values).max(axis=0)
    exponent = np.frexp(size)[1]  # scaling by a power of two is exact
    scaled = np.ldexp(values, -exponent)
    sd = np.where(np.ptp(scaled, axis=0) > _ROUNDING, scaled.std(axis=0), 0)
    return np.ldexp(scaled.mean(axis=0), exponent), np.ldexp(sd, exponent)


def standardise(X: np.ndarray, y: np.ndarray) -> Training:
    """Copy finite data, with the means and SDs that centre and scale it."""
    X, y = np.array(X, float, order="C"), np.array(y, float)
    (x_mean, x_sd), (y_mean, y_sd) = _mean_and_sd(X), _mean_and_sd(y)
    if y_sd == 0:
        raise ValueError(f"The response is {y[0]:g} in every row, so there is nothing to explain.")
    return Training(X, y, x_mean, np.where(x_sd > 0, x_sd, np.inf), float(y_mean), float(y_sd))
