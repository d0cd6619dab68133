"""Functions that are compiled only as parts of their callers (see `libraries`)."""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler, registry
from numba.core.typing import templates
from numba.extending import lower_builtin

from agp._kernels.runtime.libraries import Compiler, Part
from agp._kernels.runtime.references import as_passed, load_whole, pass_on, whole

_options: dict[Callable[..., Any], dict[str, Any]] = {}


@cache
def translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Numba's result of compiling a `linked` function for these types, with no machine code."""
    passed = tuple(map(as_passed, arguments))
    if passed != arguments:
        return translate(function, passed)
    target = registry.cpu_target
    flags = compiler.Flags()
    target.options.parse_as_flags(flags, _options[function] | {"nopython": True, "no_cpython_wrapper": True})
    flags.no_compile = True
    library = Part(target.target_context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        target.typing_context, target.target_context, function, passed, None, flags, {}, library, Compiler
    )


def prepare_call(context: Any, builder: Any, result: Any, kinds: Any, values: Any) -> list[Any]:
    """Link a `translate` result in, and return the arguments as it takes them."""
    context.add_linking_libs(result.library.with_callees)
    return [pass_on(context, builder, *each) for each in zip(kinds, values, strict=True)]


def linked(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Let compiled code call the function, with positional arguments. To Python it stays as it is."""
    _options[function] = options

    @templates.infer
    class Typing(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            returned = translate(function, tuple(arguments)).signature.return_type
            return whole(returned)(*map(types.unliteral, arguments))

    templates.infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translate(function, tuple(signature.args))
        passed = prepare_call(context, builder, result, signature.args, values)
        returned = result.signature.return_type
        value = context.call_internal(builder, result.fndesc, result.signature, passed)
        if returned == signature.return_type:
            return value
        copy = load_whole(context, builder, returned, value)
        if context.enable_nrt:
            context.nrt.incref(builder, signature.return_type, copy)
            context.nrt.decref(builder, returned, value)
        return copy

    return function
