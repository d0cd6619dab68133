"""How Numba is set for the kernels.

No kernel uses ``fastmath``. It would remove the NaN checks that reject a failed factorisation. Vector code is
written out instead (`simd`).

The kernels are compiled even under NUMBA_DISABLE_JIT, which people set to debug their own code. In plain
Python a fit would take days.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numba
from numba.core import event

FLAGS = {"nogil": True, "error_model": "numpy"}


@contextmanager
def compiling() -> Iterator[None]:
    before = numba.config.DISABLE_JIT
    numba.config.DISABLE_JIT = False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = before


class _Compiling(event.Listener):
    """Numba compiles one function at a time, though one may set off another."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []

    def on_start(self, started: event.Event) -> None:
        self._open.append(ExitStack())
        if started.data["dispatcher"].py_func.__module__.startswith("agp."):
            self._open[-1].enter_context(compiling())

    def on_end(self, ended: event.Event) -> None:
        self._open.pop().close()


if numba.config.DISABLE_JIT:
    event.register("numba:compile", _Compiling())
