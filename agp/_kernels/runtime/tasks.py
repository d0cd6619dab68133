"""Independent tasks, such as chains, components or blocks of columns, spread over the cores by ``prange``.

There is one ``prange`` loop, which reaches every task through a pointer. A loop of its own would compile
each task three more times, and its result could differ by rounding from the serial one's.
"""

from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from agp._kernels.runtime.jit import Kernel, allocating, entry, parallel_callback
from agp._kernels.runtime.linking import prepare_call, translate
from agp._kernels.runtime.threads import thread_pool

_WORD = cgutils.intp_t
_CALLABLE = ir.FunctionType(_WORD, [_WORD] * 3)
_task = None  # each copy of `_launch` has its own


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
    return parallel_callback(_in_parallel, "intp(intp, intp, intp)")


def _launch(loop: int, count: int, arguments: tuple[Any, ...]) -> int:
    task, packed = _bind(_task, arguments)
    if loop:
        return _call(loop, task, packed, count)
    failures = 0
    for i in range(count):
        failures += _call(task, packed, i, 0)
    return failures


def tasks(task: Kernel) -> Callable[..., None]:
    """Turn ``task(i, *arguments)`` into ``run(count, *arguments)``, which does it for each i below count."""
    launch = FunctionType(_launch.__code__, globals() | {"_task": allocating(task)})
    launch.__qualname__ = f"{task.__module__}.{task.__name__}"  # which names its file in the cache
    compiled = entry(launch)

    @wraps(task)
    def run(count: int, *arguments: Any) -> None:
        with thread_pool(count) as parallel:
            if compiled(_parallel_loop().address if parallel else 0, count, arguments):
                raise MemoryError("There is not enough memory for this fit.")  # all that a kernel can raise

    return run
