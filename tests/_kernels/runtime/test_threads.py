import math
import threading
from types import SimpleNamespace

import joblib
import numba
import pytest

from agp._kernels.runtime import threads
from agp._kernels.runtime.threads import allowed_threads, cores, in_threads


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two cores")
def test_items_run_side_by_side_with_one_thread_each_and_keep_their_order():
    meeting = threading.Barrier(2, timeout=60)
    with cores(2):
        found = in_threads(lambda item: (item, meeting.wait() < 2, allowed_threads()), range(6))
    assert found == [(item, True, 1) for item in range(6)]


@pytest.mark.parametrize("n_jobs", [1, None])
def test_an_items_error_reaches_the_caller(n_jobs):
    with cores(n_jobs), pytest.raises(ZeroDivisionError):
        in_threads(lambda item: 1 / item, [1, 0, 2])


@pytest.mark.parametrize(
    ("n_jobs", "configured", "environment", "quota", "expected"),
    [
        (None, None, {}, math.inf, 8),
        (None, 3, {}, math.inf, 3),
        (None, -2, {}, 4, 3),
        (5, 3, {"OMP_NUM_THREADS": "1"}, 2, 5),
        (99, None, {}, math.inf, 8),
        (None, None, {}, 1.5, 2),
        (-1, 3, {"OMP_NUM_THREADS": "4,2"}, math.inf, 4),
        (None, None, {"OMP_NUM_THREADS": "many"}, math.inf, 8),
        (None, None, {"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "8"}, math.inf, 8),
    ],
)
def test_the_number_of_threads_on_eight_cores(monkeypatch, n_jobs, configured, environment, quota, expected):
    monkeypatch.setattr(threads, "os", SimpleNamespace(environ=environment))
    monkeypatch.setattr(numba, "get_num_threads", lambda: 8)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
    monkeypatch.setattr(threads, "usable_cores", threads.usable_cores.__wrapped__)
    with joblib.parallel_config(n_jobs=configured), cores(n_jobs):
        assert allowed_threads() == expected


def test_choosing_only_a_backend_leaves_the_number_of_jobs():
    with joblib.parallel_config("threading"):
        assert threads.count_jobs(None, 8) == 8
