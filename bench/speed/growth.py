"""How time and memory grow with the rows, the columns and the cores."""

import multiprocessing
import resource
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from agp.estimators.shortlisting import MOST_COLUMNS
from agp.sampling.lengths import FIRST_ROWS
from agp.solvers import ALWAYS_DENSE, MOST_DENSE
from bench.speed.record import Row
from bench.speed.timing import FIVE_PAIRS, Split, Timing, agp, compile_agp, simulated

ROWS = [(n, 20) for n in [100, 300, 1000, 3000, 10_000, 100_000]]
COLUMNS = [(200, p) for p in [100, 1000, 10_000, 100_000, 1_000_000]]
# Data sets of each size.
SETS = 5
# A fixed length, for where the time of an iteration matters and not the luck of settling.
FIXED = {"n_iter": 600, "burn_in": 200}
_STATUS = Path("/proc/self/status")


def _in_single_precision(n: int, p: int, seed: int) -> Split:
    """With fewer new rows, since each is so long."""
    narrow = simulated(FIVE_PAIRS, n, 10, seed)
    X = np.random.default_rng(seed).random((2 * n, p), np.float32)
    X[:, :: p // 10] = np.vstack([narrow.X, narrow.X_test[:n]])
    return Split(X[:n], narrow.y, X[n:], narrow.target[:n])


def _alone(n: int, p: int, seed: int) -> tuple[Timing, float]:
    """With the process's peak in GB, less the data. Only Linux can forget the peak of simulating them."""
    compile_agp()
    split = _in_single_precision(n, p, seed) if p > MOST_COLUMNS else simulated(FIVE_PAIRS, n, p, seed)
    if _STATUS.exists():
        Path("/proc/self/clear_refs").write_text("5")
    timing = agp(split)
    if _STATUS.exists():
        peak = 1024 * int(_STATUS.read_text().partition("VmHWM:")[2].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return timing, (peak - split.X.nbytes - split.X_test.nbytes) / 1e9


def _draw(seconds: dict[tuple[int, int], float], picture: Path) -> None:
    figure = Figure((7.5, 2.9), layout="constrained")
    for side, (ax, sizes) in enumerate(zip(figure.subplots(1, 2, sharey=True), [ROWS, COLUMNS], strict=True)):
        ax.loglog([size[side] for size in sizes], [seconds[size] for size in sizes], "o-", color="#0072B2")
        ax.set(xlabel=["Rows, at p = 20", "Columns, at n = 200"][side], ylabel=["Seconds", ""][side])
        ticks = [0.5, 1, 2, 5, 10, 20, 50]
        ax.set_yticks(ticks, map(str, ticks))
        ax.set_yticks([], minor=True)
    figure.savefig(picture, dpi=100)


def growth(picture: Path) -> Iterator[Row]:
    seconds = {}
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for n, p in [*ROWS, *COLUMNS]:
            fits, peaks = zip(*(pool.apply(_alone, (n, p, seed)) for seed in range(SETS)), strict=True)
            seconds[n, p] = np.mean([fit.seconds for fit in fits])
            tenth = seconds.get((n // 10, p) if (n, p) in ROWS else (n, p // 10))
            cells = {
                "Size": f"n = {n:,}, p = {p:,}",
                "Time": f"{seconds[n, p]:.1f} s",
                "Over a tenth the size": f"{seconds[n, p] / tenth:.1f}" if tenth else "",
                "Peak memory": f"{max(peaks):.2f} GB",
                "RMSE": f"{np.sqrt(np.mean([fit.rmse**2 for fit in fits])):.3g}",
                "Settled": f"{sum(fit.settled for fit in fits)} of {len(fits)}",
            }
            yield Row(cells)
    _draw(seconds, picture)


def steps() -> Iterator[Row]:
    """At each number of rows past which a fit does something else."""
    for n in [ALWAYS_DENSE, FIRST_ROWS, MOST_DENSE]:
        more = [simulated(FIVE_PAIRS, n + 1, 20, seed) for seed in range(SETS)]
        fewer = [split._replace(X=split.X[:n], y=split.y[:n]) for split in more]
        sides = [[agp(split, **FIXED) for split in splits] for splits in (fewer, more)]
        cells = {
            "Rows": f"{n:,} / {n + 1:,}",
            "Seconds": " / ".join(f"{np.mean([fit.seconds for fit in side]):.1f}" for side in sides),
            "RMSE": " / ".join(f"{np.sqrt(np.mean([fit.rmse**2 for fit in side])):.4f}" for side in sides),
        }
        yield Row(cells)


def cores() -> Iterator[Row]:
    for n, p, chains in [(100, 100, 2), (100, 10_000, 2), (3000, 100, 2), (3000, 100, 1)]:
        splits = [simulated(FIVE_PAIRS, n, p, seed) for seed in range(SETS)]
        times = [[agp(split, n_chains=chains, n_jobs=jobs).seconds for jobs in (1, 2)] for split in splits]
        one, two = np.mean(times, axis=0)
        cells = {
            "Case": f"n = {n:,}, p = {p:,}" + ", one chain" * (chains == 1),
            "One core": f"{one:.1f} s",
            "Two": f"{two:.1f} s",
            "Times as fast": f"{one / two:.2f}",
        }
        yield Row(cells)
