"""A pair that has no main effects, among very many genotypes."""

import time
from collections.abc import Iterator

import numpy as np

from agp import AGPRegressor
from bench.speed.record import Row

N, P, SETS = 300, 20_000, 10


def _fit(seed: int) -> tuple[bool, float]:
    """Whether it selects that pair and no other; and its time."""
    rng = np.random.default_rng(seed)
    frequencies = rng.uniform(0.2, 0.5, P)
    X = rng.binomial(2, frequencies, (N, P)).astype(np.int8)
    pair = np.sort(rng.choice(P, 2, replace=False))
    product = np.prod(X[:, pair] - 2 * frequencies[pair], axis=1)
    start = time.perf_counter()
    model = AGPRegressor(random_state=0).fit(X, product / product.std() + rng.normal(size=N))
    return model.get_interactions(indices=True) == [tuple(pair)], time.perf_counter() - start


def wide_pairs() -> Iterator[Row]:
    found, seconds = np.transpose([_fit(seed) for seed in range(SETS)])
    yield Row(
        {
            "Size": f"n = {N}, p = {P:,}",
            "Found": f"{found.sum():.0f} of {SETS}",
            "Time": f"{seconds.mean():.1f} s",
        }
    )
