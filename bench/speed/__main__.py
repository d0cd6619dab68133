"""Measure agp's speed beside its peers', and write the manual's page."""

import argparse
import datetime
import math
import os
import platform
import statistics
from importlib.metadata import version
from pathlib import Path

import llvmlite.binding

from agp import __version__
from bench.speed import growth, races, starting
from bench.speed.kernels import kernels
from bench.speed.pairs import wide_pairs
from bench.speed.record import Record
from bench.speed.timing import compile_agp

_HERE = Path(__file__).parent


def _run() -> str:
    features = llvmlite.binding.get_host_cpu_features()
    vectors = next((name for name in ["avx512f", "avx2", "neon"] if features.get(name)), "no wide vectors")
    packages = ", ".join(f"{name} {version(name)}" for name in ["Numba", "NumPy", "bartz"])
    processor = f"{os.cpu_count()} cores of {llvmlite.binding.get_host_cpu_name()} with {vectors.upper()}"
    software = f"Python {platform.python_version()}, {packages}"
    return f"agp {__version__} on {datetime.date.today()}, on {processor} ({software})"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed", description=__doc__)
    parser.add_argument("--docs", type=Path, required=True, help="the folder of the manual")
    parser.add_argument(
        "--scoreboard", type=Path, help="the folder of the other tables and the planted cases"
    )
    parser.add_argument("--only", nargs="*", metavar="PART", help="as bench/speed/page.md names them")
    options = parser.parse_args()
    scoreboard = options.scoreboard
    parts = {
        "simulated": races.on_simulated_data,
        "measured": lambda: races.on_measured_tables(scoreboard),
        "softbart": lambda: races.against_softbart(scoreboard),
        "bkmr": lambda: races.against_bkmr(scoreboard),
        "growth": lambda: growth.growth(options.docs / "figures" / "growth.png"),
        "pairs": wide_pairs,
        "steps": growth.steps,
        "cores": growth.cores,
        "compiling": starting.compiling,
        "importing": starting.importing,
        "kernels": kernels,
        "sparse_gp": lambda: races.against_sparse_gp(scoreboard),
    }
    if unknown := set(options.only or []) - set(parts):
        parser.error(f"There is no part {min(unknown)!r}. Choose from {', '.join(parts)}.")
    if not scoreboard:
        print(
            "Most measured tables, the planted cases and the sparse GP are skipped: they need the scoreboard."
        )

    (options.docs / "figures").mkdir(parents=True, exist_ok=True)
    compile_agp()
    run = _run()
    record = Record(_HERE / "results.json", run)
    for name, measure in parts.items():
        for row in measure() if options.only is None or name in options.only else []:
            record.add(name, row)
            print(name, *row.cells.values(), sep=" | ", flush=True)
    means = {
        f"{name}_mean": statistics.geometric_mean(record.ratios(name) or [math.nan])
        for name in ["measured", "softbart"]
    }
    tables = {name: record.table(name) for name in parts}
    page = (_HERE / "page.md").read_text("utf-8").format(**tables, **means, run=run, losses=record.losses())
    (options.docs / "benchmarks.md").write_text(page, "utf-8")


if __name__ == "__main__":
    main()
