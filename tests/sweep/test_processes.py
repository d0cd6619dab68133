"""Sweeps in real processes, which get killed."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pandas as pd
import psutil
import pytest

from agp import run_sweep

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

# A rival that notes each fit's start. While a file called "hold" exists it waits, from the fourth on.
RIVAL = """
import os, signal, time
from pathlib import Path
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_info

HERE = Path(__file__).parent

class Noted(Ridge):
    def fit(self, X, y):
        assert all(pool["num_threads"] == 1 for pool in threadpool_info())
        with (HERE / "started").open("a") as file:
            file.write(f"{os.getpid()} {self.random_state}\\n")
        while (HERE / "hold").exists() and len((HERE / "started").read_text().splitlines()) > 3:
            time.sleep(0.02)
        if (HERE / f"raise {self.random_state}").exists():
            raise ArithmeticError("two\\nlines")
        if (HERE / f"die {self.random_state}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        return super().fit(X, y)

def wave(X):
    return X[:, 0] * X[:, 1]
"""
SPEC = """
scenario = "wave"
n = 30
p = 4
replicates = 8
model.n_iter = 20
scenarios.wave = {function = "mine.py:wave", variables = [0, 1], pairs = [[0, 1]]}
rivals.noted = "mine.py:Noted"
"""


@pytest.fixture
def expected(tmp_path):
    (tmp_path / "mine.py").write_text(RIVAL)
    (tmp_path / "spec.toml").write_text(SPEC)
    run_sweep(tmp_path / "spec.toml", tmp_path / "expected", n_jobs=1)
    (tmp_path / "started").write_text("")
    return table(tmp_path / "expected")


@pytest.fixture
def start(tmp_path):
    """Starts a Python module, and ends it with the test."""
    with ExitStack() as stack:

        def start(*words):
            log = stack.enter_context((tmp_path / f"{words[0]}.log").open("a"))
            command = [sys.executable, "-m", *map(str, words)]
            process = subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log, start_new_session=True)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield start


def table(folder):
    return pd.read_csv(folder / "results.csv").drop(columns="seconds")


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def sweep(start, *options):
    return start("agp", "sweep", "spec.toml", "--out", "out", *options)


@pytest.mark.slow
@pytest.mark.parametrize(("how", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_killed_sweep_resumes_and_repeats_no_finished_fit(tmp_path, expected, start, how, status):
    (tmp_path / "hold").touch()
    process, journal = sweep(start, "--jobs", 2), tmp_path / "out" / "fits.jsonl"
    wait_until(lambda: len({line.split()[0] for line in lines(tmp_path / "started")[3:]}) == 2)
    wait_until(lambda: len(lines(journal)) >= 7)
    (os.kill if how == "SIGKILL" else os.killpg)(process.pid, getattr(signal, how))
    assert process.wait() == status
    workers = {int(line.split()[0]) for line in lines(tmp_path / "started")}
    wait_until(lambda: not any(map(is_running, workers)))
    assert "Traceback" not in (tmp_path / "agp.log").read_text()

    finished = lines(journal)
    (tmp_path / "hold").unlink()
    run_sweep(tmp_path / "spec.toml", tmp_path / "out", n_jobs=1)
    assert lines(journal)[: len(finished)] == finished
    assert len(lines(journal)) == 16
    pd.testing.assert_frame_equal(table(tmp_path / "out"), expected, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_fits_that_raise_or_kill_their_process_are_recorded_and_retried(tmp_path, expected, start, jobs):
    seeds = expected["seed"].unique()
    faults = [tmp_path / f"raise {seeds[1]}", tmp_path / f"die {seeds[2]}"]
    for fault in faults:
        fault.touch()
    assert sweep(start, "--jobs", jobs).wait() == 1
    assert "2 of 16 fits failed" in (tmp_path / "agp.log").read_text()
    found = table(tmp_path / "out")
    errors = found["error"].dropna()
    assert errors.index.tolist() == [3, 5]
    assert errors[3] == "ArithmeticError: two lines"
    assert "process died" in errors[5]
    assert found["rmse"].drop(errors.index).equals(expected["rmse"].drop(errors.index))

    for fault in faults:
        fault.unlink()
    run_sweep(tmp_path / "spec.toml", tmp_path / "out", n_jobs=1)
    pd.testing.assert_frame_equal(table(tmp_path / "out"), expected, check_exact=True)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(tmp_path, expected, start):
    address_file = tmp_path / "scheduler.json"
    quiet = ["--host", "127.0.0.1", "--no-dashboard"]
    start(
        "dask",
        "scheduler",
        *quiet,
        "--port",
        0,
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        address_file,
    )
    wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
    address = pd.read_json(address_file, typ="series")["address"]
    for _ in range(2):
        start("dask", "worker", address, *quiet, "--nthreads", 1, "--no-nanny")

    (tmp_path / "hold").touch()
    process = sweep(start, "--scheduler", address)
    wait_until(lambda: len(lines(tmp_path / "started")) > 3)
    victim, seed = lines(tmp_path / "started")[3].split()
    os.kill(int(victim), signal.SIGKILL)
    (tmp_path / "hold").unlink()

    assert process.wait() == 0, (tmp_path / "agp.log").read_text()
    assert [line.split()[1] for line in lines(tmp_path / "started")].count(seed) == 2
    pd.testing.assert_frame_equal(table(tmp_path / "out"), expected, check_exact=True)
