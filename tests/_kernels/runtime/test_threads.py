import threading

import numba
import pytest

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
