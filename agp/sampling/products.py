"""Scans of the columns, and of their products, against what a fit leaves unexplained.

Those of pairs and triples find what has no lower effects to give it away. Each is a few large matrix
products, in single precision.
"""

import numpy as np

from agp._kernels.linalg.panels import as_panels
from agp._kernels.mcmc.scan import CLIP, Probe, scan
from agp._kernels.runtime.simd import LANES
from agp._kernels.runtime.threads import in_threads
from agp.data.blocks import column_blocks

# Burn-in makes its scans when it is this far on.
SCANS_AT = 0.15, 0.45
# The multiplications that one scan of pairs may take, and one of triples.
_PAIRS_COST, _TRIPLES_COST = 1.2e11, 3e8
# Pairs are scanned in squares of this many columns each way. So many of each kind of set are kept.
_SQUARE, _KEPT = 512, 200


def _affordable(n: int, p: int) -> int:
    """The squares in one scan."""
    return max(int(_PAIRS_COST / (n * min(p, _SQUARE) ** 2)), 1)


def share_of_pairs(n: int, p: int) -> float:
    """The share of all the pairs that a burn-in's scans cover between them."""
    bands = -(-p // _SQUARE)
    return min(len(SCANS_AT) * _affordable(n, p) / (bands * (bands + 1) / 2), 1.0)


def as_units(columns: np.ndarray) -> np.ndarray:
    """Each row clipped and centred, with a mean square of one."""
    units = np.clip(columns, -CLIP, CLIP, dtype=np.float32)
    units -= units.mean(axis=-1, keepdims=True)
    units /= np.sqrt(np.einsum("...i,...i", units, units) / units.shape[-1]).clip(min=1e-6)[..., None]
    return units


def sort_orders(columns: np.ndarray) -> np.ndarray:
    p, n = columns.shape
    orders = np.empty((p, n), np.promote_types(np.uint16, np.min_scalar_type(n)))

    def sort(block: slice) -> None:
        orders[block] = np.argsort(columns[block])

    in_threads(sort, column_blocks(n, p))
    return orders


def half_waves(n: int) -> np.ndarray:
    """(n, 8): cosines of the ranks. So many are all that a few hundred rows show."""
    return np.sqrt(2) * np.cos(np.pi * np.outer((np.arange(n) + 0.5) / n, np.arange(1, LANES + 1)))


def score_columns(
    columns: np.ndarray,
    orders: np.ndarray,
    waves: np.ndarray,
    alpha: np.ndarray,
    units: np.ndarray,
    places: np.ndarray,
) -> np.ndarray:
    """Roughly the log Bayes factor of each, alone or times one of some units, which are at those places."""
    probe = Probe(alpha, places, as_panels((units * np.sqrt(len(alpha)) * alpha).T))
    mains, products = scan(columns, orders, waves, probe)
    return np.maximum(mains, products**2 / 2 - 1 - np.log(max(len(units), 1)))


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the largest values, in no order."""
    return np.argpartition(-values, count)[:count] if count < len(values) else np.arange(len(values))


def _best(found: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    sets, sizes = map(np.concatenate, zip(*found, strict=True))
    kept = largest(sizes, _KEPT)
    return sets[kept[sizes[kept] > 0]]


def _row_maxima(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place and the size of each row's largest. It overwrites them."""
    places = np.abs(products, out=products).argmax(axis=1)
    return places, products[np.arange(len(places)), places]


def best_pairs(columns: np.ndarray, alpha: np.ndarray, earlier: int) -> np.ndarray:
    """(count, 2), from Z' diag(alpha) Z. If it cannot cover that, it goes on from so many earlier scans."""
    p, n = columns.shape
    starts = np.arange(0, p, _SQUARE)
    squares = np.column_stack([starts[each] for each in np.triu_indices(len(starts))])
    most = _affordable(n, p)
    squares = np.roll(squares, -earlier * most, axis=0)[:most]

    def scan_bands(tops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squares of a few bands, so that the columns which they are crossed with are made once."""
        own = squares[np.isin(squares[:, 0], tops)]
        bands = {top: as_units(columns[top : top + _SQUARE]) * alpha.astype(np.float32) for top in tops}
        found = []
        for left in np.unique(own[:, 1]):
            others = as_units(columns[left : left + _SQUARE])
            for top in own[own[:, 1] == left, 0]:
                products = bands[top] @ others.T
                places, sizes = _row_maxima(np.triu(products, 1) if top == left else products)
                kept = largest(sizes, _KEPT // len(starts) + 1)
                found.append((np.column_stack([top + kept, left + places[kept]]), sizes[kept]))
        pairs, sizes = map(np.concatenate, zip(*found, strict=True))
        return pairs, sizes

    tops = np.unique(squares[:, 0])
    count = min(len(tops), len(tops) // 8 + 4)
    return _best(in_threads(scan_bands, [tops[first::count] for first in range(count)]))


def best_triples(columns: np.ndarray, alpha: np.ndarray, in_use: np.ndarray, queue: np.ndarray) -> np.ndarray:
    """(count, 3), among the columns in use and as many from the front of a queue as it can afford."""
    p, n = columns.shape
    count = min(int((3 * _TRIPLES_COST / n) ** (1 / 3)), p)
    chosen = np.sort(np.append(in_use, queue[~np.isin(queue, in_use)])[:count])
    units = as_units(columns[chosen])
    weighted = units * alpha.astype(np.float32)

    def best_after(first: int) -> tuple[np.ndarray, np.ndarray]:
        later = units[first + 1 :]
        products = later * weighted[first] @ later.T
        np.fill_diagonal(products, 0)
        place = np.abs(products, out=products).argmax()
        others = np.sort(divmod(place, len(later)))
        return chosen[None, first + np.append(0, 1 + others)], products.flat[[place]]

    return _best([(np.zeros((0, 3), int), np.zeros(0)), *map(best_after, range(count - 2))])
