"""What a fit keeps of its treatment's effect. `agp.estimators.treatment` estimates it."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline


class Treatment(NamedTuple):
    column: int
    values: np.ndarray  # rising: its levels, or a grid of its doses
    curves: np.ndarray  # (2, draws, values): as `Effects.at` gives them, on the response's scale and on F's
    contrasts: np.ndarray  # (count, 2): the values that each is from and to
    overlap: float  # the share of its variance that the other columns leave; for levels, the least of theirs
    shortfall: float  # how many times their draws the curves needed to settle; NaN after Ctrl-C

    def at(self, values: np.ndarray, latent: bool = False) -> np.ndarray:
        """(draws, values)."""
        return make_interp_spline(self.values, self.curves[int(latent)], k=1, axis=1)(values)


def treatment_arrays(treatment: Treatment | None) -> dict[str, np.ndarray]:
    """As a model file holds them."""
    none = Treatment(0, np.zeros(0), np.zeros((2, 0, 0)), np.zeros((0, 2)), 1.0, 0.0)
    _, values, curves, contrasts, *figures = treatment or none
    arrays = {"values": values, "curves": curves, "contrasts": contrasts, "figures": np.array(figures)}
    return {f"treatment_{name}": array for name, array in arrays.items()}
