"""The kernels' table, from pytest-benchmark."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.markdown import table


def kernels() -> str:
    with tempfile.TemporaryDirectory() as folder:
        tests, out = Path(__file__).with_name("test_kernels.py"), Path(folder, "kernels.json")
        subprocess.run([sys.executable, "-m", "pytest", "-q", tests, f"--benchmark-json={out}"], check=True)
        found = json.loads(out.read_text())["benchmarks"]
    seconds = {
        (each["group"], each["extra_info"]["rival"]): each["stats"]["median"] / each["extra_info"]["calls"]
        for each in found
    }
    rates = {each["group"]: each["extra_info"]["operations"] / seconds[each["group"], None] for each in found}
    seconds["A whole move, n = 100", "a bare `dpotrf`"] = seconds["Cholesky factor, n = 100", "`dpotrf`"]
    gemm, rows = rates.pop("GEMM"), []
    for kernel, rate in rates.items():
        ours = seconds[kernel, None]
        ratios = [
            f"{theirs / ours:.1f} x {rival}"
            for (name, rival), theirs in seconds.items()
            if name == kernel and rival
        ]
        rows.append([kernel, f"{1e6 * ours:,.{int(ours < 1e-4)}f} µs", f"{rate / gemm:.0%}", "".join(ratios)])
    text = table(["Kernel", "Time", "Share of GEMM", "Times as fast"], rows)
    return f"{text}\n\nBLAS's GEMM ran at {gemm / 1e9:.0f} Gflop/s."
