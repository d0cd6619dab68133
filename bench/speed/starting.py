"""What a new process waits for: the compiler, and the imports."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from agp import AGPRegressor
from bench.speed.record import Row
from bench.speed.timing import FIVE_PAIRS, simulated, sparse_bart

_REPEATS = 5


def _seconds(*arguments: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, check=True, capture_output=True
    )
    return time.perf_counter() - start


def compiling() -> Iterator[Row]:
    split = simulated(FIVE_PAIRS, 100, 100, 0)
    bart = np.mean([sparse_bart(split).seconds for _ in range(3)][1:])
    calls = {"The first fit and its predictions": "brief_fit(100)", "Then all the rest": "compile_agp()"}
    with tempfile.TemporaryDirectory() as cache:
        for name, call in calls.items():
            code = f"from bench.speed.timing import *; {call}"
            cold, warm = (_seconds("-c", code, NUMBA_CACHE_DIR=cache) for _ in range(2))
            added = max(cold - warm, 0)
            yield Row(
                {"From an empty cache": name, "Added": f"{added:.0f} s", "BART fits": f"{added / bart:.1f}"}
            )


def importing() -> Iterator[Row]:
    split = simulated(FIVE_PAIRS, 100, 100, 0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.agp")
        AGPRegressor(random_state=0).fit(split.X, split.y).save(path)
        commands = {
            "Importing `sklearn.ensemble`": ["-c", "import sklearn.ensemble"],
            "`agp --help`": ["-m", "agp", "--help"],
            "Loading a model and predicting a row": [
                "-c",
                f"import agp; agp.load({str(path)!r}).predict([[0.5] * 100])",
            ],
        }
        times = np.median([[_seconds(*each) for each in commands.values()] for _ in range(_REPEATS)], axis=0)
    for name, seconds in zip(commands, times, strict=True):
        yield Row(
            {"In a new process": name, "Time": f"{seconds:.2f} s", "Ratio": f"{seconds / times[0]:.2f}"}
        )
