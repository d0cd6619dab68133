"""The kernels' decorators. They compile by `tuned`; or by `public`, if this Numba does not allow that."""

import warnings
from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any

import numba

from agp._kernels.runtime import public

Kernel = Callable[..., Any]

# The version of Numba that `tuned` is tested on. On any other it is first tried out.
_TESTED = 0, 68


def _choose_compiler() -> ModuleType:
    try:
        from agp._kernels.runtime import tuned

        if numba.version_info.short != _TESTED:
            tuned.try_out()
    except Exception as error:  # a change to Numba's internals can raise nearly anything
        warnings.warn(
            f"agp's shortcuts do not work on Numba {numba.__version__} ({type(error).__name__}), so it will "
            f"compile and run more slowly. Upgrade agp, or install Numba {_TESTED[0]}.{_TESTED[1]}.",
            stacklevel=1,
        )
        return public
    return tuned


_compiler = _choose_compiler()


def is_cached(task: Kernel) -> bool | None:
    """Whether any build of it is on the disk; None if that cannot be known, or nothing can be kept there."""
    return _compiler.is_cached(task)


def entry(function: Kernel) -> Kernel:
    """An `allocating` kernel that Python calls. It is cached on disk, with all that it calls."""
    return _compiler.entry(function)


def tasks(task: Kernel) -> Callable[..., None]:
    """Turn ``task(i, *arguments)`` into ``run(count, *arguments)``, which does it for each i below count.

    The tasks must be independent, as chains, components or blocks of columns are, since the cores share them.
    """
    launch = _compiler.launcher(task)

    @wraps(task)
    def run(count: int, *arguments: Any) -> None:
        launch(count, arguments)

    return run


def allocating(function: Kernel) -> Kernel:
    """A kernel that only kernels call, and that may make arrays."""
    return _compiler.part(function, allocates=True)


def kernel(function: Kernel) -> Kernel:
    """A kernel that only kernels call. It can neither make an array nor return one.

    With Numba's runtime off there is no reference counting in the hot loops, and an allocation is a
    compile-time error.
    """
    return _compiler.part(function, allocates=False)


def inline(function: Kernel) -> Kernel:
    """A `kernel` that is always inlined, so that its vectors stay in registers."""
    return _compiler.part(function, allocates=False, forceinline=True)
