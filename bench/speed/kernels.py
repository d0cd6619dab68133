"""The kernels' table, from pytest-benchmark."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench.speed.record import Row


def kernels() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        tests, out = Path(__file__).with_name("test_kernels.py"), Path(folder, "kernels.json")
        subprocess.run([sys.executable, "-m", "pytest", "-q", tests, f"--benchmark-json={out}"], check=True)
        found = json.loads(out.read_text())["benchmarks"]
    seconds = {
        (each["group"], each["extra_info"]["rival"]): each["stats"]["median"] / each["extra_info"]["calls"]
        for each in found
    }
    rates = {each["group"]: each["extra_info"]["operations"] / seconds[each["group"], None] for each in found}
    gemm = rates["GEMM"]
    for kernel, rate in rates.items():
        ours = seconds[kernel, None]
        ratios = [
            f"{theirs / ours:.1f} x {rival}"
            for (name, rival), theirs in seconds.items()
            if name == kernel and rival
        ]
        cells = {
            "Kernel": "BLAS's GEMM, n = 1,000" if kernel == "GEMM" else kernel,
            "Time": f"{1e6 * ours:,.{int(ours < 1e-4)}f} µs",
            "Share of GEMM": f"{rate / gemm:.0%}",
            "Times as fast": "".join(ratios),
        }
        yield Row(cells)
