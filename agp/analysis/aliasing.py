"""Effects that the rows cannot tell apart: a column and two others' product, or two such products."""

from itertools import combinations

import numpy as np

from agp.analysis.selection import PROBABILITY, Selection
from agp.model.design import Design

# A variable or a pair is looked at from this probability. The products are those of so many columns, the
# likeliest, on at most the third number of rows.
_LIKELY, _COLUMNS, _ROWS = 0.2, 30, 500
# Two effects are aliased if either leaves less than this share of the other, once the pairs' own columns are
# taken out; and if the chance that any two would be so alike is under the second number.
_LEFT, _BY_CHANCE = 0.02, 0.001
# What has less variance than this left is nothing.
_NOTHING = 1e-6

Effect = tuple[int, ...]  # a column, or two


def _shares_left(values: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(pairs, effects): what each pair's product leaves of each effect, beyond the pair's own columns.

    ``values`` has the columns and then the pairs' products, and ``pairs`` has those columns' places there.
    """
    centred = values - values.mean(axis=1, keepdims=True)
    products = centred @ centred.T
    own = np.arange(len(values) - len(pairs), len(values))
    slopes = np.linalg.pinv(products[pairs[:, :, None], pairs[:, None]], hermitian=True) @ products[pairs]
    sizes = products.diagonal() - np.sum(slopes * products[pairs], axis=1)
    sizes[sizes <= _NOTHING * len(centred.T)] = np.inf
    shared = products[own] - np.sum(slopes * products[pairs, own[:, None], None], axis=1)
    return 1 - shared**2 / (sizes * sizes[np.arange(len(pairs)), own, None])


def find_aliases(design: Design, selection: Selection) -> list[tuple[Effect, Effect]]:
    """Each has a pair second, and one of the two is likely. A set of columns is listed once."""
    rows = design.data.rows
    n = min(len(design.data.y), _ROWS)
    chances = selection.variables[:, PROBABILITY] + selection.modifiers
    numeric = np.flatnonzero(design.training.in_terms & (rows.level_distances == 0))
    columns = np.sort(numeric[np.argsort(-chances[numeric], kind="stable")[:_COLUMNS]]).tolist()
    pairs = list(combinations(columns, 2))
    effects: list[Effect] = [*combinations(columns, 1), *pairs]
    likely = {(j,) for j in columns if chances[j] > _LIKELY}
    likely |= set(map(tuple, selection.pairs[selection.interactions[:, PROBABILITY] > _LIKELY].tolist()))
    if not (pairs and likely):
        return []
    values = np.array([rows.columns[effect, :n].prod(axis=0) for effect in effects])
    limit = min(_LEFT, (_BY_CHANCE / (len(effects) * len(likely))) ** (2 / max(n - 4, 1)))
    found: dict[frozenset[int], tuple[Effect, Effect]] = {}
    for at, other in np.argwhere(_shares_left(values, np.searchsorted(columns, pairs)) < limit):
        pair, rival = pairs[at], effects[other]
        # Two that share a column have near copies for their others, which a credible set shows.
        if likely & {pair, rival} and set(rival).isdisjoint(pair):
            found.setdefault(frozenset(rival + pair), (rival, pair))
    return list(found.values())
