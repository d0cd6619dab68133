"""Most tests run in a new process, whose BLAS starts with two threads and has no other limit on it."""

import os
from types import SimpleNamespace

import pytest

from agp._kernels.runtime import blas
from tests.processes import python

START = """
    import threading
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import ExitStack
    import numpy, pytest, threadpoolctl
    from agp._kernels.runtime.threads import cores

    def limits():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    if limits() != {2}:
        raise SystemExit(print("skip"))
"""


def run(code):
    words = python(START, code, OPENBLAS_NUM_THREADS=2, MKL_NUM_THREADS=2)
    if words == ["skip"]:
        pytest.skip("needs a BLAS with two threads")
    return [int(word) for word in words]


@pytest.mark.parametrize("first_out", [0, 1])
def test_the_limit_holds_until_the_last_thread_is_done_and_is_then_lifted_for_all(first_out):
    code = f"""
        threads, stacks = [ThreadPoolExecutor(1), ThreadPoolExecutor(1)], [ExitStack(), ExitStack()]
        for thread, stack in zip(threads, stacks):
            thread.submit(stack.enter_context, cores(1)).result()
        for i in [{first_out}, 1 - {first_out}]:
            print(*threads[i].submit(limits).result())
            threads[i].submit(stacks[i].close).result()
        print(*limits(), *threads[0].submit(limits).result(), *threads[1].submit(limits).result())
    """
    assert run(code) == [1, 1, 2, 2, 2]


def test_nesting_and_an_interruption_leave_no_limit_and_no_thread():
    code = """
        with pytest.raises(KeyboardInterrupt), cores(1):
            with cores(1):
                pass
            print(*limits())
            raise KeyboardInterrupt
        print(*limits(), threading.active_count())
    """
    assert run(code) == [1, 2, 1]


def test_a_users_own_limit_is_lowered_and_then_put_back():
    code = """
        with threadpoolctl.threadpool_limits(2), cores(1):
            print(*limits())
        with threadpoolctl.threadpool_limits(1):
            with cores(1):
                pass
            print(*limits())
        print(*limits())
    """
    assert run(code) == [1, 1, 2]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_child_forked_while_another_thread_takes_the_limit_does_not_wait_for_it():
    code = """
        import os, signal
        from agp._kernels.runtime import blas

        with blas._limit._lock:
            if not os.fork():
                signal.alarm(60)
                with cores(1):
                    os._exit(*limits())
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert run(code) == [1]


def test_accelerate_is_switched_to_one_thread_and_back(monkeypatch):
    """With a stand-in for the library, which only macOS has."""
    settings = [0]
    library = SimpleNamespace(BLASGetThreading=lambda: settings[-1], BLASSetThreading=settings.append)
    monkeypatch.setattr(blas, "_accelerate", lambda: library)
    with blas.one_blas_thread(), blas.one_blas_thread():
        pass
    assert settings == [0, 1, 1, 1, 0]
