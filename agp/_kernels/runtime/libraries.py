"""What LLVM does with the kernels' code, where that differs from Numba's way, so that compiling is short.

Numba optimises each function together with all that it calls, and generates machine code for the lot.
A function six calls deep is so compiled seven times. Here a `Part` is only translated to LLVM's language, and
the `Entry` at the top does the rest, once.
"""

from functools import cached_property
from typing import Any

from numba.core import codegen, compiler

# Vector code is written out, so LLVM's third level and its vectoriser would only take time.
_OPTIMISATION = {"opt": 2, "loop_vectorize": False, "slp_vectorize": False}


class Part(codegen.JITCodeLibrary):
    """One function's code. Those that it calls are listed, and are copied only into the entry."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    @cached_property
    def with_callees(self) -> list[Any]:
        """Callers come before their callees, as the linker takes only what is already called."""
        return [self, *reversed(dict.fromkeys(reversed(self._linking_libraries)))]


class Entry(Part):
    """A function that Python calls, with all its parts."""

    finalize = codegen.JITCodeLibrary.finalize

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(**_OPTIMISATION)
        passes.run(self._final_module, builder)


class Compiler(compiler.Compiler):
    """Given no library, it makes an `Entry`."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        if library is None:
            library = Entry(target.codegen(), "entry")
            library.enable_object_caching()
        super().__init__(typing, target, library, *others)
