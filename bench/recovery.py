"""How often default fits recover the variables and pairs of the paper's functions, at n = 100."""

import argparse
import time

import numpy as np

from agp import AGPRegressor
from agp.data.scenarios import SCENARIOS, simulate

N, N_NEW = 100, 500
CASES = [*((name, 100) for name in SCENARIOS), ("paper5_interactions", 1000), ("paper5_interactions", 10_000)]
COLUMNS = ["Function", "p", "Fits missing no variable", "False variables", "False pairs", "Missed pairs"]
COLUMNS += ["RMSE", "Coverage", "Seconds"]


def one_fit(name: str, p: int, rng: np.random.Generator) -> list[float]:
    X, y, truth, variables, pairs = simulate(name, N + N_NEW, p, rng)
    start = time.perf_counter()
    model = AGPRegressor(random_state=rng).fit(X[:N], y[:N])
    seconds = time.perf_counter() - start
    selected, network = set(model.get_support(indices=True)), set(model.get_interactions(indices=True))
    lower, upper = model.predict_interval(X[N:]).T
    return [
        selected >= set(variables),
        len(selected - set(variables)),
        len(network - set(pairs)),
        len(set(pairs) - network),
        np.mean((model.predict(X[N:]) - truth[N:]) ** 2),
        np.mean((lower < y[N:]) & (y[N:] < upper)),
        seconds,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    one_fit(*CASES[0], np.random.default_rng(0))  # compiles, or loads the cache
    print("|", " | ".join(COLUMNS), "|\n|" + " --- |" * len(COLUMNS))
    for case, (name, p) in enumerate(CASES):
        fits = [
            one_fit(name, p, np.random.default_rng([options.seed, case, r]))
            for r in range(options.replicates)
        ]
        whole, false, false_pairs, missed_pairs, mse, coverage, seconds = np.mean(fits, axis=0)
        print(
            f"| `{name}` | {p:,} | {whole * len(fits):.0f} of {len(fits)} | {false:.2f} | {false_pairs:.2f} "
            f"| {missed_pairs:.2f} | {np.sqrt(mse):.3f} | {coverage:.1%} | {seconds:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
