"""How time and memory grow with the rows, the columns and the cores; and the first compilation."""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from bench.markdown import table
from bench.speed.peers import FIVE_PAIRS
from bench.speed.timing import Timing, agp, compile_agp, simulated, timed

ROWS = [(n, 100) for n in [100, 300, 1000, 3000, 10_000]]
COLUMNS = [(200, p) for p in [100, 1000, 10_000, 100_000]]
LARGEST = (100_000, 20)


def _alone(n: int, p: int) -> tuple[Timing, float]:
    """With the process's peak in GB, which includes the data and the new rows."""
    compile_agp()
    timing = timed(agp, simulated(FIVE_PAIRS, n, p))
    status = Path("/proc/self/status")  # on Linux, the other figure includes the parent's peak
    if status.exists():
        return timing, int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    return timing, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def growth(picture: Path) -> str:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = {size: pool.apply(_alone, size) for size in [*ROWS, *COLUMNS, LARGEST]}
    figure = Figure((7.5, 2.9), layout="constrained")
    for side, (ax, sizes) in enumerate(zip(figure.subplots(1, 2, sharey=True), [ROWS, COLUMNS], strict=True)):
        ax.loglog(
            [size[side] for size in sizes], [found[size][0].seconds for size in sizes], "o-", color="#0072B2"
        )
        ax.set(xlabel=["Rows, at p = 100", "Columns, at n = 200"][side], ylabel=["Seconds", ""][side])
        ax.set_yticks([0.5, 1, 2, 5, 10, 20], ["0.5", "1", "2", "5", "10", "20"])
        ax.set_yticks([], minor=True)
    figure.savefig(picture, dpi=100)
    rows = [
        [
            f"{n:,}",
            f"{p:,}",
            f"{t.seconds:.1f} s",
            f"{peak:.2f} GB",
            f"{t.rmse:.3g}",
            "yes" if t.exact else "no",
            f"{t.ess:.0f}",
        ]
        for (n, p), (t, peak) in found.items()
    ]
    return table(["n", "p", "Time", "Peak memory", "RMSE", "Exact variables", "Smallest ESS"], rows)


def cores() -> str:
    rows = []
    for n, p, count in [(100, 100, 5), (100, 10_000, 2), (3000, 100, 1)]:
        splits = [simulated(FIVE_PAIRS, n, p, seed) for seed in range(count)]
        one, two = (sum(timed(_on(jobs), split).seconds for split in splits) / count for jobs in (1, 2))
        rows.append([f"{n:,}", f"{p:,}", f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}"])
    return table(["n", "p", "One core", "Two", "Times as fast"], rows)


def _on(jobs: int) -> Callable[..., tuple]:
    return lambda split: agp(split, n_jobs=jobs)


def compiling() -> tuple[float, float]:
    """The seconds that an empty cache adds to a process's first fit; and then to its first of many rows."""

    def run(n: int, cache: str) -> float:
        code = f"from bench.speed.timing import brief_fit; brief_fit({n})"
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as cache:
        return run(100, cache) - run(100, cache), run(2100, cache) - run(2100, cache)
