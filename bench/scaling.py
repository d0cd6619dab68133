"""How sweeps scale: with cores, with replicates, and with p. Each sweep is the command, in a new process."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from agp import plot
from agp.sweep.tables import means_table, read_results

EXAMPLE = Path(__file__).with_name("large_p.toml")
ONE_SIZE = 'scenario = "paper5_interactions"\nn = 100\np = {p}\nreplicates = {replicates}\n'


def sweep(text: str, folder: Path, jobs: int) -> tuple[pd.DataFrame, float, float]:
    """A fresh sweep's results, its seconds from start to exit, and its largest process's peak, in MB."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (spec := folder / "spec.toml").write_text(text)
    command = [sys.executable, "-m", "agp", "sweep", spec, "--out", folder, "--jobs", str(jobs)]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The sweep in {folder} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return read_results(folder), time.perf_counter() - start, megabytes


def cores(out: Path) -> None:
    for jobs in [1, 2]:
        results, seconds, _ = sweep(ONE_SIZE.format(p=100, replicates=40 * jobs), out / f"cores-{jobs}", jobs)
        outside = 1 - results["seconds"].sum() / jobs / seconds
        print(
            f"{jobs} core(s): {60 * len(results) / seconds:.1f} fits a minute; {outside:.1%} outside the fits"
        )


def memory(out: Path) -> None:
    """Short chains, since only the number of fits is in question."""
    for replicates in [5, 40]:
        text = ONE_SIZE.format(p=10_000, replicates=replicates) + "model.n_iter = 30\n"
        print(f"p = 10,000, {replicates} replicates: {sweep(text, out / 'memory', 1)[2]:.0f} MB at the peak")


def recovery(out: Path) -> None:
    results = sweep(EXAMPLE.read_text(), out / "large-p", -1)[0]
    print(means_table(results))
    figure = Figure((10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    plot.recovery(results, left)
    plot.recovery(results, right, score="rmse").set(yscale="log", ylim=(0.04, 6), ylabel="RMSE")
    right.get_legend().remove()
    figure.savefig(out / "recovery.png", dpi=90)


def main() -> None:
    parts = {part.__name__: part for part in [recovery, cores, memory]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.out)


if __name__ == "__main__":
    main()
