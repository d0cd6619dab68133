"""Compiler flags and the disk cache, in one place.

No kernel uses ``fastmath``. It would remove the NaN checks that reject a failed factorisation. Vector
code is written out instead (`simd`).
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numba

from agp._kernels.runtime.libraries import Compiler
from agp._kernels.runtime.linking import linked

Kernel = Callable[..., Any]

_KERNELS = Path(__file__).parents[1]
_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield _KERNELS / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(user_cache).is_absolute():  # not so for a user who has no home
        yield Path(user_cache)


def _cache_folder() -> str | None:
    """The first writable place for compiled code, or None.

    Numba checks only a kernel's own file for changes, not those of its callees. So the folder is
    named after the text of every kernel, and a stale build is never found.
    """
    text = b"".join(path.read_bytes() for path in sorted(_KERNELS.rglob("*.py")))
    name = f"agp-{hashlib.sha256(text).hexdigest()[:16]}"
    for root in _cache_roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return str(root / name)
    return None


_CACHE_FOLDER = _cache_folder()


def is_cached(task: Kernel) -> bool | None:
    """Whether any build of it is on the disk; None if nothing can be kept there."""
    return None if _CACHE_FOLDER is None else any(Path(_CACHE_FOLDER).glob(f"*/*.{task.__name__}-*.nbc"))


def _cached(compile_with: Callable[..., Any], function: Kernel) -> Any:
    if _CACHE_FOLDER is None:
        return compile_with()(function)
    # Numba reads this setting once, as it wraps the function.
    users = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _CACHE_FOLDER
    try:
        return compile_with(cache=True)(function)
    finally:
        numba.config.CACHE_DIR = users


def entry(function: Kernel) -> Kernel:
    """`glue` that Python calls. It is cached on disk, with all that it calls."""
    return _cached(partial(numba.njit, pipeline_class=Compiler, **_FLAGS), function)


def parallel_callback(function: Kernel, signature: str) -> Any:
    """Compile a function with a ``prange`` loop, now, for kernels to call by its ``address``."""
    return _cached(partial(numba.cfunc, signature, parallel=True, error_model="numpy"), function)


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
