"""Compiler flags, in one place.

No kernel uses ``fastmath``. It would remove the NaN checks that reject a failed factorisation. Vector
code is written out instead (`simd`).
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature

from agp._kernels.runtime.cache import FOLDER, cache_for
from agp._kernels.runtime.libraries import Compiler
from agp._kernels.runtime.linking import linked

Kernel = Callable[..., Any]

_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def is_cached(task: Kernel) -> bool | None:
    """Whether any build of it is on the disk; None if nothing can be kept there."""
    return None if FOLDER is None else any(FOLDER.glob(f"*/*.{task.__name__}-*.nbc"))


def entry(function: Kernel) -> Kernel:
    """`glue` that Python calls. It is cached on disk, with all that it calls."""
    dispatcher = numba.njit(pipeline_class=Compiler, **_FLAGS)(function)
    dispatcher._cache = cache_for(function)
    return dispatcher


def parallel_callback(function: Kernel, signature: str) -> Any:
    """Compile a function with a ``prange`` loop, now, for kernels to call by its ``address``."""
    options = {"parallel": True, "error_model": "numpy"}
    callback = CFunc(function, normalize_signature(signature), {}, options)
    callback._cache = cache_for(function)
    callback.compile()
    return callback


def allocating(function: Kernel) -> Kernel:
    """A kernel that only kernels call, and that may make arrays."""
    return linked(function, is_glue=False, _nrt=True, **_FLAGS)


def glue(function: Kernel) -> Kernel:
    """An `allocating` kernel that only arranges arrays for others, and is not worth optimising."""
    return linked(function, is_glue=True, _nrt=True, **_FLAGS)


def kernel(function: Kernel) -> Kernel:
    """A kernel that only kernels call. It can neither make an array nor return one.

    With Numba's runtime off there is no reference counting in the hot loops, and an allocation is a
    compile-time error.
    """
    return linked(function, is_glue=False, _nrt=False, **_FLAGS)


def inline(function: Kernel) -> Kernel:
    """A `kernel` that is always inlined, so that its vectors stay in registers."""
    return linked(function, is_glue=False, _nrt=False, forceinline=True, **_FLAGS)
