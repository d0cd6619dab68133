"""Measure agp's speed beside its peers', and write the manual's page."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

import llvmlite.binding

from bench.speed import growth, peers
from bench.speed.kernels import kernels
from bench.speed.timing import compile_agp


def _machine() -> str:
    features = llvmlite.binding.get_host_cpu_features()
    vectors = next((name for name in ["avx512f", "avx2", "neon"] if features.get(name)), "no wide vectors")
    packages = ", ".join(f"{name} {version(name)}" for name in ["Numba", "NumPy", "bartz"])
    processor = f"{os.cpu_count()} cores of {llvmlite.binding.get_host_cpu_name()}, with {vectors.upper()}"
    return f"{processor}; Python {platform.python_version()}, {packages}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed", description=__doc__)
    parser.add_argument("--docs", type=Path, required=True, help="the folder of the manual")
    parser.add_argument(
        "--scoreboard", type=Path, help="the folder of the peers' code and the measured cases"
    )
    options = parser.parse_args()
    (options.docs / "figures").mkdir(parents=True, exist_ok=True)
    if not options.scoreboard:
        print("The measured data and the sparse GP are skipped: they need the scoreboard's folder.")

    compile_agp()
    parts = {"machine": _machine(), "kernels": kernels(), "cores": growth.cores()}
    parts["growth"], (first, more) = (
        growth.growth(options.docs / "figures" / "growth.png"),
        growth.compiling(),
    )
    races = peers.run_races(options.scoreboard)
    parts |= {"races": peers.races_table(races), "losses": peers.losses(races)}
    page = Path(__file__).with_name("page.md").read_text(encoding="utf-8")
    page = page.format(**parts, compiling=first, bart_fits=first / races[0].seconds[1], low_rank=more)
    (options.docs / "benchmarks.md").write_text(page, encoding="utf-8")
    print(page)


if __name__ == "__main__":
    main()
