"""The kernels by way of Numba's internals, which `cache`, `libraries`, `linking` and `references` also use.

There is one ``prange`` loop, which reaches every task through a pointer. A loop of its own would compile
each task three more times, and its result could differ by rounding from the serial one's.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature
from numba.extending import intrinsic

from agp._kernels.runtime.cache import FOLDER, cache_for
from agp._kernels.runtime.libraries import Compiler
from agp._kernels.runtime.linking import linked, prepare_call, translate
from agp._kernels.runtime.switch import FLAGS, compiling
from agp._kernels.runtime.threads import thread_pool

_FLAGS = FLAGS | {"no_cfunc_wrapper": True}
_WORD = cgutils.intp_t
_CALLABLE = ir.FunctionType(_WORD, [_WORD] * 3)
_task = None  # each copy of `_launch` has its own


def is_cached(task: Callable[..., Any]) -> bool | None:
    return None if FOLDER is None else any(FOLDER.glob(f"*/*.{task.__name__}-*.nbc"))


def entry(function: Callable[..., Any]) -> Any:
    with compiling():
        dispatcher = numba.njit(pipeline_class=Compiler, **_FLAGS)(function)
    dispatcher._cache = cache_for(function)
    return dispatcher


def part(function: Callable[..., Any], *, allocates: bool, **options: Any) -> Any:
    return linked(function, _nrt=allocates, **_FLAGS, **options)


@intrinsic
def _call(typing: Any, address: Any, a: Any, b: Any, c: Any) -> Any:
    """Call the C function at an address, which takes three integers and returns one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _CALLABLE.as_pointer()), values[1:])

    return types.intp(*[types.intp] * 4), generate


@intrinsic
def _bind(typing: Any, task: Any, arguments: Any) -> Any:
    """The addresses of a C function and of the arguments. Given those and i, it says if task i failed."""
    compiled = translate(task.typing_key, (types.intp, *arguments))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = prepare_call(context, builder, compiled, arguments, cgutils.unpack_tuple(builder, values[1]))
        packed = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, passed))
        function = ir.Function(builder.module, _CALLABLE, builder.module.get_unique_name("task"))
        function.linkage = "internal"
        body = ir.IRBuilder(function.append_basic_block())
        given = cgutils.unpack_tuple(body, body.load(body.inttoptr(function.args[0], packed.type)))
        status, _ = context.call_internal_no_propagate(
            body, compiled.fndesc, compiled.signature, [function.args[1], *given]
        )
        body.ret(body.zext(status.is_error, _WORD))
        addresses = [builder.ptrtoint(pointer, _WORD) for pointer in (function, packed)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.intp, 2)(task, arguments), generate


def _in_parallel(task: int, arguments: int, count: int) -> int:
    failures = 0
    for i in prange(count):
        failures += _call(task, arguments, i, 0)
    return failures


@cache
def _parallel_loop() -> Any:
    """For kernels to call by its ``address``."""
    options = {"parallel": True, "error_model": "numpy"}
    callback = CFunc(_in_parallel, normalize_signature("intp(intp, intp, intp)"), {}, options)
    callback._cache = cache_for(_in_parallel)
    with compiling():
        callback.compile()
    return callback


def _launch(loop: int, count: int, arguments: tuple[Any, ...]) -> int:
    task, packed = _bind(_task, arguments)
    if loop:
        return _call(loop, task, packed, count)
    failures = 0
    for i in range(count):
        failures += _call(task, packed, i, 0)
    return failures


def launcher(task: Callable[..., Any]) -> Callable[[int, tuple[Any, ...]], None]:
    launch = FunctionType(_launch.__code__, globals() | {"_task": part(task, allocates=True)})
    launch.__qualname__ = f"{task.__module__}.{task.__name__}"  # which names its file in the cache
    compiled = entry(launch)

    def run(count: int, arguments: tuple[Any, ...]) -> None:
        with thread_pool(count) as parallel:
            if compiled(_parallel_loop().address if parallel else 0, count, arguments):
                raise MemoryError("There is not enough memory for this fit.")  # all that a kernel can raise

    return run


class _Trial(NamedTuple):
    values: np.ndarray
    factor: float


def _scale(trial: _Trial, i: int) -> None:
    trial.values[i] *= trial.factor


def _trial(i: int, trial: _Trial) -> None:
    _scale(_Trial(trial.values, trial.factor * len(np.empty(2))), i)


def try_out() -> None:
    """Raise an error, unless a small task that needs every override gives the right answer."""
    part(_scale, allocates=False)
    _parallel_loop()
    trial = _Trial(np.arange(3.0), 1.5)
    launcher(_trial)(3, (trial,))
    if trial.values.tolist() != [0, 3, 6]:
        raise ArithmeticError(f"The trial gave {trial.values}.")
