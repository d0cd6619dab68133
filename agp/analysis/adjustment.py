"""Which curves and pairs the covariates were given."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from agp._kernels.state import ABSENT
from agp.analysis.fit import Fit
from agp.analysis.selection import THRESHOLD

# The draws that the terms are counted in.
_COUNTED = 400


def _probabilities(fits: Sequence[Fit]) -> dict[tuple[int, ...], float]:
    """That each set of columns with a covariate among them has a term."""
    found = defaultdict[tuple[int, ...], float](float)
    for fit in fits:
        terms = fit.draws.spaced(_COUNTED).terms
        has_covariate = np.append(fit.training.covariates, False)[terms["variables"]].any(axis=-1)
        draws, places = np.nonzero(has_covariate & (terms["variance"] > 0))
        for _, *variables in np.unique(np.column_stack([draws, terms["variables"][draws, places]]), axis=0):
            found[tuple(int(j) for j in variables if j != ABSENT)] += 1 / len(terms) / len(fits)
    return dict(sorted(found.items()))


def covariate_shapes(fits: Sequence[Fit]) -> tuple[list[int], list[tuple[int, ...]]]:
    """The covariates that are probably curved; and the probable pairs of one with another, or a modifier."""
    likely = [columns for columns, chance in _probabilities(fits).items() if chance > THRESHOLD]
    return [columns[0] for columns in likely if len(columns) == 1], [
        each for each in likely if len(each) == 2
    ]
