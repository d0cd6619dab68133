"""The paper's hard shrinkage: the lasso scales each sqrt(phi_l), and drops those that it sets to zero."""

import numpy as np

from agp.sampling.components.candidates import Candidates
from agp.sampling.components.evidence import Estimate, Likelihood
from agp.sampling.lars import N_FOLDS, cross_validated_lasso

# A coefficient this small is rounding, left where the solver has a knot.
_ZERO = 1e-9


def shrunk_components(estimate: Estimate, candidates: Candidates) -> np.ndarray:
    """The working response is regressed on each component's part in the rows' leave-one-out predictions.

    A part that had seen its own row would flatter a component that only fits the noise.
    """
    likelihood = Likelihood(candidates, estimate.structure)
    _, moved, diagonals = likelihood.contractions(likelihood.at(likelihood.start(estimate)))
    residuals = estimate.misses
    parts = (moved - diagonals * residuals)[-len(estimate.structure) :]
    unexplained = residuals + parts.sum(axis=0)
    folds = np.arange(len(residuals)) % N_FOLDS  # the rows are in a scrambled order
    (scales,) = cross_validated_lasso(parts.T[None], unexplained[None], folds, estimate.precisions[None])
    components = estimate.components.copy()
    components["phi"] *= scales**2
    return components[scales >= _ZERO]
