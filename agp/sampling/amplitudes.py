"""The paper's hard shrinkage: the lasso sets each sqrt(phi_l), and empties the components it drops."""

import numpy as np

from agp._kernels.state import State
from agp.model.functions import TERMS
from agp.model.points import whole_rows
from agp.sampling.lars import N_FOLDS, cross_validated_lasso
from agp.solvers.base import Solver

# A coefficient this small is rounding, left where the solver has a knot.
_ZERO = 1e-9


def set_amplitudes(states: State, solver: Solver, rng: np.random.Generator) -> None:
    """Draw each chain's live f_l jointly, regress y on them, and set phi in place."""
    components = states.components
    n = len(solver.data.y)
    live = components["size"] > 0
    if not live.any():
        return
    drawn = solver.functions(states, rng, TERMS)
    at = np.arange(len(live))[:, None], np.argsort(~live, axis=1, kind="stable")[:, : live.sum(axis=1).max()]
    terms = drawn.components_at(whole_rows(solver.data.rows, n))[at]
    f = terms / np.sqrt(np.where(live, components["phi"], 1))[at][:, :, None]

    y = drawn.residuals + terms.sum(axis=1)
    root_phi = cross_validated_lasso(f.mT, y, rng.permutation(n) % N_FOLDS, 1 / drawn.noise)
    components["phi"][at] = root_phi**2
    components["size"][at] *= root_phi >= _ZERO
