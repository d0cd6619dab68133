"""Effective samples a second of method="paper" at n = p = 100, beside a plain NumPy transcription.

Both get the true noise variance, and run on one core. The transcription samples one component, from a
start at the true variables, and does nothing else. agp starts empty, and its time includes its
backfitting and LARS. Only the time after burn-in counts.
"""

import argparse
import time
from unittest import mock

import numpy as np
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

from agp import simulate
from agp._kernels.runtime.threads import cores
from agp._kernels.state import used_slots
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.sampling import paper
from agp.sampling.methods import sample
from agp.sampling.settings import Settings, Watch
from bench import transcription

BURN_IN, DRAWS, COMPONENTS, NOISE_VARIANCE = 2000, 3000, 10, 0.02


def ours(X: np.ndarray, y: np.ndarray, noise: float, count: int, n_jobs: int) -> tuple[np.ndarray, float]:
    """The first kappas, log sqrt(tau) and the log likelihood, (quantity, component, draw); and seconds."""
    traces, times, run_iterations = [], {}, paper.run_iterations

    def keep(*arguments: object) -> object:
        traces.append(run_iterations(*arguments))
        return traces[-1]

    settings = Settings("paper", COMPONENTS, 1, BURN_IN + DRAWS, BURN_IN, True, noise, max_rank=256)
    with mock.patch.object(paper, "run_iterations", keep), cores(n_jobs):
        data, rng = Design(standardise(X, y)).data, np.random.default_rng(0)
        sample(
            data, Normal(), settings, rng, Watch(lambda now: times.update({now.done: time.perf_counter()}))
        )
    records, *others = (np.hstack([trace[field] for trace in traces])[:, BURN_IN:] for field in range(3))
    kappas = [records["kappa"] * (used_slots(records) & (records["variables"] == j)) for j in range(count)]
    return np.array([*np.sum(kappas, axis=-1), *others]), times[BURN_IN + DRAWS] - times[BURN_IN]


def plain(X: np.ndarray, y: np.ndarray, noise: float, count: int, n_draws: int) -> tuple[np.ndarray, float]:
    start, burn_in = np.where(np.arange(X.shape[1]) < count, 0.3, 1e-4), 400
    unit, began = (X - X.min(axis=0)) / np.ptp(X, axis=0), time.perf_counter()
    with threadpool_limits(1):
        kappa, *others = transcription.sample(
            unit, y, noise, start, np.random.default_rng(0), burn_in, n_draws
        )
    seconds = (time.perf_counter() - began) * n_draws / (burn_in + n_draws)
    return np.array([*kappa.T[:count], *others])[:, None], seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=DRAWS, help="of the transcription")
    problem = simulate("paper5_interactions", 100, 100, random_state=0)
    y, count = (problem.y - problem.y.mean()) / problem.y.std(), len(problem.variables)
    arguments = problem.X, y, NOISE_VARIANCE / problem.y.var(), count
    sides = [plain(*arguments, parser.parse_args().draws), ours(*arguments, 1), ours(*arguments, -1)]

    print(
        "| Quantity | Median: NumPy | agp | Effective samples a second: NumPy | agp | Ratio | On all cores |"
    )
    print("|" + " --- |" * 7)
    for i, name in enumerate([*(f"kappa of x{j}" for j in range(count)), "log sqrt(tau)", "Log likelihood"]):
        theirs, one, every = (array_stats.ess(draws[i]) / seconds for draws, seconds in sides)
        medians = " | ".join(f"{np.median(draws[i]):.3g}" for draws, _ in sides[:2])
        print(
            f"| {name} | {medians} | {theirs:.1f} | {one:.0f} | {one / theirs:.0f} | {every / theirs:.0f} |"
        )


if __name__ == "__main__":
    main()
