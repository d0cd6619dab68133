"""The paper's hard shrinkage: the lasso sets each sqrt(phi_l), and empties the components it drops."""

import numpy as np

from agp._kernels.state import Data, State
from agp.sampling.functions import draw_functions, project_components, rows
from agp.sampling.lars import N_FOLDS, cross_validated_lasso

# A coefficient this small is rounding, left where the path has a knot.
_ZERO = 1e-9


def set_amplitudes(states: State, data: Data, rng: np.random.Generator) -> None:
    """Draw each chain's live f_l jointly, regress y on them, and set phi in place."""
    components, n = states.components, len(data.y)
    live = components["size"] > 0
    if not live.any():
        return
    drawn = draw_functions(states, data, rng)
    terms = drawn.priors + project_components(states, data, drawn.alpha, data.columns, n)
    f = terms / np.sqrt(np.where(live, components["phi"], 1))[:, :, None]
    y = data.y - drawn.rough - (drawn.slopes @ rows(data).T if drawn.slopes.any() else 0)

    root_phi = cross_validated_lasso(f.mT, y, folds=rng.permutation(n) % N_FOLDS)
    components["phi"] = root_phi**2
    components["size"][root_phi < _ZERO] = 0
